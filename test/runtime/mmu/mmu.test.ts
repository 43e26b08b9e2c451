import { expect, it } from 'vitest';
import {
  DATA,
  describeVariants,
  ESR,
  HIGH_RAM,
  MSR,
  PERMIT,
  type Rig,
  tlbWords,
  tlbwe,
  WIMGE,
} from '../../support/bare-metal.js';

const EA = 0x40003000;
/** Pages this far apart share a set of TLB0. */
const SET_STRIDE = 0x80000;
const EN_MAS7_UPDATE = 0x80;

const getMas = (machine: Rig) =>
  (['MAS0', 'MAS1', 'MAS2', 'MAS3', 'MAS6', 'MAS7'] as const).map((name) => machine.spr(name));

/** The word that a guest reads at an address, or the name of its interrupt. */
function probe(machine: Rig, address: number, msr = 0, before = '') {
  return machine.firstInterrupt(`${before}; li32 r4,${address}; lwz r3,0(r4)`, msr)?.name ?? machine.gpr[3];
}

/** Marks physical page `DATA + 0x1000 * n` with n + 1. */
function marked(machine: Rig): Rig {
  for (let n = 0; n < 8; n++) machine.writeWord(DATA + 0x1000 * n, n + 1);
  return machine;
}

describeVariants('translation', ({ v2, rig }) => {
  it('maps every page size, ignoring the address bits within it', () => {
    const machine = rig().writeWord(0x3ffffc, 0xabcd);
    for (let size = 1; size <= (v2 ? 10 : 9); size++) {
      const bytes = 1024 * 4 ** size;
      const offset = 0x3ffffc % bytes;
      const entry = tlbwe(1, 1, { ea: 0x80000000 + bytes - 0x1000, pa: 0x3ff000, size });
      expect(probe(machine, 0x80000000 + offset, 0, entry), `size ${size}`).toBe(0xabcd);
      expect(probe(machine, 0x80000000 + bytes)).toBe('dataMiss');
      expect(probe(machine, 0x7ffffffc)).toBe('dataMiss');
      expect(probe(machine, 0x80000000 + bytes - 4, MSR.ME)).not.toBe('dataMiss');
    }
  });

  it.runIf(v2)('maps 4 GiB with one entry', () => {
    const machine = rig()
      .writeWord(HIGH_RAM + 0x100, 77)
      .map(15, { ea: 0, pa: HIGH_RAM, size: 11, space: 1 });
    expect(probe(machine, 0x100, MSR.DS)).toBe(77);
    expect(probe(machine, 0xfffffffc, MSR.DS | MSR.ME)).toBe('machineCheck');
  });

  it('reaches 36 bits through MAS7 on the e500v2 alone', () => {
    const machine = rig()
      .writeWord(HIGH_RAM + 0x5000, 36)
      .writeWord(0x5000, 32);
    expect(probe(machine, EA, 0, tlbwe(0, 0, { ea: EA, pa: HIGH_RAM + 0x5000 }))).toBe(v2 ? 36 : 32);
    expect(machine.run('set MAS7,1; tlbre').spr('MAS7')).toBe(v2 ? 1 : 0);
    expect(machine.run(`set HID0,${EN_MAS7_UPDATE}; tlbre`).spr('MAS7')).toBe(v2 ? 9 : 0);
  });

  it('has as many ways in each set of TLB0 as the version has', () => {
    const machine = marked(rig());
    const ways = [0, 1, 2, 3];
    machine.run(ways.map((way) => tlbwe(0, way, { ea: EA + way * SET_STRIDE, pa: DATA + way * 0x1000 })).join(';'));
    machine.run(tlbwe(0, 0, { ea: EA + 0x1000, pa: DATA }));
    expect(ways.map((way) => probe(machine, EA + way * SET_STRIDE))).toEqual(
      v2 ? [1, 2, 3, 4] : ['dataMiss', 'dataMiss', 3, 4],
    );
  });

  for (const tlb of [0, 1] as const) {
    it(`matches an entry of TLB${tlb} against all three PIDs`, () => {
      const machine = marked(rig());
      machine.run(
        `${tlbwe(tlb, 0, { ea: EA, pa: DATA, tid: 7 })}; ${tlbwe(tlb, 1, { ea: EA, pa: DATA + 0x1000, tid: 9 })}`,
      );
      const changes = [
        '',
        'set PID0,7',
        'set PID0,9',
        'set PID1,9; set PID0,1',
        'set PID1,0',
        'set PID2,7',
        'set PID2,8',
      ];
      expect(changes.map((change) => probe(machine, EA, 0, change))).toEqual([
        'dataMiss',
        1,
        2,
        2,
        'dataMiss',
        1,
        'dataMiss',
      ]);
    });
  }

  it('takes the data space from MSR[DS] and the instruction space from MSR[IS]', () => {
    const machine = rig()
      .map(1, { ea: EA, pa: DATA })
      .map(2, { ea: EA, pa: DATA + 0x1000, space: 1 });
    for (const space of [0, 1]) machine.writeCode(`li r5,${space}; blr`, EA, DATA + 0x1000 * space);
    for (const msr of [0, MSR.IS, MSR.DS, MSR.IS | MSR.DS]) {
      const { gpr } = machine.run(`setmsr ${msr}; li32 r4,${EA}; lhz r3,2(r4); mtctr r4; bctrl`);
      expect([gpr[3], gpr[5]]).toEqual([msr & MSR.DS ? 1 : 0, msr & MSR.IS ? 1 : 0]);
    }
  });

  it('grants each access by its own permission bit', () => {
    const machine = rig();
    machine.writeCode('blr', EA, DATA);
    const accesses = [
      ['lwz r3,4(r4)', 'R', { name: 'dsi', esr: 0, dear: EA + 4 }],
      ['stw r3,8(r4)', 'W', { name: 'dsi', esr: ESR.ST, dear: EA + 8 }],
      ['mtctr r4; bctrl', 'X', { name: 'isi', esr: 0, at: EA }],
    ] as const;
    for (const [source, kind, fault] of accesses) {
      for (const [state, msr] of [
        ['S', 0],
        ['U', MSR.PR],
      ] as const) {
        const bit = PERMIT[`${state}${kind}`];
        machine.map(1, { ea: EA, pa: DATA, permit: bit });
        expect(machine.firstInterrupt(`li32 r4,${EA}; ${source}`, msr)).toBeUndefined();
        machine.map(1, { ea: EA, pa: DATA, permit: PERMIT.all & ~bit }).set({ ESR: ESR.BO, MAS2: 0x7000 });
        expect(machine.firstInterrupt(`li32 r4,${EA}; ${source}`, msr)).toMatchObject(fault);
        expect(machine.spr('MAS2')).toBe(0x7000);
      }
    }
  });

  it('stores nothing when the second page of an access faults', () => {
    const machine = rig().map(1, { ea: EA, pa: DATA });
    const taken = machine.firstInterrupt(`li32 r4,${EA + 0xffe}; li r3,-1; stw r3,0(r4)`);
    expect([taken?.name, taken?.dear, machine.readWord(DATA + 0xffc)]).toEqual(['dataMiss', EA + 0x1000, 0]);
  });

  it('swaps data and instructions in a little-endian page, and refuses an access that is half in one', () => {
    const machine = rig()
      .map(1, { ea: EA, pa: DATA, wimge: WIMGE.E })
      .map(2, { ea: EA + 0x1000, pa: DATA + 0x1000 });
    // li r6,5 and blr, byte-reversed.
    machine.writeWord(DATA, 0x11223344, 0, 0x0500c038, 0x2000804e);
    const { gpr } = machine.run(
      `li32 r4,${EA}; lwz r3,0(r4); lhz r5,0(r4); sth r3,4(r4); addi r7,r4,8; mtctr r7; bctrl`,
    );
    expect([gpr[3], gpr[5], gpr[6], machine.readWord(DATA + 4)]).toEqual([0x44332211, 0x2211, 5, 0x11220000]);
    expect(machine.firstInterrupt('stw r3,0xffe(r4)')).toMatchObject({ name: 'dsi', esr: ESR.BO | ESR.ST });
  });

  it('runs the code that is mapped now, however it got there', () => {
    const machine = rig().map(2, { ea: 0x50000000, pa: DATA });
    for (const n of [0, 1]) machine.writeCode(`addi r3,r3,${1 + 15 * n}; blr`, EA, DATA + 0x1000 * n);
    const call = `li32 r4,${EA}; mtctr r4; bctrl`;
    const remap = (pa: number) => `${tlbwe(0, 0, { ea: EA, pa })}; ${call}`;
    machine.run(
      `${remap(DATA)}; ${remap(DATA + 0x1000)}; ${remap(DATA)}; lis r5,0x5000; li r6,0x100; sth r6,2(r5); ${call}`,
    );
    expect(machine.gpr[3]).toBe(0x112);
    machine.writeCode('addi r3,r3,0x1000', EA, DATA);
    expect(machine.run(call).gpr[3]).toBe(0x1112);
  });

  it('misses on the very next fetch when code unmaps its own page', () => {
    const machine = rig();
    machine.writeCode('tlbivax 0,r4; li r3,1; blr', EA, DATA);
    machine.run(`${tlbwe(0, 0, { ea: EA, pa: DATA })}; li32 r4,${EA}; mtctr r4; bctrl`);
    expect([machine.trace, machine.gpr[3]]).toEqual([[['fetchMiss', EA + 4]], 0]);
  });
});

describeVariants('TLB maintenance', ({ v2, rig }) => {
  it('prepares the MAS registers on a data miss', () => {
    const machine = rig().set({ PID0: 3, PID1: 4, PID2: 5, MAS3: 0x1234503f, MAS7: 1 });
    [3, 4, 5, 0].forEach((tid, choice) => {
      machine.set({ MAS4: (choice << 16) | 0x24a });
      expect(probe(machine, EA + 0x123, MSR.DS)).toBe('dataMiss');
      expect(getMas(machine)).toEqual([1, 0x80001200 + (tid << 16), EA + 0x4a, 0, 0x30001, 0]);
    });
    probe(machine.set({ MAS4: 0x10000000 }), EA);
    expect((machine.spr('MAS0') ?? 0) >>> 28).toBe(1);
  });

  it('leaves ESR and DEAR alone on an instruction miss', () => {
    const machine = rig()
      .set({ ESR: ESR.ST, DEAR: 0x44 })
      .run(`li32 r4,${EA + 8}; mtctr r4; bctr`, MSR.IS);
    expect(machine.taken).toMatchObject([{ name: 'fetchMiss', at: EA + 8, esr: ESR.ST, dear: 0x44 }]);
    expect(getMas(machine)).toEqual([1, 0x80001000, EA, 0, 1, 0]);
  });

  it('moves the next victim on tlbwe, not on a miss', () => {
    const machine = rig();
    const proposals = [0, 1].map(() => probe(machine, EA) && machine.spr('MAS0'));
    expect(proposals).toEqual([1, 1]);
    machine.handle('dataMiss', `mfspr r9,MAS0; stwu r9,4(r10); set MAS3,${DATA | PERMIT.all}; tlbwe; rfi`);
    machine.run(`li32 r10,${DATA - 4}; li32 r4,${EA}; li r5,5; mtctr r5; loop: lwz r3,0(r4); addis r4,r4,8; bdnz loop`);
    const seen = [0, 1, 2, 3, 4].map((n) => machine.readWord(DATA + 4 * n));
    expect(seen).toEqual(v2 ? [1, 0x10002, 0x20003, 0x30000, 1] : [1, 0x10000, 1, 0x10000, 1]);
  });

  it('reads entries back, those of TLB0 without IPROT and as 4 KiB', () => {
    const page = {
      ea: 0x40040000,
      pa: 0x1200_03c0,
      size: 3,
      tid: 0x21,
      space: 1,
      protect: true,
      wimge: 0x6b,
      permit: 0x15,
    };
    const machine = rig().run(`${tlbwe(1, 9, page)}; ${tlbwe(0, 1, page, 1)}`);
    machine.run('set MAS0,0x10090000; set MAS1,0; set MAS2,0; set MAS3,0; tlbre');
    expect(getMas(machine).slice(0, 4)).toEqual([0x10090001, 0xc0211300, 0x4004006b, 0x120003d5]);
    machine.run('set MAS0,0x10000; set MAS1,0; set MAS2,0x40000; set MAS3,0; tlbre');
    expect(getMas(machine).slice(0, 4)).toEqual([0x10001, 0x80211100, 0x4004006b, 0x120003d5]);
  });

  it('searches with MAS6, not the PID registers', () => {
    const small = { ea: EA, pa: DATA, tid: 7, space: 1 };
    const large = { ea: 0x60000000, pa: 0, size: 9, protect: true };
    const machine = rig()
      .set({ PID0: 7, MAS4: 0x104 })
      .run(`${tlbwe(0, 1, small, 1)}; ${tlbwe(1, 4, large)}`);
    const search = (address: number, mas6: number) =>
      getMas(machine.run(`set MAS6,${mas6}; li32 r4,${address}; tlbsx 0,r4`));
    expect(search(0x6abcd000, 0x50000)).toEqual([0x10040001, tlbWords(large).mas1, 0x60000000, 0x3f, 0x50000, 0]);
    expect(search(EA + 5, 0x70001)).toEqual([0x10001, tlbWords(small).mas1, EA, DATA | 0x3f, 0x70001, 0]);
    const victims = v2 ? 0x10002 : 0x10000;
    expect(search(EA, 0x80001)).toEqual([victims, 0x81100, EA | 4, 0, 0x80001, 0]);
    expect(search(EA, 0x70000)).toEqual([victims, 0x70100, EA | 4, 0, 0x70000, 0]);
    expect(machine.firstInterrupt('tlbsx r3,r4')).toMatchObject({ name: 'program', esr: ESR.PIL });
  });

  it('invalidates by address or whole arrays, sparing protected entries', () => {
    const LARGE = 0x60000000;
    const PROTECTED = 0x70000000;
    const entries = [
      tlbwe(0, 0, { ea: EA, pa: DATA, tid: 7 }),
      tlbwe(0, 1, { ea: EA, pa: DATA, space: 1 }),
      tlbwe(1, 1, { ea: LARGE, pa: DATA, size: 3 }),
      tlbwe(1, 2, { ea: PROTECTED, pa: DATA, protect: true }),
    ].join(';');
    const tlbivax = (address: number) => `li32 r4,${address}; tlbivax 0,r4; tlbsync`;
    const cases: [string, number[]][] = [
      [tlbivax(EA), [0, 0, 1, 1]],
      [tlbivax(4), [0, 0, 1, 1]],
      ['set MMUCSR0,4', [0, 0, 1, 1]],
      [tlbivax(LARGE + 0x5008), [1, 1, 0, 1]],
      [tlbivax(PROTECTED + 8), [1, 1, 1, 1]],
      [tlbivax(12), [1, 1, 0, 1]],
      ['set MMUCSR0,2', [1, 1, 0, 1]],
      ['set MAS0,0x10020000; set MAS1,0; tlbwe', [1, 1, 1, 0]],
    ];
    const machine = marked(rig()).set({ PID0: 7 });
    const survivors = () =>
      [
        [EA, 0],
        [EA, MSR.DS],
        [LARGE, 0],
        [PROTECTED, 0],
      ].map(([address, msr]) => Number(probe(machine, address, msr) === 1));
    for (const [source, expected] of cases) {
      machine.run(entries);
      expect(survivors()).toEqual([1, 1, 1, 1]);
      machine.run(source);
      expect(survivors(), source).toEqual(expected);
    }
  });

  it('names the entries that exist when asked for another', () => {
    expect(() => rig().processor.readTlb(1, 16)).toThrow('TLB1 has entries 0 to 15, not 16');
  });
});

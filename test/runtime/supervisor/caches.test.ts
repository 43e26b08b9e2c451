import { expect, it } from 'vitest';
import {
  CODE,
  DATA,
  DEVICE,
  describeVariants,
  ESR,
  MSR,
  PERMIT,
  type Rig,
  ROM,
  WIMGE,
} from '../../support/bare-metal.js';

const L1 = { CSLC: 0x800, CUL: 0x400, CLO: 0x200, CLFC: 0x100, CFI: 2, CE: 1 };
const BUCSR = { BBFI: 0x200, BBLO: 0x100, BBUL: 0x80, BBLFC: 0x40, BPEN: 1 };
const EA = 0x40000000;
/** A physical address at which nothing answers. */
const NOTHING = 0xd0000000;

const CACHES = [
  { lock: 'dcbtls', unlock: 'dcblc', control: 'L1CSR0', invalidators: ['dcbf', 'dcbst', 'dcbi'] },
  { lock: 'dcbtstls', unlock: 'dcblc', control: 'L1CSR0', invalidators: [] },
  { lock: 'icbtls', unlock: 'icblc', control: 'L1CSR1', invalidators: ['icbi'] },
] as const;

/** Applies an instruction to `count` addresses, by default all in one cache set. It takes its address as `0,r4`. */
const sweep = (instruction: string, start: number, count: number, stride = 0x1000) =>
  `li32 r4,${start}; li r5,${count}; mtctr r5; ${instruction}; addi r4,r4,${stride}; bdnz .-${4 * instruction.split(';').length + 4}`;

describeVariants('cache locking', ({ rig }) => {
  for (const { lock, unlock, control, invalidators } of CACHES) {
    const fillSet = sweep(`${lock} 0,0,r4`, DATA, 8);
    const overflows = (machine: Rig, address = DATA + 0x8000) =>
      machine
        .set({ [control]: L1.CE })
        .run(`li32 r4,${address}; ${lock} 0,0,r4`)
        .spr(control) ===
      (L1.CLO | L1.CE);

    it(`${lock} overflows at the ninth line of a set, and not for a line that is locked or in another set`, () => {
      const machine = rig().run(fillSet);
      expect(machine.spr(control)).toBe(L1.CE);
      expect([DATA + 0x8000, DATA + 0x8000, DATA + 4, DATA + 0x8020].map((at) => overflows(machine, at))).toEqual([
        true,
        true,
        false,
        false,
      ]);
    });

    it(`a lock by ${lock} goes with an unlock, an invalidation or a flash clear`, () => {
      const releases = [
        `${unlock} 0,0,r4`,
        ...invalidators.map((name) => `${name} 0,r4`),
        `set ${control},${L1.CLFC}`,
        `set ${control},${L1.CFI}`,
      ];
      for (const release of releases) {
        expect(overflows(rig().run(`${fillSet}; li32 r4,${DATA}; lwz r3,0(r4); ${release}`)), release).toBe(false);
      }
      expect(overflows(rig().run(`${fillSet}; li32 r4,${DATA}; ${unlock} 1,0,r4`))).toBe(true);
    });

    it(`a lock by ${lock} outlives a reset`, () => {
      const machine = rig().run(fillSet);
      machine.processor.reset();
      expect(overflows(machine.prepare())).toBe(true);
    });

    it(`${lock} sets CUL when the cache is off, the page is inhibited or the target unknown`, () => {
      const status = (source: string) => (rig().run(source).spr(control) ?? 0) & L1.CUL;
      expect(status(`set ${control},0; ${lock} 0,0,r4`)).toBe(L1.CUL);
      expect(status(`li32 r4,${DEVICE}; ${lock} 0,0,r4`)).toBe(L1.CUL);
      expect(status(`${lock} 2,0,r4`)).toBe(L1.CUL);
      expect(status(`${lock} 1,0,r4`)).toBe(0);
      expect(status(`${lock} 2,0,r4; set ${control},${L1.CE}`)).toBe(0);
    });
  }

  it('needs MSR[UCLE] in user state, and translates as a load or a store', () => {
    const machine = rig().map(1, { ea: EA, pa: DATA, permit: PERMIT.SR });
    const syndromes = { dcbtls: ESR.DLK, dcbtstls: ESR.DLK | ESR.ST, dcblc: ESR.DLK, icbtls: ESR.ILK, icblc: ESR.ILK };
    for (const [mnemonic, esr] of Object.entries(syndromes)) {
      const at = (address: number, msr: number) =>
        machine.firstInterrupt(`li32 r4,${address}; ${mnemonic} 0,0,r4`, msr);
      expect(at(DATA, MSR.PR)).toMatchObject({ name: 'dsi', at: CODE + 8, esr, dear: DATA });
      expect(at(DATA, MSR.PR | MSR.UCLE)).toBeUndefined();
      expect(at(EA + 0x1000, MSR.PR)).toMatchObject({ name: 'dataMiss', esr: esr & ESR.ST });
      expect(at(EA, 0)?.esr).toBe(esr & ESR.ST || undefined);
    }
  });

  it('loses a lock to a write by another master, and says so', () => {
    const machine = rig().run(`li32 r4,${DATA}; dcbtls 0,0,r4`);
    expect(
      machine
        .writeWord(DATA + 32, 1)
        .writeWord(DATA - 4, 1)
        .spr('L1CSR0'),
    ).toBe(L1.CE);
    expect(machine.writeWord(DATA + 28, 1).spr('L1CSR0')).toBe(L1.CE | L1.CSLC);
  });

  it('zeroes a line only if it can be cached: else dcbz traps and dcba does nothing', () => {
    const blockers: [string, number][] = [
      ['set L1CSR0,0', 0],
      ['', WIMGE.W],
      ['', WIMGE.I],
      [sweep('dcbtls 0,0,r4', DATA + 0x1000, 8), 0],
    ];
    for (const [setup, wimge] of blockers) {
      const machine = rig().map(1, { ea: EA, pa: DATA, wimge }).writeWord(DATA, 5);
      machine.run(`${setup}; li32 r4,${EA + 9}; stb r0,0(r4); dcba 0,r4; here: dcbz 0,r4`);
      expect(machine.taken).toMatchObject([{ name: 'alignment', at: machine.labels.here, esr: ESR.ST, dear: EA + 9 }]);
      expect(machine.readWord(DATA)).toBe(5);
    }
    const machine = rig().writeWord(DATA + 60, 1, 2);
    machine.run(`${sweep('dcbtls 0,0,r4', DATA, 8)}; li32 r4,${DATA + 33}; dcbz 0,r4`);
    expect([machine.taken, machine.readWord(DATA + 60), machine.readWord(DATA + 64)]).toEqual([[], 0, 2]);
  });

  it('never faults on a touch', () => {
    expect(rig().firstInterrupt(`li32 r4,${EA}; dcbt 0,0,r4; dcbtst 0,0,r4; icbt 0,0,r4; dcba 0,r4`)).toBeUndefined();
  });
});

describeVariants('cache as RAM', ({ rig }) => {
  const withStack = () =>
    rig()
      .map(1, { ea: EA, pa: NOTHING, size: 4 })
      .run(sweep('dcbz 0,r4; dcbtls 0,0,r4', EA, 512, 32), MSR.ME);
  const load = (machine: Rig, address: number) =>
    machine.firstInterrupt(`li32 r4,${address}; lwz r3,0(r4)`, MSR.ME)?.name ?? machine.gpr[3];

  it('keeps data in locked lines that have no memory behind them', () => {
    const machine = withStack().run(
      `${sweep('stw r4,0(r4)', EA, 4096, 4)}; ${sweep('lwz r6,0(r4); xor r6,r6,r4; or r7,r7,r6', EA, 4096, 4)}`,
    );
    expect([machine.taken, machine.gpr[7]]).toEqual([[], 0]);
    expect([EA + 0x3ffc, EA + 0x1e, EA + 0x4000].map((at) => load(machine, at))).toEqual([
      EA + 0x3ffc,
      0x001c4000,
      'machineCheck',
    ]);
  });

  it('loses them to dcbi and to a flash invalidate, but not to an unlock', () => {
    const machine = withStack().run(`li32 r4,${EA}; stw r4,32(r4); dcbi 0,r4; set L1CSR0,${L1.CLFC | L1.CE}`);
    expect([load(machine, EA), load(machine, EA + 32)]).toEqual(['machineCheck', EA]);
    expect(load(machine.set({ L1CSR0: L1.CFI | L1.CE }), EA + 32)).toBe('machineCheck');
  });

  it('bypasses them while the cache is off, and loses them to a reset', () => {
    const machine = withStack();
    expect([0, L1.CE].map((L1CSR0) => load(machine.set({ L1CSR0 }), EA))).toEqual(['machineCheck', 0]);
    machine.processor.reset();
    expect(load(machine.prepare().map(1, { ea: EA, pa: NOTHING }), EA)).toBe('machineCheck');
  });

  it('replaces only the unlocked lines of a set', () => {
    const machine = withStack().run(sweep('dcbz 0,r4', EA + 0x4000, 5));
    expect([0, 3, 4, 5, 8].map((way) => load(machine, EA + way * 0x1000))).toEqual([0, 0, 'machineCheck', 0, 0]);
  });

  it.each(['dcbf', 'dcbst'])('overlays ROM, which sees nothing until %s, after which the line is gone', (flush) => {
    const machine = rig()
      .map(1, { ea: EA, pa: ROM })
      .writeWord(ROM + 28, 11, 22);
    machine.run(`li32 r4,${EA}; lwz r3,0(r4); dcbtls 0,0,r4; stw r4,0(r4)`);
    expect([[0, 28, 32].map((at) => load(machine, EA + at)), machine.deviceWrites]).toEqual([[EA, 11, 22], []]);
    machine.run(`li32 r4,${EA}; ${flush} 0,r4`);
    expect([load(machine, EA), machine.deviceWrites.length, machine.deviceWrites[0]]).toEqual([0, 8, [ROM, 4, EA]]);
  });
});

describeVariants('branch target buffer locking', ({ rig }) => {
  const lockRow = (count: number) => sweep('mtspr BBEAR,r4; bblels', CODE, count, 0x200);
  const status = (source: string) => rig().run(`set BUCSR,${BUCSR.BPEN}; ${source}`).spr('BUCSR');

  it('overflows on a fifth lock in a row, and on locking an address twice', () => {
    expect([lockRow(4), lockRow(5), 'bblels; bblels'].map(status)).toEqual([1, BUCSR.BBLO | 1, BUCSR.BBLO | 1]);
  });

  it('unlocks by bbelr and by either flash bit, but not by turning prediction off', () => {
    const between = [
      'bbelr',
      `set BUCSR,${BUCSR.BBFI | 1}`,
      `set BUCSR,${BUCSR.BBLFC | 1}`,
      'set BUCSR,0; set BUCSR,1',
    ];
    expect(between.map((source) => status(`bblels; ${source}; bblels`))).toEqual([1, 1, 1, BUCSR.BBLO | 1]);
  });

  it('is unable to lock with prediction off, which stays recorded until 0 is written', () => {
    const failed = 'set BUCSR,0; bblels';
    expect([failed, `${failed}; set BUCSR,${BUCSR.BBUL}`, `${failed}; set BUCSR,0`].map(status)).toEqual([
      BUCSR.BBUL,
      BUCSR.BBUL,
      0,
    ]);
  });

  it('needs MSR[UBLE] in user state', () => {
    for (const source of ['bblels', 'bbelr']) {
      expect(rig().firstInterrupt(source, MSR.PR)).toMatchObject({ name: 'program', at: CODE, esr: ESR.PPR });
      expect(rig().firstInterrupt(source, MSR.PR | MSR.UBLE)).toBeUndefined();
    }
  });
});

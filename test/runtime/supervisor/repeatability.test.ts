import { describe, expect, it } from 'vitest';
import { createEngine, type EngineName } from '../../../src/runtime/engine.js';
import { DATA, describeVariants, MSR, RAM_BYTES, Rig, tlbwe } from '../../support/bare-metal.js';
import { Random } from '../../support/random.js';

const STEPS = 150_000;

/** Sums what it sees into r20, which so depends on the exact step of every interrupt. */
const mix = (source: string) => `${source}; rlwinm r20,r20,5,0,31; add r20,r20,r21; add r20,r20,r3`;

/** A user loop over more pages than TLB0 holds, under three timers, a counter, a data compare and PID switches. */
function busyMachine(machine: Rig): Rig {
  machine
    .map(1, { ea: 0x30000000, pa: 0xd0000000 })
    .handle(
      'dataMiss',
      'mfspr r22,DEAR; rlwinm r22,r22,0,14,19; oris r22,r22,0x10; ori r22,r22,0x3f; mtspr MAS3,r22; tlbwe; rfi',
    )
    .handle(
      'decrementer',
      `${mix('mfspr r21,SRR0')}; rlwinm r21,r20,0,30,31; mtspr PID0,r21; lis r21,0x800; mtspr TSR,r21; rfi`,
    )
    .handle(
      'fixedInterval',
      `${mix('mfspr r21,DEC')}; lis r21,0x3000; stw r20,0(r21); lis r21,0x400; mtspr TSR,r21; rfi`,
    )
    .handle('watchdog', 'mfspr r23,CSRR0; add r24,r24,r23; lis r23,0xc000; mtspr TSR,r23; rfci')
    .handle('monitor', `${mix('mfpmr r21,17')}; setpmr 16,0x7ffffc00; setpmr 400,0x40000000; rfi`)
    .handle('systemCall', `${mix('lis r21,0x3000; lwz r21,0(r21)')}; rfi`)
    .handle(
      'debug',
      'addi r25,r25,1; li r23,-1; mtspr DBSR,r23; mfspr r23,CSRR0; addi r23,r23,4; mtspr CSRR0,r23; rfci',
    );
  return machine.load(
    `lis r4,0x3000; dcbz 0,r4; dcbtls 0,0,r4; set DAC1,${DATA + 0x40}; set DBSR,-1; set DBCR0,0x40040000
     set DECAR,211; set DEC,211; set TCR,0x8edbc000
     setpmr 16,0x7ffffc00; setpmr 144,0x44020000; setpmr 145,0x00420000; setpmr 400,0x40000000
     setmsr ${MSR.PR | MSR.EE | MSR.CE | MSR.DE | MSR.SPE}
     loop: mulli r3,r3,25173; addi r3,r3,13849; rlwinm r4,r3,0,11,29; oris r4,r4,0x4000
     lwarx r5,0,r4; add r5,r5,r3; stwcx. r5,0,r4; evmwumiaa r6,r5,r3; mfspr r7,TBL; add r8,r8,r7
     rlwinm r9,r3,24,25,29; oris r9,r9,${DATA >> 16}; stw r8,0(r9)
     andi. r9,r3,0x700; bne loop; sc; b loop`,
  );
}

async function create(engine: EngineName): Promise<Rig> {
  return busyMachine(new Rig(await createEngine({ engine }), 'e500v2', { cyclesPerTick: 3 }).prepare());
}

describe('a run with every kind of interrupt', async () => {
  const reference = await create('interpreter');
  reference.processor.run(STEPS);
  const expected = reference.processor.save();

  it('takes each of them many times', () => {
    for (const name of ['dataMiss', 'decrementer', 'fixedInterval', 'watchdog', 'monitor', 'systemCall', 'debug']) {
      expect(reference.taken.filter((taken) => taken.name === name).length, name).toBeGreaterThan(10);
    }
    expect(expected.steps).toBe(STEPS);
  });

  for (const engine of ['interpreter', 'eager'] as const) {
    it.each([STEPS, 5000, 20])(
      `ends in the same state under the ${engine} engine in slices of up to %i steps`,
      async (maxSliceSteps) => {
        const { processor, taken } = await create(engine);
        const random = new Random(maxSliceSteps);
        while (processor.core.steps < STEPS)
          processor.run(Math.min(random.between(1, maxSliceSteps), STEPS - processor.core.steps));
        expect(processor.save()).toEqual(expected);
        expect(taken).toEqual(reference.taken);
      },
    );

    it(`carries on in another processor from a state that went through JSON (${engine})`, async () => {
      const random = new Random(engine);
      let [from, to] = [await create(engine), await create(engine)];
      const ram = new Uint8Array(RAM_BYTES);
      while (from.processor.core.steps < STEPS) {
        const { core } = from.processor;
        from.processor.run(Math.min(random.between(1, 20000), STEPS - core.steps));
        core.memory.read(core.memory.hostEnd, ram);
        to.write(0, ram);
        to.processor.restore(JSON.parse(JSON.stringify(from.processor.save())));
        [from, to] = [to, from];
      }
      expect(from.processor.save()).toEqual(expected);
    });
  }

  it('refuses a damaged state by the name of its field, and stays as it was', async () => {
    const { processor } = await create('interpreter');
    const before = processor.save();
    for (const field of Object.keys(expected).filter((name) => name !== 'cpu')) {
      for (const junk of [undefined, null, Number.NaN, 0.5, 'text', [[48, 256]], {}]) {
        expect(() => processor.restore({ ...expected, [field]: junk })).toThrow(`invalid "${field}"`);
      }
    }
    expect(processor.save()).toEqual(before);
  });

  it('is not restored into the other version of the core', async () => {
    const { processor } = new Rig(await createEngine({ engine: 'interpreter' }), 'e500v1');
    expect(() => processor.restore(expected)).toThrow('the saved state is of an e500v2, not an e500v1');
  });
});

describeVariants('the software TLB', ({ v2, rig }) => {
  interface ModelEntry {
    ea: number;
    pa: number;
    pages: number;
    tid: number;
    space: number;
    permit: number;
  }

  it('follow a plain model of the TLBs through random changes', () => {
    const random = new Random('tlb');
    const machine = rig().handle('dataMiss', 'li r3,-1; b 0x900').handle('dsi', 'li r3,-2; b 0x900');
    machine.handle('systemCall', 'mtmsr r0; blr');
    for (let page = 0; page < 16; page++) machine.writeWord(DATA + page * 0x1000, page);
    const probe = machine.writeCode('mtmsr r5; lwz r3,0(r4); sc', 0x20000).origin;
    const entries = new Map<string, ModelEntry>();
    const pids = [0, 0, 0];
    const anyPage = () => 0x40000000 + random.below(4) * 0x1000 + random.below(2) * 0x80000;
    const covers = ({ ea, pages }: ModelEntry, address: number) => address >= ea && address < ea + pages * 0x1000;
    const lines: string[] = [];
    const allowed: number[][] = [];

    for (let n = 0; n < 700; n++) {
      const action = random.below(10);
      const address = anyPage();
      if (action < 2) {
        const tlb = random.chance(0.2) ? 1 : 0;
        const select = random.below(v2 ? 4 : 2);
        const pages = tlb === 1 ? 4 : 1;
        const [ea, pa] = [address, DATA + random.below(16) * 0x1000].map((at) => at & (-pages * 0x1000));
        const entry = { ea, pa, pages, tid: random.below(4), space: random.below(2), permit: random.between(1, 3) };
        entries.set(tlb === 1 ? `1 ${select}` : `0 ${select} ${address & 0x7f000}`, entry);
        lines.push(tlbwe(tlb, select, { ...entry, size: tlb + 1 }));
      } else if (action < 4) {
        const register = random.below(3);
        pids[register] = random.below(4);
        lines.push(`set PID${register},${pids[register]}`);
      } else if (action === 4 && random.chance(0.4)) {
        const tlb = random.below(2);
        for (const [key, entry] of entries) if (key[0] === String(tlb) && covers(entry, address)) entries.delete(key);
        lines.push(`li32 r4,${address + 8 * tlb}; tlbivax 0,r4`);
      } else {
        const [space, user] = [random.below(2), random.below(2)];
        const hits = [...entries.values()].filter(
          (entry) => covers(entry, address) && entry.space === space && (entry.tid === 0 || pids.includes(entry.tid)),
        );
        // With several hits the manual allows anything; here it is one of them.
        const values = hits.map(({ ea, pa, permit }) => (permit & (1 << user) ? (pa - DATA + address - ea) >> 12 : -2));
        allowed.push(hits.length === 0 ? [-1] : values);
        lines.push(`li32 r4,${address}; li r5,${space * MSR.DS + user * MSR.PR}; bl ${probe}; stwu r3,4(r10)`);
      }
    }
    machine.run(`li32 r10,${0x60000 - 4}; ${lines.join('\n')}`);
    for (const [n, values] of allowed.entries())
      expect(values, `load ${n}`).toContain(machine.readWord(0x60000 + 4 * n) | 0);
    expect(allowed.filter((values) => values.length === 1 && values[0] >= 0).length).toBeGreaterThan(30);
  });
});

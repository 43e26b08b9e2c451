import { expect, it } from 'vitest';
import { CODE, DATA, DEVICE, describeVariants, ESR, MSR, type Rig, WIMGE } from '../../support/bare-metal.js';

const PMC = 16;
const PMLCA = 144;
const PMLCB = 272;
const PMGC0 = 400;
const GLOBAL = { FAC: 0x80000000, PMIE: 0x40000000, FCECE: 0x20000000, TBEE: 0x100 };
const LOCAL = { FC: 0x80000000, FCS: 0x40000000, FCU: 0x20000000, FCM1: 0x10000000, FCM0: 0x08000000, CE: 0x04000000 };
const INSTRUCTIONS = 2 << 16;
const BUSY = 'loop: addi r3,r3,1; b loop';

function withPmrs(machine: Rig, values: Record<number, number>): Rig {
  for (const [number, value] of Object.entries(values)) machine.processor.monitor.write(Number(number), value);
  return machine;
}

const pmr = (machine: Rig, number: number) => machine.processor.monitor.read(number);

describeVariants('performance monitor', ({ v2, rig }) => {
  /** Runs a guest once for every four events. */
  function countEvents(expected: Record<number, number>, run: (machine: Rig) => void): void {
    const events = Object.keys(expected).map(Number);
    const counts: Record<number, number | undefined> = {};
    for (let first = 0; first < events.length; first += 4) {
      const group = events.slice(first, first + 4);
      const machine = withPmrs(rig(), Object.fromEntries(group.map((event, n) => [PMLCA + n, event << 16])));
      run(machine);
      for (const [n, event] of group.entries()) counts[event] = pmr(machine, PMC + n);
    }
    expect(counts).toEqual(expected);
  }

  it('keeps the defined bits of each register, and mirrors it for user state', () => {
    const masks = {
      [PMC + 3]: 0xffffffff,
      [PMLCA + 2]: 0xfc7f0000,
      [PMLCB + 1]: 0x73f,
      [PMGC0]: v2 ? 0xe0001900 : 0xe0000000,
    };
    for (const [number, mask] of Object.entries(masks)) {
      const source = `mfpmr r5,${number}; setpmr ${number},-1; mfpmr r3,${number}; setmsr ${MSR.PR}; mfpmr r4,${Number(number) - 16}`;
      expect([...rig().run(source).gpr.slice(3, 6)]).toEqual([mask, mask, 0]);
    }
  });

  it('refuses supervisor numbers in user state, writes to mirrors, and unknown numbers', () => {
    const machine = rig();
    const cases = [
      ['mfpmr r3,16', MSR.PR, ESR.PPR],
      ['mtpmr 400,r3', MSR.PR, ESR.PPR],
      ['mtpmr 0,r3', MSR.PR, ESR.PIL],
      ['mtpmr 0,r3', 0, ESR.PIL],
      ['mfpmr r3,20', 0, ESR.PIL],
    ] as const;
    for (const [source, msr, esr] of cases)
      expect(machine.firstInterrupt(source, msr), source).toMatchObject({ at: CODE, esr });
  });

  it('counts the instructions of a known loop', () => {
    const { gpr } = rig().run(`
      li r3,1000; mtctr r3; setpmr ${PMLCA},${INSTRUCTIONS}
      loop: addi r4,r4,1; nop; bdnz loop
      mfpmr r5,${PMC}; setpmr ${PMGC0},${GLOBAL.FAC}; nop; nop; mfpmr r6,${PMC}`);
    expect([gpr[5], gpr[6]]).toEqual([3000, 3004]);
  });

  it('freezes a counter by FC, by privilege and by the mark', () => {
    // Marked supervisor, plain supervisor, then plain user state; an mtmsr counts in the state that it leaves.
    const source = `nop; setmsr 0; ${'nop;'.repeat(7)} setmsr ${MSR.PR}; ${'nop;'.repeat(100)}`;
    const counts = (['FC', 'FCS', 'FCU', 'FCM1', 'FCM0'] as const).map((bit) =>
      pmr(withPmrs(rig(), { [PMLCA]: INSTRUCTIONS | LOCAL[bit] }).run(source, MSR.PMM), PMC),
    );
    expect(counts).toEqual([0, 100, 14, 110, 4]);
  });

  it('counts a system call in user state and its handler in supervisor state', () => {
    const machine = withPmrs(rig(), { [PMLCA]: INSTRUCTIONS | LOCAL.FCS, [PMLCA + 1]: INSTRUCTIONS | LOCAL.FCU });
    machine.handle('systemCall', 'nop; nop; rfi').run('li r3,50; mtctr r3; loop: sc; bdnz loop', MSR.PR);
    expect([pmr(machine, PMC), pmr(machine, PMC + 1)]).toEqual([102, 150]);
  });

  it('counts branches, micro-ops and each kind of access', () => {
    const source = `
      li32 r4,${DATA}; li32 r5,${DEVICE}; lis r6,0x4000; li r3,10; mtctr r3
      loop: lwzu r3,4(r4); stw r3,1(r4); stmw r29,8(r4); lwz r3,0(r5); stb r3,0(r6); dcbz 0,r4; dcbt 0,0,r4; dcbt 0,0,r5
      bdnz loop; lwz r3,0x1000(r6)`;
    countEvents(
      {
        0: 0,
        2: 97,
        3: 127,
        8: 10,
        9: 20,
        10: 50,
        12: 10,
        13: 9,
        26: 70,
        27: 10,
        28: 50,
        29: 10,
        30: 10,
        31: 10,
        32: 10,
        33: 10,
        34: 10,
        39: 50,
      },
      (machine) => machine.map(1, { ea: 0x40000000, pa: DATA, wimge: WIMGE.W }).run(source),
    );
  });

  it('counts interrupts by kind, and lines locked', () => {
    countEvents({ 40: 2, 59: 1, 66: 1, 86: 6, 87: 1, 88: 1, 89: 2 }, (machine) => {
      machine
        .handle('critical', 'set CSRR1,0; rfci')
        .handle('external', 'stw r0,4(r5); rfi')
        .handle('systemCall', 'rfi');
      machine.handle('program', 'mfspr r9,SRR0; addi r9,r9,4; mtspr SRR0,r9; rfi');
      machine.processor.setLine('critical', true);
      machine.run(
        `li32 r5,${DEVICE}; stw r5,4(r5); wrteei 1; sc; trap; .long 1
         li r4,0x40; dcbtls 0,0,r4; dcbtls 0,0,r4; dcbtls 0,r4,r4; icbtls 0,0,r4; lwz r3,0x1000(r5)`,
        MSR.CE,
      );
    });
  });

  it('counts a cycle for each step, unless an event source knows better', () => {
    const machine = withPmrs(rig(), { [PMLCA]: 1 << 16, [PMLCA + 1]: 41 << 16 }).load(BUSY);
    const { processor } = machine;
    processor.run(100);
    processor.monitor.setEventSource({
      total: (event) => ({ 1: 3, 41: 2 })[event] && processor.core.steps * (event === 1 ? 3 : 2),
    });
    processor.run(100);
    expect([pmr(machine, PMC), pmr(machine, PMC + 1)]).toEqual([400, 200]);
  });

  it('interrupts at the very instruction that sets the top bit, and clears PMIE', () => {
    for (const [event, steps] of [
      [2, 1001],
      [13, 2002],
    ]) {
      const settings = { [PMC + 2]: 2 ** 31 - 1001, [PMLCA + 2]: (event << 16) | LOCAL.CE, [PMGC0]: GLOBAL.PMIE };
      const machine = withPmrs(rig(), settings).run(BUSY, MSR.EE);
      expect(machine.taken).toMatchObject([{ name: 'monitor', steps }]);
      expect([pmr(machine, PMC + 2), pmr(machine, PMGC0)]).toEqual([2 ** 31, 0]);
    }
  });

  it('freezes all counters on a condition with FCECE, and needs CE for one', () => {
    for (const [enable, count] of [
      [LOCAL.CE, 10],
      [0, 500],
    ]) {
      const settings = {
        [PMC]: 2 ** 31 - 10,
        [PMLCA]: INSTRUCTIONS | enable,
        [PMLCA + 1]: INSTRUCTIONS,
        [PMGC0]: GLOBAL.FCECE,
      };
      const machine = withPmrs(rig(), settings);
      machine.load(BUSY, MSR.EE).processor.run(500);
      expect([pmr(machine, PMC + 1), machine.taken]).toEqual([count, []]);
    }
  });

  it('treats the condition as a level', () => {
    const settings = { [PMLCA]: INSTRUCTIONS | LOCAL.CE, [PMGC0]: GLOBAL.PMIE };
    expect(withPmrs(rig(), settings).run(`setpmr ${PMC},0x80000000; nop`, MSR.EE).trace).toEqual([
      ['monitor', CODE + 12],
    ]);
    expect(withPmrs(rig(), settings).run(`setpmr ${PMC},-9; nop; wrteei 1; nop`).trace).toEqual([
      ['monitor', CODE + 20],
    ]);
    expect(withPmrs(rig(), settings).run(`setpmr ${PMC},-2; nop; nop; nop; wrteei 1; nop`).trace).toEqual([]);
  });

  it('chains one counter to the wrap of another', () => {
    const chained = { [PMC + 3]: 2 ** 31 - 1, [PMLCA + 3]: (83 << 16) | LOCAL.CE, [PMGC0]: GLOBAL.PMIE };
    const machine = withPmrs(rig(), { [PMC + 1]: -300, [PMLCA + 1]: INSTRUCTIONS, ...chained }).run(BUSY, MSR.EE);
    expect([machine.taken[0].steps, pmr(machine, PMC + 1), pmr(machine, PMC + 3)]).toEqual([300, 0, 2 ** 31]);
  });

  it('interrupts a branch to itself that it counts', () => {
    const settings = { [PMC]: 2 ** 31 - 3e6, [PMLCA]: INSTRUCTIONS | LOCAL.CE, [PMGC0]: GLOBAL.PMIE };
    expect(withPmrs(rig(), settings).run('b .', MSR.EE).taken).toMatchObject([{ name: 'monitor', steps: 3e6 }]);
  });

  it.runIf(v2)('counts, and interrupts on, rising edges of a time base bit', () => {
    const counting = withPmrs(rig(), { [PMLCA]: 90 << 16, [PMGC0]: 1 << 11 });
    counting.load(BUSY).processor.run(2000);
    expect(pmr(counting, PMC)).toBe(4);
    const interrupting = withPmrs(rig(), { [PMGC0]: GLOBAL.PMIE | GLOBAL.TBEE | (2 << 11) }).run(BUSY, MSR.EE);
    expect(interrupting.taken).toMatchObject([{ name: 'monitor', steps: 4096 }]);
  });
});

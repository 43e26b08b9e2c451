import { expect, it } from 'vitest';
import { describeVariants, MSR } from '../../support/bare-metal.js';

const TCR = { WRC: 0x20000000, WIE: 0x08000000, DIE: 0x04000000, FIE: 0x00800000, ARE: 0x00400000 };
const TSR = { ENW: 0x80000000, WIS: 0x40000000, DIS: 0x08000000, FIS: 0x04000000 };
const HID0 = { DOZE: 0x800000, NAP: 0x400000, SLEEP: 0x200000, TBEN: 0x4000 };
const BUSY = 'loop: addi r3,r3,1; b loop';

/** TCR's fields for the time base bit of weight 2 ** bit. */
const fixedInterval = (bit: number) => (((63 - bit) & 3) << 24) | (((63 - bit) >> 2) << 13);
const watchdog = (bit: number) => (((63 - bit) & 3) << 30) | (((63 - bit) >> 2) << 17);

describeVariants('timers', ({ v2, rig }) => {
  it('counts the time base in steps, and carries into TBU', () => {
    const { gpr } = rig({ cyclesPerTick: 8 })
      .set({ TBUW: 6, TBLW: 0xffffffff })
      .run('mfspr r3,TBL; li r4,797; mtctr r4; bdnz .; mfspr r4,TBL; mfspr r5,TBU');
    expect([...gpr.slice(3, 6)]).toEqual([0xffffffff, 99, 7]);
  });

  it('shows the carry to a guest that reads only TBU', () => {
    const { gpr } = rig().run('set TBLW,-1000; loop: addi r3,r3,1; mfspr r4,TBU; cmpwi r4,0; beq loop');
    // TBL is written at step 2, and pass n reads TBU at step 4n.
    expect(gpr[3]).toBe(251);
  });

  it('stops the time base and the decrementer while HID0[TBEN] is 0', () => {
    const machine = rig().set({ DEC: 100 }).run('set HID0,0; nop; nop; nop; mfspr r3,TBL; mfspr r4,DEC');
    expect([...machine.gpr.slice(3, 5)]).toEqual([2, 98]);
  });

  it.runIf(v2)('counts every cycle in the alternate time base, whatever TBEN says', () => {
    const machine = rig({ cyclesPerTick: 8 }).set({ HID0: 0 });
    machine.processor.advanceTime(2 ** 32 - 1);
    expect([...machine.run('nop; nop; mfspr r3,ATBL; mfspr r4,ATBU').gpr.slice(3, 5)]).toEqual([1, 1]);
  });

  it('interrupts at the step in which DEC reaches 0, where it then stays', () => {
    const machine = rig({ cyclesPerTick: 3 }).set({ TCR: TCR.DIE, DEC: 1001 }).run(BUSY, MSR.EE);
    expect(machine.taken).toMatchObject([{ name: 'decrementer', steps: 3003, at: machine.labels.loop + 4 }]);
    expect(machine.gpr[3]).toBe(1502);
    machine.processor.advanceTime(50);
    expect([machine.spr('DEC'), machine.spr('TSR')]).toEqual([0, TSR.DIS]);
  });

  it('meets a deadline that the guest brings forward', () => {
    const machine = rig().set({ TCR: TCR.DIE, DEC: 100000 }).run(`set DEC,10; ${BUSY}`, MSR.EE);
    expect(machine.taken).toMatchObject([{ name: 'decrementer', steps: 12 }]);
  });

  it('raises nothing when 0 is written to DEC, and gives its sign bit no meaning', () => {
    expect(rig().run('set DEC,50; set DEC,0; nop; set DEC,-1; nop').spr('TSR')).toBe(0);
  });

  it('reloads from DECAR', () => {
    const machine = rig().set({ TCR: TCR.DIE | TCR.ARE, DEC: 30, DECAR: 100 });
    machine.handle('decrementer', `set TSR,${TSR.DIS}; rfi`).load(BUSY, MSR.EE).processor.run(350);
    expect(machine.taken.map(({ steps }) => steps)).toEqual([30, 130, 230, 330]);
    machine.processor.advanceTime(1234);
    expect(machine.spr('DEC')).toBe(46);
  });

  it('treats a timer request as a level, gated by TCR and the MSR', () => {
    const machine = rig()
      .set({ DEC: 1 })
      .handle('decrementer', `addi r3,r3,1; cmpwi r3,3; bne out; set TSR,${TSR.DIS}; out: rfi`);
    machine.run(`wrteei 1; nop; set TCR,${TCR.DIE}; next: nop`);
    expect(machine.trace).toEqual(Array(3).fill(['decrementer', machine.labels.next]));
  });

  it('raises the fixed-interval interrupt at each rising edge of the chosen bit', () => {
    const machine = rig().set({ TCR: TCR.FIE | fixedInterval(6) });
    machine.handle('fixedInterval', `set TSR,${TSR.FIS}; rfi`).load(BUSY, MSR.EE).processor.run(400);
    expect(machine.taken.map(({ steps }) => steps)).toEqual([64, 192, 320]);
  });

  it('can choose any of the 64 bits', () => {
    for (const bit of [3, 17, 30, 31, 32, 33, 47, 63]) {
      const before = 2n ** BigInt(bit) - 5n;
      const machine = rig().set({ TBUW: Number(before >> 32n), TBLW: Number(before & 0xffffffffn) });
      machine.set({ TCR: TCR.FIE | fixedInterval(bit) }).run(BUSY, MSR.EE);
      expect(machine.taken, `bit ${bit}`).toMatchObject([{ name: 'fixedInterval', steps: 5 }]);
    }
  });

  it('takes the watchdog through ENW and WIS to a reset, which TSR[WRS] outlives', () => {
    const machine = rig()
      .set({ TCR: TCR.WIE | TCR.WRC | watchdog(7) })
      .handle('watchdog', BUSY);
    const { processor } = machine.load(BUSY, MSR.CE);
    processor.run(127);
    expect(machine.spr('TSR')).toBe(0);
    processor.run(1);
    expect(machine.spr('TSR')).toBe(TSR.ENW);
    expect([processor.run(10000), processor.run(1), processor.core.steps]).toEqual(['reset', 'reset', 640]);
    expect(machine.taken).toMatchObject([{ name: 'watchdog', steps: 384 }]);
    processor.reset();
    expect([machine.spr('TSR'), machine.spr('TCR')]).toEqual([0x20000000, 0]);
  });

  it('does not reset a guest that serves the watchdog, or one with no reset control', () => {
    const served = rig()
      .set({ TCR: TCR.WRC | watchdog(4) })
      .load(`loop: set TSR,${TSR.ENW}; b loop`);
    expect([served.processor.run(1000), (served.spr('TSR') ?? 0) & TSR.WIS]).toEqual(['budget', 0]);
    const harmless = rig()
      .set({ TCR: watchdog(4) })
      .load(BUSY);
    expect([harmless.processor.run(1000), harmless.spr('TSR')]).toEqual(['budget', TSR.ENW + TSR.WIS]);
  });

  it('does not let software clear TCR[WRC]', () => {
    expect(rig().run(`set TCR,${TCR.WRC}; set TCR,0`).spr('TCR')).toBe(TCR.WRC);
  });
});

describeVariants('power', ({ v2, rig }) => {
  const idle = (mode: number) => `set HID0,${HID0.TBEN | mode}; setmsr ${MSR.WE | MSR.EE}; next: addi r3,r3,1`;

  it('needs both MSR[WE] and a mode in HID0, in either order', () => {
    expect(rig().run(idle(0)).gpr[3]).toBe(1);
    const machine = rig().load(`set HID0,${HID0.NAP}; next: nop`, MSR.WE);
    expect([machine.processor.run(100), machine.state.pc]).toEqual(['waiting', machine.labels.next]);
  });

  for (const mode of ['DOZE', 'NAP'] as const) {
    it(`wakes from ${mode} by a timer, and goes back on a plain rfi`, () => {
      const machine = rig().set({ TCR: TCR.DIE, DEC: 5000 }).handle('decrementer', `set TSR,${TSR.DIS}; rfi`);
      const { processor } = machine.load(idle(HID0[mode]));
      expect([processor.run(100), processor.powerState]).toEqual(['waiting', mode.toLowerCase()]);
      expect(processor.cyclesToWake).toBe(4994);
      processor.advanceTime(4993);
      expect([processor.run(100), machine.trace]).toEqual(['waiting', []]);
      processor.advanceTime(1);
      expect([processor.run(100), machine.trace]).toEqual(['waiting', [['decrementer', machine.labels.next]]]);
      expect([machine.gpr[3], processor.time, processor.cyclesToWake]).toEqual([0, 5004, Infinity]);
      // The core's clock stops in nap.
      if (v2) expect(machine.spr('ATBL')).toBe(mode === 'DOZE' ? 5004 : 10);
    });
  }

  it('stops the timers in sleep, from which an input wakes it', () => {
    const machine = rig().set({ TCR: TCR.DIE, DEC: 5000 }).load(idle(HID0.SLEEP));
    const { processor } = machine;
    expect([processor.run(100), processor.cyclesToWake, processor.isHalted]).toEqual(['waiting', Infinity, false]);
    processor.advanceTime(10000);
    processor.setLine('critical', true);
    expect([processor.run(100), machine.spr('TBL')]).toEqual(['waiting', 6]);
    processor.setLine('external', true);
    expect([processor.run(100), processor.powerState]).toEqual(['stop', 'running']);
    expect(machine.trace).toEqual([['external', machine.labels.next]]);
  });

  it('recognises a branch to itself as waiting, and as a halt if nothing can interrupt it', () => {
    const halted = rig()
      .set({ TCR: TCR.DIE, DEC: 1e9 })
      .load('cmpw r3,r3; beq .', MSR.CE | MSR.ME);
    expect([halted.processor.run(1e7), halted.processor.isHalted]).toEqual(['waiting', true]);
    const { processor, taken } = rig().set({ TCR: TCR.DIE, DEC: 1e9 }).load('b .', MSR.EE);
    while (processor.run(99999) === 'budget');
    expect([processor.core.steps, processor.isHalted]).toEqual([halted.processor.core.steps, false]);
    processor.advanceTime(processor.cyclesToWake);
    expect([processor.run(1), processor.time, taken[0].name]).toEqual(['stop', 1e9, 'decrementer']);
  });

  it('does not take a counted loop, or a bare core, to be waiting', () => {
    expect(rig().load('bdnz .').processor.run(3e6)).toBe('budget');
    expect(rig({ spinWaits: false }).load('b .').processor.run(3e6)).toBe('budget');
  });

  it('refuses to advance time by anything but a count of cycles', () => {
    const { processor } = rig();
    for (const cycles of [-1, 0.5, Infinity, Number.NaN])
      expect(() => processor.advanceTime(cycles)).toThrow(RangeError);
  });
});

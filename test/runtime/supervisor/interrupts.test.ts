import { expect, it } from 'vitest';
import { CODE, DATA, DEVICE, describeVariants, ESR, getVector, MSR, PERMIT, WIMGE } from '../../support/bare-metal.js';

const EVERY_MSR_BIT = 0x0606d634;
const PAGE = 0x40000000;
const TCR_ALL_ENABLES = 0x0c800000;

describeVariants('interrupts', ({ v2, rig }) => {
  it('saves the state in the pair of its class, clears that class of MSR bits, and returns', () => {
    const classes = [
      { name: 'external', line: 'external', pair: ['SRR0', 'SRR1'], kept: 0x21200, back: 'rfi' },
      { name: 'critical', line: 'critical', pair: ['CSRR0', 'CSRR1'], kept: 0x1000, back: 'rfci' },
      { name: 'machineCheck', line: 'machine-check', pair: ['MCSRR0', 'MCSRR1'], kept: 0, back: 'rfmci' },
    ] as const;
    for (const { name, line, pair, kept, back } of classes) {
      const machine = rig().set({ HID0: 0x80000000, ESR: ESR.BO }).handle(name, back).load('nop; nop', EVERY_MSR_BIT);
      const { processor, state } = machine;
      processor.run(1);
      processor.setLine(line, true);
      processor.run(0);
      processor.setLine(line, false);
      expect([state.pc, state.msr, machine.spr('ESR')]).toEqual([getVector(name), kept, ESR.BO]);
      expect(pair.map((spr) => machine.spr(spr))).toEqual([CODE + 4, EVERY_MSR_BIT]);
      processor.run(1);
      expect([state.pc, state.msr]).toEqual([CODE + 4, EVERY_MSR_BIT]);
    }
  });

  it('keeps a stack of those that have not been returned from', () => {
    const machine = rig().handle('systemCall', 'rfi').handle('dataMiss', 'sc; sc; trap').handle('program', 'b .');
    machine.load('li r3,500; mtctr r3; loop: sc; bdnz loop; lis r4,0x4000; store: stw r3,8(r4)');
    const { processor, labels } = machine;
    processor.hooks.interrupt = processor.hooks.exception = undefined;
    processor.run(10_000);
    const { interruptStack } = processor.interrupts;
    expect([interruptStack.taken, interruptStack.depth]).toEqual([504, 2]);
    expect(interruptStack.active).toMatchObject([
      { interrupt: 13, pc: labels.store, dear: PAGE + 8, esr: ESR.ST },
      { interrupt: 6, pc: getVector('dataMiss') + 8, esr: ESR.PTR },
    ]);
    machine.load('sc; b .', MSR.EE).processor.run(100);
    expect([interruptStack.taken, interruptStack.depth]).toEqual([505, 0]);
  });

  it('forms the vector from IVPR and the IVOR', () => {
    expect(rig().run('set IVPR,0x3ffff; set 408,0x1234f; sc').state.pc).toBe(0x32340);
  });

  it('returns from a system call to the next instruction, keeping ESR and the reservation', () => {
    const machine = rig().set({ ESR: ESR.ST }).handle('systemCall', 'addi r3,r3,1; rfi');
    machine.run(`li32 r4,${DATA}; lwarx r5,0,r4; sc; next: stwcx. r3,0,r4`, MSR.PR);
    expect(machine.taken).toMatchObject([{ name: 'systemCall', at: machine.labels.next, esr: ESR.ST }]);
    expect(machine.readWord(DATA)).toBe(1);
  });

  it('replaces ESR for a program interrupt', () => {
    const machine = rig();
    const illegal = ['.long 1', 'fadd 1,2,3', 'lwsync', 'lswi r3,r4,4', 'popcntb r3,r4', '.long 0x7c6c42e6'];
    for (const [source, esr] of [...illegal.map((text) => [text, ESR.PIL] as const), ['trap', ESR.PTR] as const]) {
      machine.set({ ESR: ESR.ST });
      expect(machine.firstInterrupt(`nop; ${source}`), source).toMatchObject({ name: 'program', at: CODE + 4, esr });
    }
    expect(machine.firstInterrupt('li r3,1; twi 4,r3,0')).toBeUndefined();
  });

  it('is precise in the middle of a loop', () => {
    const machine = rig().run(`
      li32 r4,0xff000-4; li r3,0
      loop: addic. r3,r3,1; fault: stwu r3,4(r4); addi r5,r5,2; b loop`);
    expect(machine.taken).toEqual([
      { name: 'dataMiss', at: machine.labels.fault, esr: ESR.ST, dear: 0x100000, steps: 3 + 4 * 1024 + 2 },
    ]);
    expect([...machine.gpr.slice(3, 6), machine.state.cr >>> 28]).toEqual([1025, 0xffffc, 2048, 4]);
  });

  it('takes an alignment interrupt for the accesses that need alignment, and no others', () => {
    const machine = rig();
    const cases: [string, number, number | undefined][] = [
      ['lwarx r3,0,r4', 2, 0],
      ['stwcx. r3,0,r4', 1, ESR.ST],
      ['lmw r29,0(r4)', 2, 0],
      ['stmw r29,0(r4)', 3, ESR.ST],
      ['evlddx r3,0,r4', 4, ESR.SPE],
      ['evstddx r3,0,r4', 4, ESR.SPE | ESR.ST],
      ['evlwhex r3,0,r4', 2, ESR.SPE],
      ['evlhhesplatx r3,0,r4', 1, ESR.SPE],
      ['lwz r3,0(r4); sthbrx r3,0,r4; stw r3,0(r4)', 0xfff, undefined],
    ];
    for (const [source, offset, esr] of cases) {
      const expected =
        esr === undefined
          ? esr
          : { name: 'alignment', at: CODE + 8, esr, dear: DATA + offset, steps: expect.anything() };
      expect(machine.firstInterrupt(`li32 r4,${DATA + offset}; ${source}`, MSR.SPE), source).toEqual(expected);
    }
  });

  it('ranks SPE unavailable over a TLB miss, a miss over DSI, and DSI over alignment', () => {
    const machine = rig();
    const source = `li32 r4,${PAGE + 1}; evstddx r3,0,r4`;
    const fault = { esr: ESR.SPE | ESR.ST, dear: PAGE + 1 };
    expect(machine.firstInterrupt(source)).toMatchObject({ name: 'speUnavailable', esr: ESR.SPE });
    expect(machine.firstInterrupt(source, MSR.SPE)).toMatchObject({ name: 'dataMiss', ...fault });
    machine.map(1, { ea: PAGE, pa: DATA, permit: PERMIT.SR });
    expect(machine.firstInterrupt(source, MSR.SPE)).toMatchObject({ name: 'dsi', ...fault });
  });

  it('refuses reservations on write-through pages but not on cache-inhibited ones', () => {
    const machine = rig().map(1, { ea: PAGE, pa: DATA, wimge: WIMGE.W });
    const start = `li32 r4,${PAGE}; lwz r3,0(r4); li r3,7; stw r3,4(r4)`;
    expect(machine.firstInterrupt(`${start}; lwarx r3,0,r4`)).toMatchObject({ name: 'dsi', esr: 0, dear: PAGE });
    expect(machine.firstInterrupt(`${start}; stwcx. r3,0,r4`)).toMatchObject({ name: 'dsi', esr: ESR.ST });
    machine.map(1, { ea: PAGE, pa: DATA, wimge: WIMGE.I });
    expect(machine.firstInterrupt(`${start}; lwarx r5,0,r4; stwcx. r3,0,r4`)).toBeUndefined();
    expect(machine.readWord(DATA)).toBe(7);
  });

  it('needs MSR[SPE] for vector and double instructions, and on the e500v1 for scalar single ones', () => {
    const machine = rig();
    const names = ['evaddw', 'evfsadd', 'efsadd', 'efdadd', 'brinc'].map(
      (mnemonic) => machine.firstInterrupt(`${mnemonic} r3,r4,r5`)?.name,
    );
    const unavailable = 'speUnavailable';
    expect(names).toEqual([
      unavailable,
      unavailable,
      v2 ? undefined : unavailable,
      v2 ? unavailable : 'program',
      undefined,
    ]);
  });

  it('takes the floating-point data interrupt before the result, and the round interrupt after it', () => {
    const operands = 'lis r4,0x3f80; lis r5,0x4040; li r6,0; li r3,9';
    const data = rig().run(`set SPEFSCR,0x10; ${operands}; here: efsdiv r3,r4,r6`, MSR.SPE);
    expect(data.taken).toMatchObject([{ name: 'floatData', at: data.labels.here, esr: ESR.SPE }]);
    expect(data.gpr[3]).toBe(9);
    const round = rig().run(`set SPEFSCR,0x40; ${operands}; efsdiv r3,r4,r5; next: nop`, MSR.SPE);
    expect(round.taken).toMatchObject([{ name: 'floatRound', at: round.labels.next, esr: ESR.SPE }]);
    // One third, truncated.
    expect(round.gpr[3]).toBe(0x3eaaaaaa);
  });

  it('holds an input back until an instruction enables it', () => {
    const enablers = ['wrteei 1', `li32 r3,${MSR.EE}; wrtee r3`, `setmsr ${MSR.EE}`];
    for (const enable of [
      ...enablers,
      ...['', 'C', 'MC'].map(
        (pair) => `set ${pair}SRR0,next; set ${pair}SRR1,${MSR.EE}; rf${pair.toLowerCase()}i; nop`,
      ),
    ]) {
      const machine = rig();
      machine.processor.setLine('external', true);
      machine.processor.setLine('critical', true);
      machine.run(`setmsr ${MSR.ME}; ${enable}; next: nop`);
      expect(machine.trace, enable).toEqual([['external', machine.labels.next]]);
    }
  });

  it('takes an input that a device raises right after the access, and forgets one that is deasserted', () => {
    const machine = rig().handle('external', 'stw r0,4(r4); rfi');
    machine.run(`li32 r4,${DEVICE}; li r3,1; stw r3,4(r4); stw r0,4(r4); wrteei 1; stw r3,4(r4); next: nop`);
    expect(machine.trace).toEqual([['external', machine.labels.next]]);
  });

  it('takes waiting interrupts in the order of the manual', () => {
    const machine = rig().set({ TCR: TCR_ALL_ENABLES | 0xc31fe000, DEC: 1 });
    machine.handle('critical', `mfspr r3,CSRR1; rlwinm r3,r3,0,15,13; mtspr CSRR1,r3; rfci`);
    machine.handle('external', `li32 r4,${DEVICE}; stw r0,4(r4); rfi`);
    machine.handle('fixedInterval', 'set TCR,0x04000000; rfi');
    machine.processor.monitor.write(16, 0x80000000);
    machine.processor.monitor.write(144, 0x04000000);
    machine.processor.monitor.write(400, 0x40000000);
    machine.handle('monitor', 'rfi');
    machine.processor.setLine('external', true);
    machine.processor.setLine('critical', true);
    machine.run(`nop; nop; setmsr ${MSR.CE | MSR.EE}; next: nop`);
    const order = ['critical', 'external', 'fixedInterval', 'monitor', 'decrementer'];
    expect(machine.trace).toEqual(order.map((name) => [name, machine.labels.next]));
  });

  it('takes a waiting critical interrupt before the first instruction of a non-critical handler', () => {
    const machine = rig().set({ TCR: 0xc81e0000 });
    machine.processor.setLine('external', true);
    machine.run(`nop; nop; setmsr ${MSR.CE | MSR.EE}; next: nop`);
    expect(machine.trace).toEqual([
      ['external', machine.labels.next],
      ['watchdog', getVector('external')],
    ]);
  });

  it('uses up its steps in a loop of faults', () => {
    const machine = rig().handle('program', '.long 1').load('.long 1');
    expect(machine.processor.run(1000)).toBe('budget');
    expect(machine.taken).toHaveLength(1000);
  });
});

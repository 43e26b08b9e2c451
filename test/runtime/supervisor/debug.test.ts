import { expect, it } from 'vitest';
import { CODE, DATA, describeVariants, ESR, getVector, MSR, type Rig } from '../../support/bare-metal.js';

// biome-ignore format: a table
const D = {
  IDE: 0x80000000, IDM: 0x40000000, UDE: 0x40000000, ICMP: 0x8000000, BRT: 0x4000000, IRPT: 0x2000000, TRAP: 0x1000000,
  IAC1: 0x800000, IAC2: 0x400000, DAC1R: 0x80000, DAC1W: 0x40000, DAC2R: 0x20000, DAC2W: 0x10000, RET: 0x8000, FT: 1,
};
const MODE = { masked: 0x400000, inside: 0x800000, outside: 0xc00000 };
const CLEAR = 'set DBSR,-1';
/** Skips the instruction that was suppressed. */
const SKIP = `${CLEAR}; mfspr r31,CSRR0; addi r31,r31,4; mtspr CSRR0,r31; rfci`;

/** The instructions, by index, at which debug interrupts were taken. */
const hits = (machine: Rig) => machine.taken.map(({ at }) => (at - CODE) / 4);

describeVariants('debug', (variant) => {
  const rig = (events: number, others: Parameters<Rig['set']>[0] = {}) =>
    variant.rig().set({ DBSR: -1, ...others, DBCR0: D.IDM | events });

  it('suppresses the instruction at IAC1 or IAC2', () => {
    for (const name of ['IAC1', 'IAC2'] as const) {
      const machine = rig(D[name], { IAC1: CODE, IAC2: CODE, [name]: CODE + 4 }).run('li r3,1; li r3,2', MSR.DE);
      expect([machine.trace, machine.gpr[3], machine.spr('DBSR')]).toEqual([[['debug', CODE + 4]], 1, D[name]]);
      expect([machine.spr('CSRR1'), machine.state.msr]).toEqual([MSR.DE, 0]);
    }
  });

  it('compares instruction addresses under a mask, inside a range and outside it', () => {
    const cases = [
      [MODE.masked, CODE + 4, ~0x18, [1, 3, 5, 7]],
      [MODE.inside, CODE + 8, CODE + 20, [2, 3, 4]],
      [MODE.outside, CODE + 8, CODE + 24, [0, 1, 6, 7, 8, 9]],
    ] as const;
    const userOnly = 0xc0000000;
    for (const [mode, IAC1, IAC2, expected] of cases) {
      const machine = rig(D.IAC1, { DBCR1: mode | userOnly, IAC1, IAC2 }).handle('debug', SKIP);
      machine.load('nop;'.repeat(20), MSR.DE | MSR.PR).processor.run(100);
      expect(hits(machine).filter((index) => index < 10)).toEqual(expected);
    }
  });

  it('qualifies compares by privilege and address space', () => {
    const states = [0, MSR.PR, MSR.IS, MSR.DS];
    const cases = [
      [0x8, [1, 0, 1, 1], [1, 0, 1, 1]],
      [0xc, [0, 1, 0, 0], [0, 1, 0, 0]],
      [0x2, [1, 1, 0, 1], [1, 1, 1, 0]],
      [0x3, [0, 0, 1, 0], [0, 0, 0, 1]],
    ] as const;
    for (const [qualifier, instruction, data] of cases) {
      const fires = (machine: Rig) =>
        states.map((msr) => Number(Boolean(machine.set({ DBSR: -1 }).firstInterrupt('lwz r3,0x40(0)', MSR.DE | msr))));
      expect(fires(rig(D.IAC1, { IAC1: CODE, DBCR1: qualifier << 28 }))).toEqual(instruction);
      expect(fires(rig(D.DAC2R, { DAC2: 0x40, DBCR2: qualifier << 24 }))).toEqual(data);
    }
  });

  it('ranks an instruction address compare over the miss of that instruction', () => {
    expect(rig(D.IAC1, { IAC1: 0x200000 }).run('ba 0x200000', MSR.DE).trace).toEqual([['debug', 0x200000]]);
  });

  it('catches code that was already running when the compare was set', () => {
    const machine = rig(0).run(
      `loop: addi r3,r3,1; cmpwi r3,500; blt loop; set IAC1,loop; set DBCR0,${D.IDM | D.IAC1}; b loop`,
      MSR.DE,
    );
    expect([machine.trace, machine.gpr[3]]).toEqual([[['debug', CODE]], 500]);
  });

  it('suppresses a load or store at DAC1 or DAC2, by direction', () => {
    for (const event of ['DAC1R', 'DAC1W', 'DAC2R', 'DAC2W'] as const) {
      const machine = rig(D[event], { [event.slice(0, 4)]: DATA + 4 }).writeWord(DATA + 4, 7);
      machine.run(`li32 r4,${DATA}; li r5,9; lwz r3,0(r4); stw r5,8(r4); R: lwz r3,4(r4); W: stwu r5,4(r4)`, MSR.DE);
      expect([machine.trace, machine.spr('DBSR')]).toEqual([[['debug', machine.labels[event[4]]]], D[event]]);
      expect([machine.gpr[3], machine.gpr[4], machine.readWord(DATA + 4)]).toEqual([event[4] === 'R' ? 0 : 7, DATA, 7]);
    }
  });

  it('compares data addresses under a mask, inside a range and outside it', () => {
    const cases = [
      [MODE.masked, 0x44, ~0x18, [1, 3, 5, 7]],
      [MODE.inside, 0x48, 0x54, [2, 3, 4]],
      [MODE.outside, 0x48, 0x58, [0, 1, 6, 7, 8, 9]],
    ] as const;
    const loads = Array.from({ length: 10 }, (_, n) => `lwz r3,${0x40 + 4 * n}(0)`).join(';');
    for (const [DBCR2, DAC1, DAC2, expected] of cases) {
      expect(hits(rig(D.DAC1R, { DBCR2, DAC1, DAC2 }).handle('debug', SKIP).run(loads, MSR.DE))).toEqual(expected);
    }
  });

  it('compares cache instructions over their line, as stores but for icbi', () => {
    const machine = rig(D.DAC1R | D.DAC1W, { DAC1: DATA + 28 });
    const events = ['dcbz', 'dcbf', 'dcbst', 'dcbi', 'icbi'].map((mnemonic) =>
      machine.set({ DBSR: -1 }).run(`li32 r4,${DATA}; ${mnemonic} 0,r4`, MSR.DE).spr('DBSR'),
    );
    expect(events).toEqual([D.DAC1W, D.DAC1W, D.DAC1W, D.DAC1W, D.DAC1R]);
  });

  it('records compares while MSR[DE] is 0, and interrupts once it is set', () => {
    const machine = rig(D.IAC1 | D.DAC1W, { IAC1: CODE, DAC1: 0x40 });
    machine.run(`li r3,5; stw r3,0x40(0); setmsr ${MSR.DE}; next: nop`);
    expect([machine.trace, machine.readWord(0x40)]).toEqual([[['debug', machine.labels.next]], 5]);
    expect(machine.spr('DBSR')).toBe(D.IDE + D.IAC1 + D.DAC1W);
    expect(machine.firstInterrupt(`${CLEAR}; setmsr ${MSR.DE}`)).toBeUndefined();
  });

  it('needs DBCR0[IDM] to interrupt, but not MSR[CE]', () => {
    const machine = rig(0).set({ IAC1: CODE, DBCR0: D.IAC1 }).run(`li r3,1; set DBCR0,${D.IDM}; next: nop`, MSR.DE);
    expect([machine.trace, machine.gpr[3], machine.spr('DBSR')]).toEqual([[['debug', machine.labels.next]], 1, D.IAC1]);
  });

  it('takes a trap as a debug interrupt if it can, and else records it', () => {
    const taken = rig(D.TRAP).run('twi 4,r0,1; trap', MSR.DE);
    expect([taken.trace, taken.spr('DBSR'), taken.spr('ESR')]).toEqual([[['debug', CODE + 4]], D.TRAP, 0]);
    const masked = rig(D.TRAP).run('trap');
    expect([masked.trace, masked.spr('DBSR'), masked.spr('ESR')]).toEqual([
      [['program', CODE]],
      D.IDE + D.TRAP,
      ESR.PTR,
    ]);
  });

  it('suppresses each taken branch, and ignores them while MSR[DE] is 0', () => {
    const source = 'li r3,2; mtctr r3; cmpwi r3,2; bne .+4; beq .+4; bdz .+4; mtctr r3; bdnz .+4; bl .+4; bnelr; nop';
    const machine = rig(D.BRT).handle('debug', SKIP).run(source, MSR.DE);
    expect([hits(machine), machine.state.ctr, machine.state.lr]).toEqual([[4, 7, 8], 2, 0]);
    expect(rig(D.BRT).run(source).spr('DBSR')).toBe(0);
  });

  it('interrupts after each instruction that completes with MSR[DE] set', () => {
    const machine = rig(D.ICMP).handle('debug', `${CLEAR}; rfci`);
    machine.run(`setmsr ${MSR.DE}; addi r3,r3,1; b .+8; nop; addi r3,r3,1`);
    expect([hits(machine), machine.gpr[3]]).toEqual([[4, 6, 7], 2]);
  });

  it('counts sc as completed, and a faulting instruction as not', () => {
    const call = rig(D.ICMP).run('sc', MSR.DE);
    expect(call.trace).toEqual([
      ['systemCall', CODE + 4],
      ['debug', getVector('systemCall')],
    ]);
    const fault = rig(D.ICMP).run('trap', MSR.DE);
    expect([fault.trace, fault.spr('DBSR')]).toEqual([[['program', CODE]], 0]);
  });

  it('ranks a completed instruction over the external interrupt that it enables', () => {
    const machine = rig(D.ICMP);
    machine.processor.setLine('external', true);
    expect(machine.run('wrteei 1', MSR.DE).trace).toEqual([['debug', CODE + 4]]);
  });

  it('reports a non-critical interrupt at its vector, and no critical one', () => {
    const machine = rig(D.IRPT).run('sc', MSR.DE);
    expect([machine.trace[1], machine.spr('DBSR')]).toEqual([['debug', getVector('systemCall')], D.IRPT]);
    expect(rig(D.IRPT).run('sc').spr('DBSR')).toBe(D.IDE + D.IRPT);
    const critical = rig(D.IRPT);
    critical.processor.setLine('critical', true);
    expect(critical.run('nop', MSR.DE | MSR.CE).spr('DBSR')).toBe(0);
  });

  it('reports rfi at its target, and rfci only while MSR[DE] is set', () => {
    const cases = [
      ['', MSR.DE, MSR.DE, D.RET, true],
      ['', 0, MSR.DE, D.IDE + D.RET, true],
      ['', MSR.DE, 0, D.RET, false],
      ['C', MSR.DE, MSR.DE, D.RET, true],
      ['C', 0, MSR.DE, 0, false],
    ] as const;
    for (const [pair, before, after, status, interrupts] of cases) {
      const source = `set ${pair}SRR0,next; set ${pair}SRR1,${after}; rf${pair.toLowerCase()}i; nop; next: nop`;
      const machine = rig(D.RET).run(source, before);
      expect([machine.spr('DBSR'), machine.trace]).toEqual([
        status,
        interrupts ? [['debug', machine.labels.next]] : [],
      ]);
    }
  });

  it('takes an unconditional event ahead of the critical input, or holds it until MSR[DE] is set', () => {
    const machine = rig(0).load('nop', MSR.DE | MSR.CE);
    machine.processor.setLine('critical', true);
    machine.processor.setLine('debug', true);
    machine.processor.run(1);
    expect([machine.trace, machine.spr('DBSR')]).toEqual([[['debug', CODE]], D.UDE]);
    const held = rig(0);
    held.processor.setLine('debug', true);
    held.run(`setmsr ${MSR.DE}`);
    expect([held.trace, held.spr('DBSR')]).toEqual([[['debug', CODE + 12]], D.IDE + D.UDE]);
  });

  it('freezes the timers while an event is recorded, if DBCR0[FT] says so', () => {
    const { gpr } = rig(D.IAC1 | D.FT, { IAC1: CODE + 8 }).run(
      `nop; nop; nop; nop; mfspr r3,TBL; ${CLEAR}; nop; mfspr r4,TBL`,
    );
    expect([gpr[3], gpr[4]]).toEqual([2, 4]);
  });

  it('asks for a reset through DBCR0[RST] only with debug interrupts enabled', () => {
    expect(rig(0).load('set DBCR0,0x70000000').processor.run(10)).toBe('stop');
    expect(rig(0).load('set DBCR0,0x70000000', MSR.DE).processor.run(10)).toBe('reset');
  });
});

import { expect, it } from 'vitest';
import { CODE, DATA, DEVICE, describeVariants, MSR, ROM } from '../../support/bare-metal.js';

const EA = 0x40000000;
const NOTHING = 0x5_d000_0000;
const EMCP = 0x80000000;

describeVariants('bus', ({ v2, rig }) => {
  it('passes device accesses on at their size, and writes to ROM too', () => {
    const machine = rig().map(1, { ea: EA, pa: ROM }).writeWord(ROM, 3);
    machine.run(
      `li32 r4,${DEVICE}; lwz r3,0(r4); lhz r5,0(r4); stb r3,9(r4); lis r4,0x4000; stw r3,0(r4); lwz r6,0(r4)`,
    );
    expect([machine.gpr[3], machine.gpr[5], machine.gpr[6]]).toEqual([0x12345678, 0x1234, 3]);
    expect(machine.deviceWrites).toEqual([
      [DEVICE + 9, 1, 0x78],
      [ROM, 4, 0x12345678],
    ]);
  });

  it('reports a bus error in MCSR and MCAR, leaving the instruction undone', () => {
    const cases = [
      ['lwzu r3,8(r4)', 0x08, CODE + 8],
      ['stwu r3,8(r4)', 0x04, CODE + 8],
      ['addi r5,r4,8; mtctr r5; bctr', 0x10, EA + 8],
    ] as const;
    for (const [source, status, at] of cases) {
      const machine = rig()
        .map(1, { ea: EA, pa: NOTHING })
        .run(`li r3,7; lis r4,0x4000; ${source}`, MSR.ME | MSR.EE);
      expect([machine.trace, machine.gpr[3], machine.gpr[4]]).toEqual([[['machineCheck', at]], 7, EA]);
      const registers = (['MCSR', 'MCAR', 'MCARU', 'MCSRR1'] as const).map((name) => machine.spr(name));
      expect(registers).toEqual([status, 0xd0000008, v2 ? 5 : undefined, MSR.ME | MSR.EE]);
      expect(machine.run(`set MCSR,${status}`).spr('MCSR')).toBe(0);
    }
  });

  it('checkstops instead while MSR[ME] is 0, until a reset', () => {
    const machine = rig().map(1, { ea: EA, pa: 0xd0000000 }).load('lis r4,0x4000; lwz r3,8(r4)');
    const { processor } = machine;
    expect([processor.run(100), processor.run(100), machine.state.pc]).toEqual(['checkstop', 'checkstop', CODE + 4]);
    expect(processor.checkstopCause).toBe('a bus error reading physical address 0xd0000008 while MSR[ME] was 0');
    processor.reset();
    expect(processor.run(0)).toBe('budget');
  });

  it('heeds the machine check input only with HID0[EMCP]', () => {
    const outcomes = [
      [0, MSR.ME],
      [EMCP, MSR.ME],
      [EMCP, 0],
    ].map(([HID0, msr]) => {
      const machine = rig().set({ HID0 }).load('nop', msr);
      machine.processor.setLine('machine-check', true);
      return [machine.processor.run(1), machine.trace, machine.spr('MCSR')];
    });
    expect(outcomes).toEqual([
      ['budget', [], 0],
      ['stop', [['machineCheck', CODE]], 2 ** 31],
      ['checkstop', [], 2 ** 31],
    ]);
  });

  it('loses the reservation to a write by another master within its granule', () => {
    const stored = [-4, 0, 28, 32].map((offset) => {
      const machine = rig().load(`li32 r4,${DATA + 8}; lwarx r3,0,r4; stwcx. r4,0,r4`);
      machine.processor.run(3);
      machine.writeWord(DATA + offset, 1).processor.run(1);
      return machine.readWord(DATA + 8) !== 0;
    });
    expect(stored).toEqual([true, false, false, true]);
  });

  it('loads EPR as it takes the external interrupt, on a board that has a proxy', () => {
    const machine = rig({ externalProxy: () => 42 }).handle('external', `mfspr r3,702; stw r0,4(r4); rfi`);
    expect(machine.run(`li32 r4,${DEVICE}; stw r4,4(r4); nop`, MSR.EE).gpr[3]).toBe(42);
  });
});

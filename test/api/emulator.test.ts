import { describe, expect, test } from 'vitest';
import { Emulator } from '../../src/index.js';
import { assemble, encode } from '../support/assemble.js';
import { at, CODE, DATA, ENGINE_NAMES, start, startHot } from './rig.js';

/** Five instructions a round; the word at DATA counts the rounds, as does r3. */
const COUNTER = `
  li32 r9,${DATA}
  loop: addi r3,r3,1
  load: lwz r4,0(r9)
  bump: addi r4,r4,1
  store: stw r4,0(r9)
  last: b loop`;

const MSR = { SPE: 0x02000000, WE: 0x40000, EE: 0x8000 };
const TCR_DIE_ARE = 0x04400000;
const HID0_DOZE = 0x00800000;

test('runs to an address and counts exactly', async () => {
  const emu = await Emulator.create({ cpu: 'e500v2' });
  emu.memory.map(0x1000, 0x10000, 'rwx');
  emu.memory.write(0x1000, assemble('mtctr r3; li r4,0; loop: addi r4,r4,3; bdnz loop', 0x1000).bytes);
  emu.registers.pc = 0x1000;
  emu.registers.gpr[3] = 10;
  expect(emu.run({ until: 0x1010, maxInstructions: 1e9 })).toEqual({ reason: 'until', instructions: 22 });
  expect(emu.registers.gpr[4]).toBe(30);
  expect(emu.run({ until: 0x1010 })).toEqual({ reason: 'until', instructions: 0 });
});

describe.each(ENGINE_NAMES)('%s', (engine) => {
  describe('no stale translations', () => {
    test('after a write between runs', async () => {
      const { emu, labels } = await startHot(engine, COUNTER);
      emu.registers.gpr[3] = 0;
      emu.memory.writeWord(labels.loop, encode('addi', 3, 3, 7));
      emu.run({ maxInstructions: 500 });
      expect(emu.registers.gpr[3]).toBe(700);
    });

    test('after a write by a hook, to the very next instruction', async () => {
      const { emu, labels } = await startHot(engine, COUNTER);
      emu.memory.writeWord(DATA, 0);
      emu.onRead((_address, _size, value) => {
        if (value === 50) emu.memory.writeWord(labels.bump, encode('addi', 4, 4, 1000));
      }, at(DATA));
      emu.run({ maxInstructions: 500 });
      expect(emu.memory.readWord(DATA)).toBe(50 + 50 * 1000);
    });

    test('after data that is read and written back becomes write-only', async () => {
      const { emu, labels } = await startHot(engine, COUNTER);
      emu.memory.protect(DATA, 0x1000, 'w');
      emu.registers.pc = labels.store;
      expect(emu.run({ maxInstructions: 99 })).toMatchObject({
        instructions: 3,
        fault: { pc: labels.load, access: 'read' },
      });
    });

    test('after the code is protected, unmapped and mapped anew', async () => {
      const { emu, labels } = await startHot(engine, COUNTER);
      const fault = { pc: labels.loop, address: labels.loop, access: 'execute' };
      emu.memory.protect(CODE, 0x1000, 'rw');
      expect(emu.run()).toEqual({ reason: 'fault', instructions: 0, fault: { kind: 'protection', ...fault } });
      emu.memory.unmap(CODE, 0x10000);
      expect(emu.run()).toMatchObject({ fault: { kind: 'unmapped', ...fault } });
      emu.memory.map(CODE, 0x10000, 'rx');
      expect(emu.run()).toMatchObject({ fault: { kind: 'illegal', ...fault } });
    });

    test('after a hook is added or removed, between runs or by another hook', async () => {
      const { emu, labels } = await startHot(engine, COUNTER);
      emu.registers.gpr[3] = 0;
      const seen: string[] = [];
      const removeOuter = emu.onInstruction(() => {
        if (emu.registers.gpr[3] !== 40) return;
        removeOuter();
        const removeInner = emu.onWrite(() => {
          seen.push(`write ${emu.registers.gpr[3]}`);
          removeInner();
          const remove = emu.onInstruction(() => {
            seen.push(`last ${emu.registers.gpr[3]}`);
            remove();
          }, at(labels.last));
        });
      }, at(labels.bump));
      emu.run({ maxInstructions: 5000 });
      expect(seen).toEqual(['write 40', 'last 40']);
    });
  });

  describe('exact state', () => {
    test('in instruction, memory and device callbacks', async () => {
      const { emu, labels } = await startHot(engine, COUNTER);
      const { registers } = emu;
      const before = emu.statistics.instructions;
      const seen: unknown[] = [];
      const recordEvent = (what: string) => seen.push([what, registers.pc, emu.statistics.instructions - before]);
      emu.memory.mapDevice(0xf0000000, {
        size: 0x1000,
        read: (offset, size) => {
          recordEvent(`device ${offset}/${size}`);
          return 41;
        },
        write: (_offset, _size, value) => recordEvent(`device = ${value}`),
      });
      registers.gpr[9] = 0xf0000010;
      emu.onRead((address, size, value) => recordEvent(`read ${address - 0xf0000000}/${size} ${value}`));
      emu.onInstruction(
        (_, word) => recordEvent(`${word === encode('addi', 4, 4, 1)} ${registers.gpr[4]}`),
        at(labels.bump),
      );
      emu.run({ maxInstructions: 5 });
      expect(seen).toEqual([
        ['device 16/4', labels.load, 1],
        ['read 16/4 41', labels.load, 1],
        ['true 41', labels.bump, 2],
        ['device = 42', labels.store, 3],
      ]);
    });

    test('at a fault in the middle of a long loop, which a hook can repair', async () => {
      const { emu, labels } = await startHot(
        engine,
        `li32 r9,${DATA}; loop: addi r3,r3,1; store: stwu r3,4(r9); b loop`,
      );
      emu.registers.gpr[3] = 0;
      emu.registers.gpr[9] = DATA - 4;
      const fault = { kind: 'unmapped', pc: labels.store, address: DATA + 0x10000, access: 'write' };
      expect(emu.run()).toEqual({ reason: 'fault', fault, instructions: 3 * 0x4000 + 1 });
      expect([emu.registers.pc, emu.registers.gpr[3], emu.registers.gpr[9]]).toEqual([
        labels.store,
        0x4001,
        DATA + 0xfffc,
      ]);
      emu.onFault(({ address }) => emu.memory.map(address, 0x1000, 'rw') ?? true, { start: 0, end: DATA + 0x12000 });
      expect(emu.run()).toMatchObject({ fault: { address: DATA + 0x12000 }, instructions: 3 * 0x800 });
    });

    test("when a hook in a callee changes its caller's registers", async () => {
      const source = 'loop: bl callee; add r3,r3,r31; b loop; .org 0x11000; callee: nop; blr';
      const { emu, labels } = await startHot(engine, source);
      emu.registers.gpr[3] = 0;
      emu.onInstruction(() => emu.registers.gpr[31]++, at(labels.callee));
      emu.run({ maxInstructions: 5 * 1000 });
      expect(emu.registers.gpr[3]).toBe(500_500);
    });
  });

  describe('runs', () => {
    test('in slices end where one long run does, still compiled', async () => {
      const { emu, labels } = await startHot(engine, COUNTER);
      const before = emu.statistics;
      emu.registers.gpr[3] = 0;
      for (const slice of [0, 1, 2, 3, 7, 19_987, ...Array(49).fill(20_000)]) {
        expect(emu.run({ maxInstructions: slice })).toEqual({ reason: 'limit', instructions: slice });
      }
      expect([emu.registers.gpr[3], emu.registers.pc]).toEqual([200_000, labels.loop]);
      const compiled = emu.statistics.compiledInstructions - before.compiledInstructions;
      expect(compiled).toBeGreaterThanOrEqual(engine === 'jit' ? 990_000 : 0);
    });

    test('to the same address again and again compile nothing new', async () => {
      const { emu, labels } = await start(engine, 'li r3,200; mtctr r3; loop: addi r4,r4,1; bdnz loop; done: nop');
      const again = (times: number) => {
        for (let round = 0; round < times; round++) {
          emu.registers.pc = CODE;
          expect(emu.run({ until: labels.done })).toEqual({ reason: 'until', instructions: 402 });
        }
        return emu.statistics.regions;
      };
      expect(again(500)).toBeLessThan(20);
    });

    test('reach an address at the limit, or one that is not mapped', async () => {
      const { emu, labels } = await startHot(engine, COUNTER);
      expect(emu.run({ until: labels.store, maxInstructions: 3 })).toEqual({ reason: 'until', instructions: 3 });
      emu.memory.writeWord(labels.last, encode('ba', 0x2000));
      expect(emu.run({ until: 0x2000 })).toEqual({ reason: 'until', instructions: 2 });
    });

    test('call a hook once for each instruction, however they stop', async () => {
      const { emu, labels } = await startHot(engine, COUNTER);
      let calls = 0;
      emu.onInstruction(() => ++calls === 2 && emu.stop(), at(labels.bump));
      expect([emu.run({ until: labels.bump }).instructions, calls]).toEqual([2, 0]);
      expect([emu.run(), calls]).toEqual([{ reason: 'stopped', instructions: 5 }, 2]);
      expect([emu.step(), calls, emu.registers.pc]).toEqual([{ reason: 'limit', instructions: 1 }, 2, labels.store]);
    });

    test('pass on what a hook or a device throws, and go on afterwards', async () => {
      const { emu, labels } = await startHot(engine, COUNTER);
      const thrower = () => {
        throw new RangeError('mine');
      };
      emu.memory.mapDevice(0x80000, { size: 0x1000, read: thrower, write: thrower });
      const useDevice = () => {
        emu.registers.gpr[9] = 0x80000;
        return () => emu.registers.gpr.fill(DATA, 9, 10);
      };
      const cases = [
        [() => emu.onInstruction(thrower, at(labels.bump)), labels.bump],
        [() => emu.onWrite(thrower), labels.store],
        [() => emu.onRead(thrower), labels.load],
        [useDevice, labels.load],
      ] as const;
      for (const [add, pc] of cases) {
        const remove = add();
        expect(() => emu.run()).toThrow('mine');
        expect(emu.registers.pc).toBe(pc);
        remove();
        emu.run({ maxInstructions: 1000 });
        emu.run({ until: labels.loop });
        expect(emu.memory.readWord(DATA)).toBe(emu.registers.gpr[3]);
      }
    });

    test('end in spite of a loop of faults', async () => {
      const { emu } = await start(engine, '.long 0', { exceptions: 'interrupt' });
      expect(emu.step()).toEqual({ reason: 'limit', instructions: 0 });
      expect(await emu.runAsync({ maxInstructions: 10 })).toEqual({ reason: 'limit', instructions: 0 });
    });

    test('asynchronously let timers fire, and can be aborted or stopped', async () => {
      const { emu } = await startHot(engine, COUNTER);
      const before = emu.statistics.instructions;
      const stop = await emu.runAsync({ signal: AbortSignal.timeout(30) });
      expect(stop).toEqual({ reason: 'aborted', instructions: emu.statistics.instructions - before });
      expect(await emu.runAsync({ maxInstructions: 1e6 + 1 })).toEqual({ reason: 'limit', instructions: 1e6 + 1 });
      setTimeout(() => emu.stop(), 1);
      expect((await emu.runAsync()).reason).toBe('stopped');
      setTimeout(() => emu.dispose(), 1);
      expect((await emu.runAsync()).reason).toBe('stopped');
    });
  });

  describe('hooks', () => {
    test('leave the code outside their range compiled, and their own once they are removed', async () => {
      const { emu, labels } = await startHot(engine, COUNTER);
      const compiledShare = () => {
        const before = emu.statistics.compiledInstructions;
        emu.run({ maxInstructions: 100_000 });
        return (emu.statistics.compiledInstructions - before) / 100_000;
      };
      let calls = 0;
      emu.onInstruction(() => calls++, at(labels.last + 4));
      emu.onWrite(() => calls++, at(DATA + 0x1000));
      const minShare = engine === 'jit' ? 0.99 : 0;
      expect(compiledShare()).toBeGreaterThanOrEqual(minShare);
      expect(calls).toBe(0);
      const remove = emu.onInstruction(() => calls++, { start: labels.loop, end: labels.last + 4 });
      emu.run({ maxInstructions: 1000 });
      remove();
      expect(compiledShare()).toBeGreaterThanOrEqual(minShare);
      expect(calls).toBe(1000);
    });

    test('see blocks', async () => {
      const source = 'loop: xori r3,r3,1; cmpwi r3,0; beq even; odd: nop; even: nop; b loop';
      const { emu, labels } = await startHot(engine, source);
      emu.registers.gpr[3] = 0;
      const blocks: number[] = [];
      emu.onBlock((address) => blocks.push(address));
      emu.run({ maxInstructions: 11 });
      expect(blocks).toEqual([labels.loop, labels.odd, labels.loop, labels.even]);
    });

    test('skip an instruction by moving the PC', async () => {
      const { emu, labels } = await startHot(engine, COUNTER);
      const count = emu.memory.readWord(DATA);
      emu.onInstruction(() => Object.assign(emu.registers, { pc: labels.store }), at(labels.bump));
      emu.run({ maxInstructions: 400 });
      expect([emu.memory.readWord(DATA), emu.registers.gpr[3]]).toEqual([count, count + 100]);
    });

    test('serve system calls and carry out illegal instructions', async () => {
      const { emu, labels } = await start(engine, 'loop: li r0,9; sc; own: .long 0x1234; b loop');
      expect([emu.run(), emu.registers.pc]).toEqual([{ reason: 'system-call', instructions: 2 }, labels.own]);
      expect(emu.run()).toMatchObject({ fault: { kind: 'illegal', pc: labels.own } });
      emu.onSystemCall(({ number, args }) => args[0] + number);
      emu.onIllegalInstruction((_, word) => {
        emu.registers.gpr[20] += word;
        return true;
      });
      expect(emu.run({ maxInstructions: 4002 }).instructions).toBe(4002);
      expect([emu.registers.gpr[3], emu.registers.gpr[20]]).toEqual([9000, 1001 * 0x1234]);
    });
  });

  describe('the whole core is in reach', () => {
    test('upper halves, the accumulator and SPRs', async () => {
      const source = `li32 r9,${DATA}; loop: evaddumiaaw r5,r4; mfspr r6,275; mtspr 26,r7; evstdd r5,0(r9); b loop`;
      const { emu } = await startHot(engine, source);
      const { registers } = emu;
      Object.assign(registers, { acc: 0x00000010_00000020n });
      [registers.gprHigh[4], registers.gpr[4], registers.gpr[7]] = [3, 5, 0xcafe0000];
      registers.writeSpr('SPRG3', -2);
      const stored: unknown[] = [];
      emu.onWrite((...access) => stored.push(access));
      emu.run({ maxInstructions: 10 });
      expect([registers.gprHigh[5], registers.gpr[5], registers.acc]).toEqual([0x16, 0x2a, 0x00000016_0000002an]);
      expect([registers.gpr[6], registers.readSpr('SRR0'), registers.readSpr(26)]).toEqual([
        0xfffffffe, 0xcafe0000, 0xcafe0000,
      ]);
      expect(stored.at(-1)).toEqual([DATA, 8, 0x00000016_0000002an]);
    });

    test('TLB entries', async () => {
      const { emu } = await start(engine, 'tlbre; li32 r3,0x10050000; mtspr 624,r3; tlbwe');
      const entry = { mas1: 0xc0000500, mas2: 0x12300008, mas3: 0x45600015, mas7: 2 };
      emu.tlb.write(1, 3, entry);
      emu.registers.writeSpr('MAS0', 0x10030000);
      emu.run({ maxInstructions: 5 });
      expect(emu.tlb.read(1, 5)).toEqual({ ...entry, mas7: 0 });
      expect([emu.tlb.size(0), emu.tlb.size(1)]).toEqual([512, 16]);
    });

    const WITH_HANDLER = `loop: addi r3,r3,1; b loop
      .org 0x10100; handler: addi r20,r20,1; lis r21,0x0800; mtspr 336,r21; rfi`;

    test('the decrementer interrupts on time', async () => {
      const { emu } = await startHot(engine, WITH_HANDLER);
      const { registers } = emu;
      for (const [spr, value] of Object.entries({
        IVPR: CODE,
        IVOR10: 0x100,
        DECAR: 1000,
        DEC: 1000,
        TCR: TCR_DIE_ARE,
        TBL: 0,
      })) {
        registers.writeSpr(spr as 'DEC', value);
      }
      registers.msr = MSR.SPE | MSR.EE;
      const times: unknown[] = [];
      emu.onInterrupt((name) => times.push([name, registers.readSpr('TBL'), registers.pc]));
      emu.run({ maxInstructions: 8 * 3500 });
      expect(times).toEqual([1000, 2000, 3000].map((time) => ['decrementer', time, CODE + 0x100]));
      expect(registers.gpr[20]).toBe(3);
    });

    test('an interrupt line reaches a hot loop, and wakes a dozing core', async () => {
      const { emu, labels } = await startHot(engine, WITH_HANDLER);
      const { registers } = emu;
      registers.writeSpr('IVPR', CODE);
      registers.writeSpr('IVOR4', 0x100);
      emu.setInterruptLine('external', true);
      expect(emu.run({ until: labels.handler, maxInstructions: 1000 }).reason).toBe('limit');
      registers.msr = MSR.EE;
      expect(emu.run({ until: labels.handler })).toEqual({ reason: 'until', instructions: 0 });
      expect(registers.readSpr('SRR0')).toBe(labels.loop);

      emu.setInterruptLine('external', false);
      registers.writeSpr('HID0', HID0_DOZE);
      Object.assign(registers, { pc: labels.loop, msr: MSR.EE | MSR.WE });
      expect(emu.run()).toEqual({ reason: 'idle', instructions: 0 });
      setTimeout(() => emu.setInterruptLine('external', true), 5);
      expect(await emu.runAsync({ until: labels.handler })).toEqual({ reason: 'until', instructions: 0 });
    });

    test('a fault keeps its PC when a timer falls due with it', async () => {
      for (let padding = 0; padding < 10; padding++) {
        const { emu, labels } = await start(
          engine,
          `${'nop;'.repeat(padding)} bad: lwz r3,0(r0); .org 0x10100; mtspr 340,r0; rfi`,
        );
        for (const [spr, value] of [
          [63, CODE],
          [410, 0x100],
          [22, 1],
          [340, TCR_DIE_ARE],
        ])
          emu.registers.writeSpr(spr, value);
        emu.registers.msr = MSR.EE;
        expect([emu.run().reason, emu.registers.pc]).toEqual(['fault', labels.bad]);
      }
    });

    test('a function is called with arguments in registers, in pairs and on the stack', async () => {
      const source = 'sum: addc r4,r6,r3; addze r3,r5; lwz r11,12(r1); add r4,r4,r11; blr; bad: stw r3,0(r0)';
      const { emu, labels } = await start(engine, source);
      emu.registers.gpr[3] = 77;
      const args = [1, 0x5_ffffffffn, 0, 0, 0, 0, 0, 40];
      for (let round = 0; round < 50; round++) expect(emu.call(labels.sum, args, { wide: true })).toBe(0x6_00000028n);
      expect([emu.registers.gpr[3], emu.registers.gpr[1], emu.registers.pc]).toEqual([77, 0, CODE]);
      expect(() => emu.call(labels.bad)).toThrow(/did not return: fault \(unmapped, write at 0x0\)/);
    });
  });
});

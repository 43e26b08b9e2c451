import { describe, expect, test } from 'vitest';
import { Emulator, Snapshot } from '../../src/index.js';
import { Random } from '../support/random.js';
import { CODE, DATA, ENGINE_NAMES, start } from './rig.js';

const PAGE = 0x1000;
const PAGES = 16;
const STACK = DATA + PAGES * PAGE;
const BESIDE_CODE = CODE + 0x800;
const SPARE = 0x900000;

/** Adds r4 to the word at r3, twenty times, and returns the sum. */
const BUMP = 'li r5,20; mtctr r5; loop: lwz r6,0(r3); add r6,r6,r4; stw r6,0(r3); bdnz loop; mr r3,r6; blr';

function getText(snapshot: Snapshot): string {
  return Buffer.from(snapshot.toBytes()).toString('latin1').replaceAll(',"', '\n');
}

describe.each(ENGINE_NAMES)('%s', (engine) => {
  test('memory follows a model that copies all of it, over thousands of cases', async () => {
    const { emu } = await start(engine, BUMP);
    const random = new Random('cases');
    emu.memory.map(STACK, PAGE, 'rw');
    emu.registers.gpr[1] = STACK + PAGE;
    const addresses = [
      BESIDE_CODE,
      SPARE,
      ...Array.from({ length: PAGES }, (_, page) => DATA + page * PAGE + 4 * page),
    ];
    let model = { words: new Map<number, number>(), spare: 'none' as 'none' | 'r' | 'rw' };
    const take = () => ({ snapshot: emu.snapshot(), model: structuredClone(model) });
    const taken = [take()];
    let [favourite, usual] = [taken[0], addresses[0]];
    const bump = (address: number) => {
      const step = random.below(1000);
      if (address === SPARE && model.spare !== 'rw') {
        expect(() => emu.call(CODE, [address, step])).toThrow(model.spare === 'r' ? 'protection' : 'unmapped');
        emu.registers.gpr[1] = STACK + PAGE;
        return;
      }
      model.words.set(address, (model.words.get(address) ?? 0) + 20 * step);
      expect(emu.call(CODE, [address, step])).toBe(model.words.get(address));
    };
    const changeSpare = () => {
      if (model.spare === 'none') emu.memory.map(SPARE, PAGE, 'rw');
      else if (model.spare === 'rw') emu.memory.protect(SPARE, PAGE, 'r');
      else emu.memory.unmap(SPARE, PAGE);
      model.spare = ({ none: 'rw', rw: 'r', r: 'none' } as const)[model.spare];
      if (model.spare === 'none') model.words.delete(SPARE);
    };
    for (let round = 0; round < 3000; round++) {
      // Runs of like cases let pages stay writable, and the changes between them take that away again.
      if (random.chance(0.01)) usual = random.pick(addresses);
      if (random.chance(0.02)) favourite = random.pick(taken);
      if (random.chance(0.05)) changeSpare();
      bump(usual);
      while (random.chance(0.4)) bump(random.pick(addresses));
      if (random.chance(0.01)) taken.push(take());
      emu.restore(favourite.snapshot);
      model = structuredClone(favourite.model);
      const mapped = addresses.filter((address) => address !== SPARE || model.spare !== 'none');
      expect(mapped.map((address) => emu.memory.readWord(address)).join()).toBe(
        mapped.map((address) => model.words.get(address) ?? 0).join(),
      );
    }
    const { instructions, compiledInstructions } = emu.statistics;
    if (engine === 'jit') expect(compiledInstructions / instructions).toBeGreaterThan(0.5);
  });

  test('the processor goes on as a new one does that is given the same file', async () => {
    const { emu } = await start(
      engine,
      `li32 r9,${DATA}; loop: addi r3,r3,1; stw r3,0(r9); cmpwi r3,9; efsadd r7,r7,r3; mfpmr r8,16; b loop`,
    );
    const random = new Random('units');
    const { registers, tlb } = emu;
    const changes = [
      () => emu.run({ maxInstructions: random.below(500) }),
      () => registers.writeSpr(random.pick(['SPRG0', 'PID0', 'DEC', 'XER', 'SPEFSCR'] as const), random.word() & ~0xfc),
      () => registers.writeSpr('TCR', random.pick([0, 0x04000000])),
      () => registers.writeSpr('DAC1', DATA),
      () => registers.writeSpr('DBCR0', random.pick([0, 0x40040000])),
      () => emu.setInterruptLine('external', random.chance(0.5)),
      () => tlb.write(1, random.below(4), { mas1: 0x80000100, mas2: random.word(), mas3: random.word(), mas7: 0 }),
      () => tlb.write(0, random.below(4), { mas1: 0x80000100, mas2: random.word(), mas3: random.word(), mas7: 0 }),
    ];
    const taken = [emu.snapshot()];
    for (let round = 0; round < 150; round++) {
      while (random.chance(0.7)) random.pick(changes)();
      if (random.chance(0.1)) taken.push(emu.snapshot());
      const snapshot = random.chance(0.7) ? taken[taken.length - 1] : random.pick(taken);
      emu.restore(snapshot);
      expect(getText(emu.snapshot())).toBe(getText(snapshot));
      if (round % 5 !== 0) continue;
      const fresh = await Emulator.create({ engine: 'interpreter', memoryLimit: 16 });
      fresh.restore(Snapshot.fromBytes(snapshot.toBytes()));
      expect(emu.run({ maxInstructions: 300 })).toEqual(fresh.run({ maxInstructions: 300 }));
      expect(getText(emu.snapshot())).toBe(getText(fresh.snapshot()));
      fresh.dispose();
    }
  });

  test('a performance counter goes back, whether it was counting or not', async () => {
    const COUNT_INSTRUCTIONS = 2 << 16;
    const { emu, labels } = await start(engine, 'mtpmr 144,r3; blr; read: nop; mfpmr r3,16; blr');
    const idle = emu.snapshot();
    emu.call(CODE, [COUNT_INSTRUCTIONS]);
    const counting = emu.snapshot();
    const count = emu.call(labels.read);
    expect(count).toBeGreaterThan(0);
    for (const snapshot of [counting, counting, idle, idle, counting, idle, idle]) {
      emu.restore(snapshot);
      expect(emu.call(labels.read)).toBe(snapshot === idle ? 0 : count);
      emu.call(CODE, [COUNT_INSTRUCTIONS]);
    }
  });
});

test('a loop of restores and calls that never yields gets code from the compiler thread', async () => {
  const { emu } = await start('jit', BUMP, { tuning: undefined });
  const clean = emu.snapshot();
  for (let cases = 0; cases < 2e7 && emu.statistics.compiledInstructions === 0; cases++) {
    emu.restore(clean);
    emu.call(CODE, [DATA, 1]);
  }
  expect(emu.statistics.compiledInstructions).toBeGreaterThan(0);
});

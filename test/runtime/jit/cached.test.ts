import { expect, test, vi } from 'vitest';
import { synchronousCompiler } from '../../../src/runtime/jit/synchronous-compiler.js';
import { encode } from '../../support/assemble.js';
import { seeds } from '../../support/effort.js';
import { hastyPolicy, secondTierPolicy } from '../../support/policy.js';
import { Random } from '../../support/random.js';
import { checkProgram } from './check-program.js';
import { generateProgram } from './generator.js';

const check = (seed: number, store: Map<string, Uint8Array>, generate = generateProgram) =>
  checkProgram(seed, { engine: { engine: 'jit', policy: hastyPolicy(4), store }, slices: 40 }, generate);

/** The same program, but for a few instructions. */
const edited: typeof generateProgram = (random, setting) => {
  const program = generateProgram(random, setting);
  const editor = new Random(program.origin);
  const isAddi = (word: number) => word >>> 26 === 14 && ((word >>> 21) & 31) > 2 && ((word >>> 21) & 31) <= 10;
  const edit = (word: number) => (isAddi(word) && editor.chance(0.3) ? encode('addi', 3, 3, editor.below(99)) : word);
  return { ...program, words: program.words.map(edit) };
};

test('random programs run as in the interpreter from a filled cache, and from a stale one', {
  timeout: 0,
}, async () => {
  const store = new Map();
  let [compiled, reused, compiledAgain, reusedStale] = [0, 0, 0, 0];
  for (const seed of seeds(12, 9_000_000)) {
    compiled += (await check(seed, store)).regions;
    const cached = await check(seed, store);
    reused += cached.reusedRegions;
    compiledAgain += cached.regions;
    reusedStale += (await check(seed, store, edited)).reusedRegions;
  }
  expect(reused).toBeGreaterThan(compiled / 4);
  expect(compiledAgain).toBeLessThan(compiled);
  expect(reusedStale).toBeGreaterThan(0);
});

test('damaged, truncated, swapped and missing entries change no result', { timeout: 0 }, async () => {
  for (const seed of seeds(6, 9_100_000)) {
    const store = new Map<string, Uint8Array>();
    await check(seed, store);
    const random = new Random(seed);
    const entries = [...store];
    for (const [name, bytes] of entries) {
      if (name.endsWith('.index') && random.chance(0.8)) continue;
      const at = random.below(bytes.length);
      random.pick([
        () => store.set(name, bytes.with(at, bytes[at] ^ (1 << random.below(8)))),
        () => store.set(name, bytes.subarray(0, at & ~3)),
        () => store.set(name, random.pick(entries)[1]),
        () => store.set(name, Uint8Array.of(0, ...bytes).subarray(1)),
        () => store.delete(name),
      ])();
    }
    expect((await check(seed, store)).instructions).toBeGreaterThan(0);
  }
});

test('the second tier changes no result, when it is made or when it is reused', { timeout: 0 }, async () => {
  const compile = vi.spyOn(synchronousCompiler, 'compile');
  for (const seed of seeds(10, 9_200_000)) {
    const engine = { policy: secondTierPolicy(4, 2048), store: new Map() };
    for (let run = 0; run < 3; run++) await checkProgram(seed, { engine, slices: 40 });
  }
  const groups = compile.mock.calls.filter(([{ isSecondTier, regions }]) => isSecondTier && regions.length > 1);
  expect(groups.length).toBeGreaterThan(5);
});

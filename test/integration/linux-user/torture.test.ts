import { describe, expect, it } from 'vitest';
import { EFFORT } from '../../support/effort.js';
import { torturePrograms } from '../../support/guests.js';
import { collectFailures } from './series.js';

// Compiling them all takes minutes, so one in `stride` is; E500_EFFORT=32 takes them all.
describe.each([
  { set: 'torture', stride: Math.ceil(8 / EFFORT) },
  { set: 'torture-stock', stride: Math.ceil(32 / EFFORT) },
] as const)("GCC's execution tests in $set", ({ set, stride }) => {
  it.each(['interpreter', 'jit'] as const)('all exit 0 with the %s engine', async (engine) => {
    const programs = torturePrograms(set);
    expect(programs.length).toBeGreaterThan(1400 / Number(process.env.GUESTS_SAMPLE ?? 1));
    expect(await collectFailures(programs, engine)).toEqual({});
  });

  it(`exit 0 with compilation forced (one in ${stride})`, async () => {
    const programs = torturePrograms(set).filter((_, index) => index % stride === 0);
    expect(await collectFailures(programs, 'eager', set === 'torture-stock')).toEqual({});
  });
});

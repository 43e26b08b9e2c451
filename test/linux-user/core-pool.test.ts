import { describe, expect, it } from 'vitest';
import { CorePool } from '../../src/linux-user/kernel/core-pool.js';
import type { ProcessCore } from '../../src/linux-user/kernel/process-core.js';
import type { ImagePages } from '../../src/linux-user/mm/image-pages.js';

const program = () => ({}) as ImagePages;
const core = () => ({ users: 0 }) as ProcessCore;

/** A shell in the first core, and a function that forks it and gives the core in which a program then runs. */
function shellWith(limit: number, create = core) {
  const pool = new CorePool(limit, create);
  const shell = program();
  pool.obtain(shell, 'exec').users++;
  const run = (image: ImagePages) => {
    const forked = pool.obtain(shell, 'fork');
    forked.users++;
    const last = pool.obtain(image, 'exec', forked);
    forked.users--;
    return last;
  };
  return { pool, shell, run };
}

describe('the pool of cores', () => {
  it('gives each program that recurs a core of its own, apart from the forks of the shell', () => {
    const { pool, shell, run } = shellWith(64);
    const programs = [program(), program(), program()];
    for (let round = 0; round < 2; round++) programs.forEach(run);
    const cores = programs.map(run);
    expect(new Set([...cores, pool.obtain(shell, 'fork')]).size).toBe(4);
    for (const [index, image] of programs.entries()) expect(run(image)).toBe(cores[index]);
  });

  it('makes few cores for programs that run once, or for many that recur', () => {
    const { pool, run } = shellWith(64);
    const programs = Array.from({ length: 30 }, program);
    programs.forEach(run);
    expect(pool.all).toHaveLength(3);
    programs.forEach(run);
    expect(pool.all).toHaveLength(8);
  });

  it.each([
    [2, 'EAGAIN'],
    [64, 'ENOMEM'],
  ])('execs in place when there can be no further core, and fails a fork (limit %i)', (limit, code) => {
    let made = 0;
    const { pool, shell, run } = shellWith(limit, () => {
      if (++made > 2) throw new RangeError('no memory');
      return core();
    });
    const image = program();
    for (let round = 0; round < 3; round++) expect(run(image)).toBe(pool.all[1]);
    pool.all[1].users++;
    expect(() => pool.obtain(shell, 'fork')).toThrow(expect.objectContaining({ code }));
  });
});

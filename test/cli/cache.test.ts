import { spawn, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { CacheDirectory } from '../../src/host/node/files/cache-directory.js';
import { ArgumentError, LinuxProcess } from '../../src/index.js';
import { createScratchDirectory } from '../support/guests.js';
import { assembleElf, CLI } from '../support/linux.js';
import { Random } from '../support/random.js';

/** Long enough for the compiler to be done with the loop on any machine. */
const ROUNDS = 150_000_001;
const isRoot = process.geteuid?.() === 0;

/** Adds `step` again and again, and exits with the low byte of the sum. */
function adder(step: number) {
  const path = join(createScratchDirectory(), 'adder');
  const source = `li32 r4,${ROUNDS}; mtctr r4; li r3,0; loop: addi r3,r3,${step}; bdnz loop; li r0,234; sc`;
  fs.writeFileSync(path, assembleElf(source));
  return { path, status: (ROUNDS * step) % 256 };
}

const [seven, nine] = [adder(7), adder(9)];

function e500(args: string[], env: Record<string, string | undefined>) {
  return spawnSync(process.execPath, [CLI, ...args], { env: { ...process.env, ...env }, encoding: 'utf8' });
}

/** Checks the result, and returns how many regions came from the cache. */
function reused(cache: string | undefined, program = seven, env = {}) {
  const { status, stdout, stderr } = e500(['run', '--stats', program.path], { E500_CACHE: cache, ...env });
  expect({ status, stdout }).toEqual({ status: program.status, stdout: '' });
  expect(stderr).toMatch(new RegExp(`^instructions +${2 * ROUNDS + 6}\n(.*\n){7}$`));
  return Number(/^reused +(\d+)/m.exec(stderr)?.[1]);
}

let original: string | undefined;

/** A directory that the program has been run in. */
function filledCache() {
  if (original === undefined) {
    original = createScratchDirectory();
    expect(reused(original)).toBe(0);
  }
  const directory = createScratchDirectory();
  fs.cpSync(original, directory, { recursive: true });
  const { path } = new CacheDirectory(directory);
  return { directory, path, files: fs.readdirSync(path).map((name) => join(path, name)) };
}

describe('the command', () => {
  it('reuses what an earlier run compiled, but not for other code at the same address', () => {
    const { directory } = filledCache();
    expect([reused(directory), reused(directory, nine), reused(directory, nine), reused(directory)]).toEqual([
      1, 0, 1, 1,
    ]);
  });

  it("keeps its cache in the user's cache directory, unless it is off", () => {
    const home = createScratchDirectory();
    const env = { HOME: home, XDG_CACHE_HOME: '' };
    expect(reused('off', seven, env)).toBe(0);
    expect(fs.readdirSync(home)).toEqual([]);
    expect([reused(undefined, seven, env), reused(undefined, seven, env), reused('off', seven, env)]).toEqual([
      0, 1, 0,
    ]);
    expect(e500(['cache'], { ...env, E500_CACHE: undefined }).stdout).toContain(`directory ${home}/`);
  });

  it('shows the cache, and clears only its own files', () => {
    const { directory, path, files } = filledCache();
    fs.writeFileSync(join(path, 'notes.txt'), 'mine');
    const env = { E500_CACHE: directory, E500_CACHE_LIMIT: '64' };
    expect(e500(['cache'], env).stdout).toMatch(new RegExp(`entries +${files.length - 1}\nsize +[\\d.]+ MB of 64 MB`));
    expect(e500(['cache', 'clear'], env).stdout).toContain('entries   0\n');
    expect(fs.readdirSync(path)).toEqual(['notes.txt']);
    expect(e500(['cache'], { E500_CACHE: 'off' }).stdout).toBe('The cache is off.\n');
    expect(e500(['cache', 'purge'], env)).toMatchObject({ status: 2, stderr: expect.stringContaining('"purge"') });
    expect(e500(['run', seven.path], { ...env, E500_CACHE_LIMIT: '1G' }).stderr).toContain('E500_CACHE_LIMIT: "1G"');
  });

  const random = new Random('damage');
  const damages: Record<string, (file: string) => void> = {
    'a changed bit': (file) => {
      const bytes = fs.readFileSync(file);
      bytes[random.below(bytes.length)] ^= 1 << random.below(8);
      fs.writeFileSync(file, bytes);
    },
    truncation: (file) => fs.truncateSync(file, (fs.statSync(file).size >> 3) * 4),
    'a directory at its path': (file) => {
      fs.rmSync(file);
      fs.mkdirSync(file);
    },
    'a named pipe at its path': (file) => {
      fs.rmSync(file);
      spawnSync('mkfifo', [file]);
    },
    'a mode that lets others write': (file) => fs.chmodSync(file, 0o666),
    ...(isRoot && { 'another owner': (file) => fs.chownSync(file, 12_345, 12_345) }),
  };

  it.for(Object.entries(damages))('uses no entry with %s', ([, damage]) => {
    const { directory, files } = filledCache();
    files.forEach(damage);
    expect(reused(directory)).toBe(0);
  });

  it('falls back on the Wasm when only the machine code is damaged', () => {
    const { directory, files } = filledCache();
    files.filter((file) => /code$/.test(file)).forEach(damages['a changed bit']);
    expect(reused(directory)).toBe(1);
  });

  it('uses no directory that others can write to, and says so when asked', () => {
    const { directory, path } = filledCache();
    fs.chmodSync(path, 0o777);
    expect(reused(directory)).toBe(0);
    expect(e500(['cache'], { E500_CACHE: directory })).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(path),
    });
  });

  it('runs without a word where the cache cannot be made or written', () => {
    expect(reused(join(seven.path, 'cache'))).toBe(0);
    const directory = createScratchDirectory();
    const args = ['-c', 'ulimit -f 1; exec "$@"', 'sh', process.execPath, CLI, 'run', seven.path];
    const result = spawnSync('sh', args, { env: { ...process.env, E500_CACHE: directory }, encoding: 'utf8' });
    expect(result).toMatchObject({ status: seven.status, stderr: '' });
    expect(fs.readdirSync(new CacheDirectory(directory).path).filter((name) => name.endsWith('draft'))).toEqual([]);
  });

  it('survives parallel runs, some of which are killed', async () => {
    const env = { ...process.env, E500_CACHE: createScratchDirectory() };
    const programs = [seven, nine, seven, nine, seven, nine];
    const statuses = programs.map(({ path }, index) => {
      const timeout = index < 3 ? undefined : 150 * index;
      const child = spawn(process.execPath, [CLI, 'run', path], { env, timeout, killSignal: 'SIGKILL' });
      return new Promise((resolve) => child.on('exit', resolve));
    });
    expect((await Promise.all(statuses)).slice(0, 3)).toEqual([seven.status, nine.status, seven.status]);
    reused(env.E500_CACHE);
    expect(reused(env.E500_CACHE)).toBe(1);
  });
});

describe('a cache directory', () => {
  it('stays within its limit, and keeps the entries that were used last', () => {
    const limit = 1 << 20;
    const cache = new CacheDirectory(createScratchDirectory(), limit);
    const getName = (number: number) => `${number.toString(16).padStart(16, '0')}.wasm`;
    for (let number = 0; number < 100; number++) {
      cache.set(getName(number), new Uint8Array(50_000).fill(number));
      fs.utimesSync(join(cache.path, getName(number)), number, number);
      expect(cache.get(getName(0))).toHaveLength(50_000);
      expect(cache.files().reduce((sum, { bytes }) => sum + bytes, 0)).toBeLessThanOrEqual(limit);
    }
    expect([1, 50, 90, 99].map((number) => cache.get(getName(number))?.[0])).toEqual([undefined, undefined, 90, 99]);
  });
});

describe('the library', () => {
  async function run(cache) {
    const guest = await LinuxProcess.create({ program: fs.readFileSync(seven.path), cache });
    expect(guest.run()).toMatchObject({ reason: 'exit', status: seven.status });
    return guest.statistics.reusedRegions;
  }

  it('uses a cache only when it is given one', async () => {
    const [map, directory] = [new Map(), createScratchDirectory()];
    const counts = [];
    for (const cache of [undefined, map, map, directory, directory, undefined]) counts.push(await run(cache));
    expect(counts).toEqual([0, 0, 1, 0, 1, 0]);
  });

  it('does without a store that throws, and refuses what is none', async () => {
    const fail = () => {
      throw new Error('full');
    };
    expect(await run({ get: fail, set: fail, delete: fail })).toBe(0);
    for (const cache of ['', 1, null, {}]) await expect(run(cache)).rejects.toThrow(ArgumentError);
  });
});

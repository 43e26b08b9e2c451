import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { beforeAll, expect, test } from 'vitest';
import {
  ArgumentError,
  LinuxProcess,
  type LinuxProcessOptions,
  SnapshotError,
  StateError,
} from '../../../src/index.js';
import { ENGINE_NAMES, ENGINES } from '../../api/rig.js';
import { compileStock, createScratchDirectory, runTool } from '../../support/guests.js';
import { SYSROOT } from '../../support/linux.js';
import { Random } from '../../support/random.js';

type Command = readonly [letter: string, number: number];

const CHANGES = [...'aaffuppdwwwwggbooDcrr><|emsshzttk'];
/** After these there can be no snapshot, or none that is worth having. */
const FINAL_COMMANDS = [...'KXQ!'];

let program: Uint8Array;
let directory: string;

beforeAll(() => {
  program = readFileSync(compileStock(fileURLToPath(new URL('changes.c', import.meta.url)), ['-w', '-pthread']));
  directory = createScratchDirectory();
  writeFileSync(join(directory, 'source'), new Random('source').bytes(0x3000));
  runTool('mkfifo', [join(directory, 'fifo')]);
});

async function startChanges(options: Partial<LinuxProcessOptions> = {}) {
  const input: Command[] = [];
  let output = '';
  const guest = await LinuxProcess.create({
    program,
    directories: [
      { host: SYSROOT, guest: '/sysroot' },
      { host: directory, guest: '/files', writable: true },
    ],
    sysroot: '/sysroot',
    stdin(into) {
      const command = input.shift();
      if (command) into.set([command[0].charCodeAt(0), command[1]]);
      return command && 2;
    },
    stdout(bytes) {
      output += Buffer.from(bytes).toString();
    },
    ...options,
  });
  const obey = (...commands: Command[]) => {
    input.push(...commands);
    output = '';
    return { reason: guest.run().reason, output };
  };
  obey();
  return { guest, obey };
}

test.each(ENGINE_NAMES)('a restored process is like a new one that has done the same things (%s)', async (engine) => {
  const random = new Random(engine);
  const { guest, obey } = await startChanges(ENGINES[engine]);
  const changes = (maxCount: number) =>
    Array.from({ length: random.below(maxCount) }, (): Command => [random.pick(CHANGES), random.below(256)]);
  const taken = [{ snapshot: guest.snapshot(), past: [] as Command[] }];
  for (let round = 0; round < 24; round++) {
    const { snapshot, past } = random.chance(0.6) ? taken[taken.length - 1] : random.pick(taken);
    for (let cases = random.between(1, 5); cases > 0; cases--) {
      obey(...changes(40), ['?', 0], [random.pick(FINAL_COMMANDS), 0]);
      guest.restore(snapshot);
    }
    const present = changes(30);
    obey(...present);
    taken.push({ snapshot: guest.snapshot(), past: [...past, ...present] });
    const model = await startChanges({ engine: 'interpreter' });
    const expected = model.obey(...past, ...present, ['?', 0]);
    model.guest.dispose();
    expect(expected).toEqual({ reason: 'idle', output: expect.stringContaining('[stack]') });
    expect(obey(['?', 0])).toEqual(expected);
  }
  guest.dispose();
});

test('compiled code, that of libraries too, outlasts an exit and a restore', async () => {
  const { guest, obey } = await startChanges(ENGINES.jit);
  const snapshot = guest.snapshot();
  const runCases = (count: number) => {
    for (let left = count; left > 0; left--) {
      expect(obey(['g', 1], ['?', 0], ['Q', 0]).reason).toBe('exit');
      guest.restore(snapshot);
    }
    return guest.statistics;
  };
  const [warm, later] = [runCases(150), runCases(50)];
  expect(later.regions + later.reusedRegions - warm.regions - warm.reusedRegions).toBeLessThan(25);
  const compiled = later.compiledInstructions - warm.compiledInstructions;
  expect(compiled / (later.instructions - warm.instructions)).toBeGreaterThan(0.9);
  guest.dispose();
});

test.each([
  ['K', 'it has started another process, which is still running'],
  ['S', 'the shared mapping at 0x50000000 may change its file'],
  ['F', "is /files/fifo, a pipe or device of the host's"],
  ['Q', 'it has ended'],
])('a snapshot is refused after %s, and an earlier one still restores', async (letter, reason) => {
  const { guest, obey } = await startChanges();
  const snapshot = guest.snapshot();
  const before = obey(['?', 0]);
  obey([letter, 0]);
  expect(() => guest.snapshot()).toThrow(SnapshotError);
  expect(() => guest.snapshot()).toThrow(reason);
  guest.restore(snapshot);
  expect(obey(['?', 0])).toEqual(before);
  guest.dispose();
});

test('a snapshot is for its own process, between runs, and keeps files open until it is disposed of', async () => {
  const openFiles = () => readdirSync('/proc/self/fd').length;
  const atFirst = openFiles();
  const [{ guest, obey }, other] = [await startChanges(ENGINES.interpreter), await startChanges(ENGINES.interpreter)];
  const running = openFiles();
  obey(['o', 0]);
  const [snapshot, kept] = [guest.snapshot(), other.guest.snapshot()];
  expect(() => guest.restore(kept)).toThrow('of another process');
  expect(() => guest.restore({} as never)).toThrow(ArgumentError);
  const remove = guest.onSystemCall(() => guest.restore(snapshot));
  expect(() => obey(['g', 0])).toThrow(StateError);
  remove();
  obey(['c', 0]);
  expect(openFiles()).toBe(running + 1);
  snapshot.dispose();
  expect(openFiles()).toBe(running);
  expect(() => guest.restore(snapshot)).toThrow('disposed of');
  other.obey(['Q', 0]);
  for (const each of [guest, other.guest]) each.dispose();
  expect(openFiles()).toBe(atFirst);
});

test('input that was given whole is read again, and the clock goes back', async () => {
  const text = `#include <stdio.h>
    #include <time.h>
    int main(void) { struct timespec t; clock_gettime(CLOCK_MONOTONIC, &t); printf("%c %f", getchar(), t.tv_sec + t.tv_nsec / 1e9); }`;
  const outputs: string[][] = [];
  const guest = await LinuxProcess.create({
    program: readFileSync(compileStock({ text, language: 'c' }, ['-static'])),
    stdin: 'xy',
    stdout: (bytes) => outputs.push(Buffer.from(bytes).toString().split(' ')),
  });
  guest.run({ until: 'main' });
  const snapshot = guest.snapshot();
  const start = performance.now();
  guest.run();
  await setTimeout(50);
  const skipped = (performance.now() - start) / 1000;
  guest.restore(snapshot);
  guest.run();
  const elapsed = (performance.now() - start) / 1000;
  expect(outputs.map(([letter]) => letter)).toEqual(['x', 'x']);
  // However slow the host is, the second reading lacks all the time up to the restore.
  expect(Number(outputs[1][1]) - Number(outputs[0][1])).toBeLessThan(elapsed - skipped + 0.001);
  guest.dispose();
});

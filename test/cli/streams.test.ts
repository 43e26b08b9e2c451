/** Every command, with a standard stream or an output file that cannot be used. */
import { execFileSync, spawnSync } from 'node:child_process';
import { closeSync, constants, openSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Snapshot } from '../../src/index.js';
import { scratchFile } from '../hw/boards/boot-command.js';
import { ORIGIN, POWER_OFF, say, smallGuest } from '../hw/boards/small-guests.js';
import { createScratchDirectory } from '../support/guests.js';
import { assembleElf, CLI } from '../support/linux.js';

const FULL = 'e500: standard output: no space left on the device\n';
const SIGPIPE_STATUS = 141;

type Stream = number | 'ignore' | 'pipe';

function open(path: string, flags: string): number {
  const descriptor = openSync(path, flags);
  onTestFinished(() => closeSync(descriptor));
  return descriptor;
}

const full = () => open('/dev/full', 'w');

function closedPipe(): number {
  const path = join(createScratchDirectory(), 'pipe');
  execFileSync('mkfifo', [path]);
  const reader = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const writer = open(path, 'w');
  closeSync(reader);
  return writer;
}

function e500(args: string[], stdout: Stream, stderr: Stream = 'pipe', stdin: Stream = 'ignore') {
  const result = spawnSync(process.execPath, [CLI, ...args], { stdio: [stdin, stdout, stderr], encoding: 'utf8' });
  return { status: result.status, stderr: result.stderr };
}

function boot(body: string): string[] {
  const kernel = scratchFile('guest.bin', smallGuest(body));
  return ['boot', '--timeout', '100', '--memory', '4', '--kernel', kernel, '--load-address', String(ORIGIN)];
}

const chatter = () => boot(`again: ${say('hello\n')}; b again`);
const program = (status: number) => scratchFile('program', assembleElf(`li r0,1; li r3,${status}; sc`));

describe.each([
  ['--help', () => ['--help'], 0],
  ['--version', () => ['--version'], 0],
  ...['run', 'boot', 'disasm', 'demo'].map((name) => [`${name} --help`, () => [name, '--help'], 0] as const),
  ['disasm', () => ['disasm', program(0)], 0],
  ['demo', () => ['demo'], SIGPIPE_STATUS],
  ['boot', chatter, SIGPIPE_STATUS],
])('%s', (_, args, statusWithoutReader) => {
  test('says in one line that standard output is full', () => {
    expect(e500(args(), full())).toEqual({ status: 1, stderr: FULL });
  });

  test('ends quietly when its reader has gone', () => {
    expect(e500(args(), closedPipe())).toEqual({ status: statusWithoutReader, stderr: '' });
  });
});

test('boot fails if its last words are lost, however the run ends', () => {
  expect(e500(boot(`${say('bye')}; ${POWER_OFF}`), full())).toEqual({ status: 1, stderr: FULL });
  expect(e500([...chatter(), '--until', 'hel'], full())).toEqual({ status: 1, stderr: FULL });
});

test('boot still saves its snapshot when its output fails', async () => {
  const path = join(createScratchDirectory(), 'board.snap');
  expect(e500([...chatter(), '--save', path], full())).toEqual({ status: 1, stderr: FULL });
  expect((await Snapshot.load(path)).machine).toBe('ppce500');
});

test('boot names an input that cannot be read', () => {
  const { status, stderr } = e500(chatter(), 'ignore', 'pipe', open(scratchFile('input', ''), 'w'));
  expect(stderr).toMatch(/^e500: standard input: .*\n$/);
  expect(status).toBe(1);
});

test.each([
  ['run', () => ['run', '--profile', '/dev/full', program(0)]],
  ['boot', () => [...boot(POWER_OFF), '--profile', '/dev/full']],
])('%s names a profile that cannot be written', (_, args) => {
  const { status, stderr } = e500(args(), 'ignore');
  expect(stderr).toMatch(/\ne500: \/dev\/full: no space left on the device\n$/);
  expect(status).toBe(1);
});

test('a profile that does not fit leaves the old one whole', () => {
  const directory = createScratchDirectory();
  const profile = join(directory, 'profile.json');
  writeFileSync(profile, 'old');
  const command = [process.execPath, CLI, 'run', '--profile', profile, program(0)];
  const { status, stderr } = spawnSync('sh', ['-c', 'ulimit -f 0; exec "$@"', 'sh', ...command], { encoding: 'utf8' });
  expect(stderr).toContain(`e500: ${profile}: `);
  expect(status).toBe(1);
  expect(readFileSync(profile, 'utf8')).toBe('old');
  expect(readdirSync(directory)).toEqual(['profile.json']);
});

test('a full standard error costs neither the run nor its profile, but is no success', () => {
  const profile = join(createScratchDirectory(), 'profile.json');
  const run = (status: number) =>
    e500(['run', '--strace', '--stats', '--profile', profile, program(status)], 'ignore', full()).status;
  expect(run(7)).toBe(7);
  expect(JSON.parse(readFileSync(profile, 'utf8'))).toHaveProperty('profiles');
  expect(run(0)).toBe(1);
  expect(e500(['no-such-command'], 'ignore', full()).status).toBe(2);
});

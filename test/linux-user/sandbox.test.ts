import { mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, it } from 'vitest';
import { nodeFileSystem } from '../../src/host/node/posix/file-system.js';
import { getSyscallTable } from '../../src/linux-user/syscalls/dispatch.js';
import { seeds } from '../support/effort.js';
import { createScratchDirectory } from '../support/guests.js';
import { ENTRY } from '../support/linux.js';
import { Random } from '../support/random.js';
import { systemCaller } from '../support/system-caller.js';

const [READ, WRITE, OPEN, LINK, UNLINK, EXECVE, CHDIR, CHMOD, KILL] = [3, 4, 5, 9, 10, 11, 12, 15, 37];
const [RENAME, MKDIR, RMDIR, SYMLINK, TRUNCATE, FCHMOD, GETDENTS64, OPENAT] = [38, 39, 40, 83, 92, 94, 202, 286];
const [EPERM, ENOENT, ESRCH, ENOEXEC, EBUSY, EXDEV, EROFS] = [-1, -2, -3, -8, -16, -18, -30];
const CREATE = 0o101;

let root: string;
let outside: string;
let before: unknown;

/** All that a guest must leave alone. */
function protectedState(): unknown {
  const describe = (path: string) => {
    const status = statSync(path);
    return [path, status.mode, status.nlink, status.mtimeMs, status.isFile() && readFileSync(path, 'utf8')];
  };
  const paths = ['outside', 'fixed'].flatMap((name) =>
    ['', ...readdirSync(join(root, name))].map((file) => join(root, name, file)),
  );
  return [readdirSync(root), paths.map(describe)];
}

function createGuestWithMounts() {
  const mounts = [
    { at: '/data', fileSystem: nodeFileSystem(join(root, 'granted')) },
    { at: '/opt/fixed', fileSystem: nodeFileSystem(join(root, 'fixed')), readOnly: true },
  ];
  return systemCaller({ mounts, directory: '/data', memoryLimit: 32 << 20, processLimit: 3 });
}

beforeEach(() => {
  root = createScratchDirectory();
  outside = join(root, 'outside');
  for (const name of ['granted', 'granted/sub', 'outside', 'fixed']) mkdirSync(join(root, name));
  writeFileSync(join(outside, 'private'), 'not for the guest');
  writeFileSync(join(root, 'granted/file'), 'for the guest');
  writeFileSync(join(root, 'fixed/file'), 'to read');
  symlinkSync(outside, join(root, 'granted/absolute'));
  symlinkSync('../outside', join(root, 'granted/relative'));
  symlinkSync('../outside/new', join(root, 'granted/dangling'));
  before = protectedState();
});

afterEach(() => expect(protectedState()).toEqual(before));

it('gives a guest no files unless they are granted', async () => {
  const { call } = await systemCaller();
  expect(call(OPEN, join(outside, 'private'))).toBe(ENOENT);
  expect(call(OPEN, 'package.json')).toBe(ENOENT);
  expect(call(OPEN, '/new', CREATE)).toBe(EROFS);
  expect(call(WRITE, call(OPEN, '/dev/null', 1), 'dropped', 7)).toBe(7);
});

it('lets it read, write and list what is granted', async () => {
  const { call, memory, buffer } = await createGuestWithMounts();
  expect(call(SYMLINK, '/opt/fixed', 'sub/across')).toBe(0);
  const count = call(READ, call(OPEN, 'sub/across/../../data/file'), buffer, 100);
  expect(call(WRITE, call(OPEN, '/data/sub/copy', CREATE, 0o600), buffer, count)).toBe(count);
  expect(readFileSync(join(root, 'granted/sub/copy'), 'utf8')).toBe('for the guest');
  const listing = Buffer.from(memory.read(buffer, call(GETDENTS64, call(OPEN, '/'), buffer, 1000))).toString('latin1');
  expect(listing.match(/[a-z]{3,}/g)?.sort()).toEqual(['data', 'opt']);
});

it('lets neither .. nor a symbolic link lead out', async () => {
  const { call } = await createGuestWithMounts();
  expect(call(SYMLINK, '../../outside', 'sub/own')).toBe(0);
  for (const way of [
    '../outside',
    'sub/../../outside',
    '/data/../../outside',
    outside,
    'absolute',
    'relative',
    'sub/own',
  ]) {
    const path = `${way}/private`;
    const results = [
      call(OPEN, path),
      call(OPEN, `${way}/new`, CREATE),
      call(UNLINK, path),
      call(CHMOD, path, 0),
      call(TRUNCATE, path, 0),
      call(RENAME, path, 'taken'),
      call(LINK, path, 'taken'),
      call(MKDIR, `${way}/new`),
      call(CHDIR, way),
    ];
    expect(results, way).toEqual(results.map(() => ENOENT));
  }
  expect(call(OPEN, 'dangling', CREATE)).toBe(ENOENT);
  expect(call(CHMOD, 'absolute', 0)).toBe(ENOENT);
  expect(call(LINK, 'absolute', 'taken')).toBe(EPERM);
});

it('is not misled when a link replaces a directory that is in use', async () => {
  const { call } = await createGuestWithMounts();
  const directory = call(OPEN, 'sub');
  expect([call(CHDIR, 'sub'), call(RMDIR, '/data/sub'), call(SYMLINK, outside, '/data/sub')]).toEqual([0, 0, 0]);
  expect([call(OPENAT, directory, 'private'), call(OPEN, 'private')]).toEqual([ENOENT, ENOENT]);
});

it('keeps a read-only mount unchanged, and every mount at its path', async () => {
  const { call } = await createGuestWithMounts();
  const path = '/opt/fixed/file';
  const results = [
    call(OPEN, path, 1),
    call(OPEN, path, 0o1000),
    call(UNLINK, path),
    call(FCHMOD, call(OPEN, path), 0),
  ];
  expect(results).toEqual([EROFS, EROFS, EROFS, EROFS]);
  expect([call(LINK, path, 'alias'), call(RENAME, path, 'moved')]).toEqual([EXDEV, EXDEV]);
  expect([call(RMDIR, '/data'), call(RENAME, '/data', '/data/sub/moved')]).toEqual([EBUSY, EBUSY]);
});

it("neither runs the host's programs nor signals its processes", async () => {
  writeFileSync(join(root, 'granted/program'), '\x7fELF\x02\x01\x01\0', { mode: 0o755 });
  const { call } = await createGuestWithMounts();
  expect(call(EXECVE, 'program')).toBe(ENOEXEC);
  expect(call(KILL, process.pid + 2000, 0)).toBe(ESRCH);
});

it('refuses to grant what is not a directory', () => {
  expect(() => nodeFileSystem(join(root, 'missing'))).toThrow(/cannot grant .*missing: no such directory/);
  expect(() => nodeFileSystem(join(root, 'granted/file'))).toThrow(/not a directory/);
});

it.each(seeds(2))('survives system calls with random arguments (seed %i)', async (seed) => {
  const random = new Random(seed);
  const calls = [...getSyscallTable().values()];
  const paths = [
    'file',
    'sub',
    'new',
    'sub/new',
    '.',
    '..',
    '',
    '/',
    'absolute',
    'relative/private',
    'dangling',
    '/opt/fixed/file',
    '/dev/zero',
    '/proc/self/maps',
    '/dev/fd/3',
    'x'.repeat(300),
  ];
  const descriptorsBefore = process.platform === 'linux' ? readdirSync('/proc/self/fd').length : 0;
  let made = 0;
  while (made < 2500) {
    const { guest, memory, buffer } = await createGuestWithMounts();
    const strings = paths.map((path, index) => {
      memory.write(buffer - 0x4000 + index * 0x200, Buffer.from(`${path}\0`));
      return buffer - 0x4000 + index * 0x200;
    });
    const small = () => random.pick([0, 0, 1, 2, 3, 4, 5, 8, 17, -1, -100, 0o102, 0x1000, 0x22, 0x3000]);
    const pointer = () => random.pick([0, buffer + 4 * random.below(200), 0xb77ff000, 0xbfff0000]);
    memory.writeWords(
      buffer,
      Array.from({ length: 256 }, () => random.pick([small, small, pointer, () => random.operand()])()),
    );
    const argument = (kind: string) => {
      if (random.chance(0.1)) return random.operand();
      return kind === 's' ? random.pick(strings) : 'pb'.includes(kind) ? pointer() : small();
    };
    // A guest that has ended, or waits, makes way for a fresh one.
    for (let reason = 'limit'; reason === 'limit' && made < 2500; made++) {
      const [number, , signature] = random.pick(calls);
      const { state } = guest.core;
      state.pc = ENTRY;
      state.gpr.set([
        number,
        state.gpr[1],
        0,
        ...Array.from({ length: 6 }, (_, index) => argument(signature[index] ?? 'x')),
      ]);
      guest.hooks.trace = random.chance(0.2) ? () => {} : undefined;
      ({ reason } = guest.run(1));
      expect(['limit', 'blocked', 'exit', 'signal']).toContain(reason);
    }
    guest.dispose();
  }
  if (process.platform === 'linux') expect(readdirSync('/proc/self/fd').length).toBeLessThanOrEqual(descriptorsBefore);
});

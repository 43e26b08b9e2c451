/** Mounts that lie inside each other on the host, guests that share them, and what a guest may leave behind. */
import * as fs from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { nodeFileSystem } from '../../src/host/node/posix/file-system.js';
import { getSyscallTable } from '../../src/linux-user/syscalls/dispatch.js';
import { seeds } from '../support/effort.js';
import { createScratchDirectory } from '../support/guests.js';
import { Random } from '../support/random.js';
import { systemCaller } from '../support/system-caller.js';

const [EPERM, ENOENT, EACCES, EBUSY, EXDEV, EROFS, ENOTSUP] = [-1, -2, -13, -16, -18, -30, -95];
const [WRITE_ONLY, READ_WRITE, CREATE, TRUNCATE, NO_FOLLOW, PATH_ONLY] = [1, 2, 0o100, 0o1000, 0o100000, 0o10000000];
const [CWD, AT_NO_FOLLOW, AT_REMOVE_DIRECTORY, AT_FOLLOW, AT_EMPTY_PATH] = [-100, 0x100, 0x200, 0x400, 0x1000];
const PRIVILEGES = 0o6000;
const SECRET = 'not for the guest';
const DIRECTORIES = ['outside', 'outside/b', 'job', 'job/a', 'job/a/a', 'job/a/b', 'job/a/b/a', 'job/b', 'fixed'];
const NUMBERS = new Map([...getSyscallTable().values()].map(([number, name]) => [name, number])).set('mknod', 14);

type MountSpec = readonly [host: string, guest: string, access: 'ro' | 'rw'];

let root: string;

function plantTree(): void {
  root = fs.realpathSync(createScratchDirectory());
  for (const directory of DIRECTORIES) {
    fs.mkdirSync(join(root, directory));
    fs.writeFileSync(join(root, directory, 'f'), directory.startsWith('outside') ? SECRET : `in ${directory}`);
  }
  fs.symlinkSync(join(root, 'outside'), join(root, 'job/l'));
  fs.symlinkSync('../../outside/f', join(root, 'job/b/l'));
}

beforeEach(plantTree);

async function guestWith(...specs: MountSpec[]) {
  const mounts = specs.map(([host, at, access]) => ({
    at,
    fileSystem: nodeFileSystem(host.startsWith('/') ? host : join(root, host)),
    readOnly: access === 'ro',
  }));
  const { guest, call, memory, buffer } = await systemCaller({ mounts });
  const sys = (name: string, ...args: (number | string)[]) => call(NUMBERS.get(name) as number, ...args);
  const read = (fd: number) =>
    Buffer.from(memory.read(buffer, Math.max(0, sys('pread64', fd, buffer, 100)))).toString();
  return { guest, memory, buffer, sys, read };
}

function getMode(path: string): number {
  return fs.lstatSync(join(root, path)).mode & 0o7777;
}

/** Everything in the tree, without following links. */
function survey(path = ''): [path: string, status: fs.Stats][] {
  const status = fs.lstatSync(join(root, path));
  const names = status.isDirectory() ? fs.readdirSync(join(root, path)) : [];
  return [[path, status], ...names.flatMap((name) => survey(join(path, name)))];
}

it('refuses to move or remove the directories and links that lead to a mount', async () => {
  fs.symlinkSync('a/b', join(root, 'job/second'));
  fs.symlinkSync('second', join(root, 'job/first'));
  fs.mkdirSync(join(root, 'job/empty'));
  const { sys } = await guestWith(['job', '/job', 'rw'], ['job/first/a', '/in', 'rw'], ['job/empty', '/out', 'rw']);
  for (const name of ['a', 'a/b', 'a/b/a', 'first', 'second', 'empty']) {
    expect([sys('rename', `/job/${name}`, '/job/new'), sys('rename', '/job/b', `/job/${name}`)]).toEqual([
      EBUSY,
      EBUSY,
    ]);
  }
  expect([sys('rmdir', '/job/empty'), sys('unlink', '/job/second')]).toEqual([EBUSY, EBUSY]);
  expect(sys('rename', '/job/a/a', '/job/new')).toBe(0);
});

it('keeps a mount read-only by whatever path it is reached', async () => {
  const { sys, read } = await guestWith(['job/a/b', '/keep', 'ro'], ['job', '/job', 'rw'], ['job/a/b/a', '/out', 'rw']);
  const fd = sys('open', '/job/a/b/f');
  expect(read(fd)).toBe('in job/a/b');
  const results = [
    sys('open', '/job/a/b/f', WRITE_ONLY),
    sys('open', `/dev/fd/${fd}`, WRITE_ONLY),
    sys('mkdir', '/job/a/b/new'),
    sys('chmod', '/job/a/b', 0o777),
    sys('fchmod', fd, 0o777),
    sys('utimensat', fd),
    sys('fchownat', fd, '', -1, -1, AT_EMPTY_PATH),
  ];
  expect(results).toEqual(results.map(() => EROFS));
  expect([sys('link', '/job/a/b/f', '/job/new'), sys('rename', '/job/f', '/job/a/b/f')]).toEqual([EXDEV, EXDEV]);
  expect(sys('mkdir', '/out/new', 0o755)).toBe(0);
  fs.renameSync(join(root, 'job/a/b/f'), join(root, 'outside/moved'));
  expect([sys('open', `/dev/fd/${fd}`, READ_WRITE), sys('chmod', `/dev/fd/${fd}`, 0o777)]).toEqual([EACCES, EROFS]);
});

it.each(['/', '/in'])('loses a mount at %s that another guest replaces with a link', async (at) => {
  const inner = await guestWith(['job/a/b', at, 'rw'], ['fixed', join(at, 'fixed'), 'ro']);
  const { sys } = await guestWith(['job', '/job', 'rw']);
  expect([sys('rename', '/job/a', '/job/gone'), sys('symlink', join(root, 'outside'), '/job/a')]).toEqual([0, 0]);
  expect([inner.sys('open', `${at}/f`), inner.sys('mkdir', `${at}/new`)]).toEqual([ENOENT, EROFS]);
});

it('leaves no setuid or setgid file', async () => {
  for (const name of ['f', 'a/f', 'b/f']) fs.chmodSync(join(root, 'job', name), 0o6755);
  const { sys } = await guestWith(['job', '/', 'rw']);
  expect([sys('link', 'f', 'alias'), sys('open', 'f') > 0, getMode('job/f')]).toEqual([EPERM, true, 0o6755]);
  sys('write', sys('open', 'f', WRITE_ONLY), 'x', 1);
  sys('truncate', 'a/f', 1);
  sys('chmod', 'b/f', 0o6755);
  sys('open', 'created', CREATE, 0o6755);
  sys('fchmod', sys('open', 'changed', CREATE, 0o600), 0o6755);
  sys('mkdir', 'directory', 0o6755);
  sys('chmod', 'a', 0o6755);
  for (const name of ['f', 'a/f', 'b/f', 'created', 'changed', 'directory', 'a'])
    expect(getMode(`job/${name}`), name).toBe(0o755);
});

it('does not change a mode through the descriptor of a link', async () => {
  const { sys } = await guestWith(['job', '/job', 'rw']);
  expect(sys('chmod', `/proc/self/fd/${sys('open', '/job/b/l', PATH_ONLY | NO_FOLLOW)}`, 0o777)).toBe(ENOTSUP);
});

it.runIf(process.platform === 'linux')("hides the emulator's descriptors in a granted /proc", async () => {
  const own = fs.openSync(join(root, 'job/f'), 'r');
  const { sys } = await guestWith(['/proc', '/host', 'ro']);
  const threads = fs.readdirSync('/proc/self/task');
  for (const task of ['self', 'thread-self', threads[1], `${process.pid}/task/${threads[1]}`]) {
    expect(sys('access', `/host/${task}/stat`)).toBe(0);
    for (const entry of [`fd/${own}`, `fdinfo/${own}`, 'mem', 'environ']) {
      expect(sys('open', `/host/${task}/${entry}`, PATH_ONLY | NO_FOLLOW), entry).toBe(ENOENT);
    }
  }
  fs.closeSync(own);
});

it.runIf(process.platform === 'linux')('does not follow a link that appears after a path was walked', () => {
  const tree = nodeFileSystem(join(root, 'job'));
  const before = survey('outside').map(([path, { ctimeMs }]) => [path, ctimeMs]);
  for (const attempt of [
    () => tree.open('/l/f', { read: true, write: false }),
    () => tree.open('/l/new', { read: false, write: true, create: 0o644 }),
    () => tree.list('/l'),
    () => tree.list('/l/b'),
    () => tree.makeDirectory?.('/l/b/new', 0o755),
    () => tree.unlink?.('/l/b/f'),
    () => tree.rename?.('/l/f', '/taken'),
    () => tree.link?.('/f', '/l/new'),
    () => tree.symlink?.('f', '/l/new'),
    () => tree.change?.('/l/f', { mode: 0o777 }),
    () => tree.change?.('/l/b/f', { times: [0, 0] }),
  ]) {
    expect(attempt, `${attempt}`).toThrow();
  }
  expect(survey('outside').map(([path, { ctimeMs }]) => [path, ctimeMs])).toEqual(before);
});

function createRandomMounts(random: Random): MountSpec[] {
  const mountPoints = ['/', '/a', '/b', '/a/b', '/job/a', '/job/a/b'];
  const mounts: MountSpec[] = [['job', '/job', random.chance(0.85) ? 'rw' : 'ro']];
  for (let count = 1 + random.below(3); count > 0; count--) {
    const [at] = mountPoints.splice(random.below(mountPoints.length), 1);
    mounts.splice(random.below(mounts.length + 1), 0, [
      random.pick(DIRECTORIES.slice(2)),
      at,
      random.pick(['ro', 'rw'] as const),
    ]);
  }
  return mounts;
}

/** The innermost mount around a file decides. One that is mounted both ways is writable. */
function mayChange(mounts: readonly MountSpec[], path: string): boolean {
  const around = mounts.filter(([host]) => `${path}/`.startsWith(`${host}/`));
  const depth = Math.max(...around.map(([host]) => host.length));
  return around.some(([host, , access]) => host.length === depth && access === 'rw');
}

function makeRandomCall(
  random: Random,
  caller: Awaited<ReturnType<typeof guestWith>>,
  mounts: readonly MountSpec[],
): void {
  const { sys, read, memory, buffer } = caller;
  const fd = () => 3 + random.below(6);
  const base = () => (random.chance(0.6) ? CWD : fd());
  const name = () => random.pick(['a', 'a', 'a', 'b', 'b', 'b', 'f', 'f', 'l', 'n', 'n', '..', '.']);
  const path = () => {
    const start = random.pick(['/job', '/job', random.pick(mounts)[1], '.', `/proc/self/fd/${fd()}`]);
    return (
      [start, ...Array.from({ length: random.pick([0, 1, 1, 1, 2, 2, 3]) }, name)].join('/') +
      (random.chance(0.05) ? '/' : '')
    );
  };
  const lure = () =>
    random.pick([`${root}/outside`, `${root}/outside/f`, '../outside', '../../outside', `${root}/fixed`, path()]);
  const mode = () => random.pick([0o700, 0o755, 0o4755, 0o2755, 0o7777]);
  const either = (flag: number) => random.pick([0, flag]);
  const open = () => {
    const flags = random.pick([0, 0, READ_WRITE, READ_WRITE | CREATE, TRUNCATE, PATH_ONLY, PATH_ONLY | NO_FOLLOW]);
    const opened = sys('openat', base(), path(), flags, mode());
    if (opened < 0) return;
    if (flags & PATH_ONLY) sys('chmod', `/proc/self/fd/${opened}`, mode());
    expect(read(opened)).not.toBe(SECRET);
    const kept = fd();
    if (sys('dup2', opened, kept) !== opened) sys('close', opened);
  };
  random.pick([
    open,
    open,
    open,
    () => sys('renameat2', base(), path(), base(), path(), random.pick([0, 0, 0, 1, 2])),
    () => {
      const linkPath = random.chance(0.3) ? `/${random.pick(mounts)[0]}` : path();
      if (sys('rename', linkPath, `${linkPath}-${random.below(99)}`) === 0) sys('symlink', lure(), linkPath);
    },
    () => sys('linkat', base(), path(), base(), path(), either(AT_FOLLOW)),
    () => sys('symlinkat', lure(), base(), path()),
    () => sys('mkdirat', base(), path(), mode()),
    () => sys('unlinkat', base(), path(), either(AT_REMOVE_DIRECTORY)),
    () => (random.chance(0.5) ? sys('chdir', path()) : sys('fchdir', fd())),
    () => sys('fchmodat', base(), path(), mode()),
    () => sys('utimensat', base(), random.pick([path(), '', 0]), 0, either(AT_NO_FOLLOW) | AT_EMPTY_PATH),
    () => sys('fchownat', base(), random.pick([path(), '']), -1, -1, either(AT_NO_FOLLOW) | AT_EMPTY_PATH),
    () => sys('truncate', path(), 3),
    () => [sys('fchmod', fd(), mode()), sys('ftruncate', fd(), 2), sys('write', fd(), 'scribble', 8)],
    () => {
      const address = sys('mmap', 0, 4096, 1, 1, fd());
      if (address > 0 && sys('mprotect', address, 4096, 3) === 0) sys('getcwd', address, 100);
      sys('munmap', address, 4096);
    },
    () => sys('mknod', path(), fs.constants.S_IFCHR | 0o666, 0x103),
    () => {
      if (sys('fstatat64', base(), path(), buffer, either(AT_NO_FOLLOW)) < 0) return;
      const [, , , , mode, , , , , , , , , size] = memory.words(buffer, 14);
      if ((mode & fs.constants.S_IFMT) === fs.constants.S_IFREG) expect(size).not.toBe(SECRET.length);
    },
  ])();
}

it.each(seeds(3))('changes nothing but writable mounts, whatever file syscalls it makes (seed %i)', async (seed) => {
  const random = new Random(seed);
  let changed = 0;
  for (let round = 0; round < 12; round++) {
    plantTree();
    const mounts = createRandomMounts(random);
    // The second guest has the same mounts, or may rearrange the first one's.
    const others: MountSpec[] = random.chance(0.6) ? mounts : [['job', '/job', 'rw']];
    const isFree = (path: string) => mayChange(mounts, path) || mayChange(others, path);
    const describe = ([path, status]: [string, fs.Stats]) =>
      [
        path,
        status.ino,
        status.mode,
        status.nlink,
        status.mtimeMs,
        status.ctimeMs,
        status.isFile() && fs.readFileSync(join(root, path), 'latin1'),
      ].join();
    const before = survey();
    const [kept, all] = [before.filter(([path]) => !isFree(path)).map(describe), before.map(describe)];
    const inodes = () => others.map(([host]) => fs.lstatSync(join(root, host)).ino);
    const originalInodes = inodes();

    const callers = [await guestWith(...mounts), await guestWith(...others)];
    for (let call = 0; call < 400; call++) makeRandomCall(random, random.pick(callers), mounts);
    for (const { guest } of callers) guest.dispose();

    const after = survey();
    const layout = JSON.stringify([mounts, others]);
    expect(after.filter(([path]) => !isFree(path)).map(describe), layout).toEqual(kept);
    expect(inodes(), layout).toEqual(originalInodes);
    const isHarmless = (status: fs.Stats) =>
      !(status.mode & PRIVILEGES) && (status.isFile() || status.isDirectory() || status.isSymbolicLink());
    expect(
      after.filter(([, status]) => !isHarmless(status)).map(([path]) => path),
      layout,
    ).toEqual([]);
    changed += after.filter((entry) => !all.includes(describe(entry))).length;
  }
  // The calls must not all have failed.
  expect(changed).toBeGreaterThan(50);
});

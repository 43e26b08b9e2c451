import { lstatSync, mkdirSync, realpathSync, renameSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { nodeFileSystem } from '../../src/host/node/posix/file-system.js';
import { errorName } from '../../src/linux-user/abi/errno.js';
import { MountNamespace } from '../../src/linux-user/fs/mount-namespace.js';
import { existing } from '../../src/linux-user/fs/resolved-path.js';
import { seeds } from '../support/effort.js';
import { createScratchDirectory } from '../support/guests.js';
import { Random } from '../support/random.js';

const PARTS = ['a', 'a', 'a', 'b', 'b', 'file', 'up', 'far', 'loop', 'dangling', 'missing', '.', '..', ''];

function plantTree(): string {
  const root = realpathSync(createScratchDirectory());
  for (const directory of ['', '/a', '/b', '/a/a', '/a/b', '/b/a'].map((path) => root + path)) {
    mkdirSync(directory, { recursive: true });
    writeFileSync(`${directory}/file`, '');
    for (const [name, target] of Object.entries({ up: '../b', far: `${root}/a/a`, loop: 'loop', dangling: 'missing' }))
      symlinkSync(target, `${directory}/${name}`);
  }
  return root;
}

function wholeHost(sysroot?: string): MountNamespace {
  return new MountNamespace([{ at: '/', fileSystem: nodeFileSystem('/') }], sysroot);
}

function getOutcome(find: () => unknown): unknown {
  try {
    return find();
  } catch (thrown) {
    return errorName(thrown);
  }
}

test.for(seeds(4))('a guest that has the whole host finds what the host does: seed %i', (seed) => {
  const [random, root, mountNamespace] = [new Random(seed), plantTree(), wholeHost()];
  for (let iteration = 0; iteration < 500; iteration++) {
    const path = `a/${Array.from({ length: random.between(1, 3) }, () => random.pick(PARTS)).join('/')}`;
    const [whole, follow] = [`${root}/${path}`, random.chance(0.5)];
    const lookUp = () => mountNamespace.lookupPath(root, random.chance(0.5) ? path : whole, { follow });
    const inode = getOutcome(() => (follow ? statSync : lstatSync)(whole, { bigint: true }).ino);
    expect([path, getOutcome(() => existing(lookUp()).inode)]).toEqual([path, inode]);
    if (follow && typeof inode === 'bigint') expect(lookUp().path).toBe(realpathSync.native(whole));
  }
});

test('it sees at once that another program has replaced a directory with a link', () => {
  const [root, mountNamespace] = [plantTree(), wholeHost()];
  const lookUp = () => mountNamespace.lookupPath(root, 'a/b/file', { follow: true }).path;
  expect(lookUp()).toBe(`${root}/a/b/file`);
  renameSync(`${root}/a`, `${root}/b/moved`);
  symlinkSync('b/moved', `${root}/a`);
  expect(lookUp()).toBe(`${root}/b/moved/b/file`);
});

test('a sysroot stands in for the files that it has, and its links stay inside it', () => {
  const [sysroot, other] = [plantTree(), plantTree()];
  symlinkSync('/b/a', `${sysroot}/rooted`);
  const lookUp = (path: string) => wholeHost(sysroot).lookupPathToRead('/', path, { follow: true }).path;
  expect(lookUp('/a/b/file')).toBe(`${sysroot}/a/b/file`);
  expect(lookUp('/../a/file')).toBe(`${sysroot}/a/file`);
  expect(lookUp('/rooted/file')).toBe(`${sysroot}/b/a/file`);
  expect(lookUp(`${other}/a/file`)).toBe(`${other}/a/file`);
});

import { wide } from '../abi/words.js';
import type { FileStatus } from '../host.js';

export const enum FileType {
  Mask = 0o170000,
  Pipe = 0o010000,
  CharacterDevice = 0o020000,
  Directory = 0o040000,
  BlockDevice = 0o060000,
  Regular = 0o100000,
  Link = 0o120000,
  Socket = 0o140000,
}

export const PERMISSION_BITS = 0o7777;
/** Setuid and setgid. */
export const PRIVILEGE_BITS = 0o6000;

export function getFileType(status: Pick<FileStatus, 'mode'>): FileType {
  return status.mode & FileType.Mask;
}

/** The same for all names and descriptors of one file. */
export function getFileIdentity({ device, inode }: Pick<FileStatus, 'device' | 'inode'>): string {
  return `${device}:${inode}`;
}

let nextInode = 1n;

/** The status of a file that the host does not have. They all lie on device 0. */
export function virtualStatus(mode: number, specialDevice = 0n): FileStatus {
  const times = { accessed: 0n, modified: 0n, changed: 0n };
  return {
    device: 0n,
    inode: nextInode++,
    mode,
    links: 1,
    user: 0,
    group: 0,
    specialDevice,
    size: 0,
    blocks: 0,
    ...times,
  };
}

/** Inodes from here up are hashes of paths. */
const FIRST_NAMED_INODE = 0x80000000;

/** As `virtualStatus`, but the same each time for a path. */
export function namedStatus(path: string, mode: number, specialDevice?: bigint): FileStatus {
  let hash = 0;
  for (let at = 0; at < path.length; at++) hash = Math.imul(hash ^ path.charCodeAt(at), 0x01000193);
  return { ...virtualStatus(mode, specialDevice), inode: BigInt((hash | FIRST_NAMED_INODE) >>> 0) };
}

export function toNanoseconds(milliseconds: number): bigint {
  return BigInt(Math.floor(milliseconds * 1000)) * 1000n;
}

export function deviceParts(device: bigint): [major: number, minor: number] {
  const [high, low] = wide(device);
  return [((low >>> 8) & 0xfff) | (high & ~0xfff), (low & 0xff) | ((low >>> 20) << 8) | (high << 20)];
}

/** An inode number for the 32-bit fields of programs built without large-file support. It is never 0. */
export function narrowInode(inode: bigint): number {
  return Number(BigInt.asUintN(32, inode ^ (inode >> 32n))) || 1;
}

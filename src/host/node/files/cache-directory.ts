import type * as Fs from 'node:fs';
import { MEGABYTE } from '../../../common/numbers.js';
import type { TranslationStore } from '../../../runtime/code-cache/cache-storage.js';
import { errorCode, fs } from '../builtins.js';

export const DEFAULT_CACHE_BYTES: number = 1024 * MEGABYTE;

/** An entry, or the draft of one. Nothing else is ever removed. */
const OWN_FILE = /^[\da-f]{16}\.[a-z]+(\.[\da-z]+\.draft)?$/;
/** Its length is the directory's size in blocks, or more. Parallel runs can append to it without a lock. */
const LEDGER = 'ledger';
const BLOCK_BYTES = 4096;
/** Trimming leaves this share of the limit, so that it is seldom needed. */
const TRIMMED_SHARE = 0.75;
/** Reading an entry makes it young again if it is older than this. */
const REFRESH_MILLISECONDS = 3_600_000;
const WRITABLE_BY_OTHERS = 0o022;
const PRIVATE_FILE = 0o600;
const PRIVATE_DIRECTORY = 0o700;

export interface CacheFile {
  readonly name: string;
  /** On the disk. */
  readonly bytes: number;
  readonly usedAt: number;
}

/** Where there are no user ids, as on Windows, the directory's location has to keep it private. */
function isPrivate({ uid, mode }: Fs.Stats): boolean {
  return process.geteuid === undefined || (uid === process.geteuid() && (mode & WRITABLE_BY_OTHERS) === 0);
}

function countBlocks(bytes: number): number {
  return Math.ceil(bytes / BLOCK_BYTES);
}

/**
 * Stores translations as files in a per-user subdirectory of the given directory. Each is written atomically, and the
 * least recently used are evicted when the total size exceeds the limit. File system errors are thrown.
 */
export class CacheDirectory implements TranslationStore {
  readonly path: string;
  private isChecked = false;

  constructor(
    parent: string,
    readonly limit: number = DEFAULT_CACHE_BYTES,
  ) {
    this.path = `${parent}/translations-${process.geteuid?.() ?? 0}`;
  }

  /** Whether it exists, but somebody else could have written to it. */
  get isForeign(): boolean {
    const status = fs.lstatSync(this.path, { throwIfNoEntry: false });
    return status !== undefined && !(status.isDirectory() && isPrivate(status));
  }

  get(name: string): Uint8Array | undefined {
    const path = this.getPath(name);
    if (!fs.existsSync(path) || !this.open()) return undefined;
    const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK } = fs.constants;
    const descriptor = fs.openSync(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
    try {
      const status = fs.fstatSync(descriptor);
      if (!status.isFile() || !isPrivate(status) || status.size > this.limit) return undefined;
      const bytes = Buffer.allocUnsafeSlow(status.size);
      const length = fs.readSync(descriptor, bytes, 0, bytes.length, 0);
      if (Date.now() - status.mtimeMs > REFRESH_MILLISECONDS) refresh(descriptor);
      return bytes.subarray(0, length);
    } finally {
      fs.closeSync(descriptor);
    }
  }

  set(name: string, bytes: Uint8Array): void {
    if (bytes.length > this.limit * (1 - TRIMMED_SHARE) || !this.open()) return;
    this.makeRoom(bytes.length);
    const draft = `${this.getPath(name)}.${Math.random().toString(36).slice(2)}.draft`;
    try {
      fs.writeFileSync(draft, bytes, { flag: 'wx', mode: PRIVATE_FILE });
      // Renaming over a file makes some file systems wait for the disk.
      this.delete(name);
      fs.renameSync(draft, this.getPath(name));
    } catch (error) {
      fs.rmSync(draft, { force: true });
      throw error;
    }
  }

  delete(name: string): void {
    const path = this.getPath(name);
    if (fs.existsSync(path) && this.open()) removeFile(path);
  }

  files(): CacheFile[] {
    if (!fs.existsSync(this.path)) return [];
    return fs.readdirSync(this.path).flatMap((name) => {
      const status = OWN_FILE.test(name) && fs.lstatSync(this.getPath(name), { throwIfNoEntry: false });
      if (!status || status.isDirectory()) return [];
      return { name, bytes: countBlocks(status.size) * BLOCK_BYTES, usedAt: status.mtimeMs };
    });
  }

  clear(): void {
    for (const { name } of this.files()) removeFile(this.getPath(name));
    removeFile(this.getPath(LEDGER));
  }

  private getPath(name: string): string {
    return `${this.path}/${name}`;
  }

  private open(): boolean {
    if (!this.isChecked) {
      fs.mkdirSync(this.path, { recursive: true, mode: PRIVATE_DIRECTORY });
      this.isChecked = !this.isForeign;
    }
    return this.isChecked;
  }

  private makeRoom(bytes: number): void {
    const { O_WRONLY, O_CREAT, O_APPEND, O_NOFOLLOW, O_NONBLOCK } = fs.constants;
    const flags = O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | O_NONBLOCK;
    const ledger = fs.openSync(this.getPath(LEDGER), flags, PRIVATE_FILE);
    try {
      const known = fs.fstatSync(ledger).size * BLOCK_BYTES;
      if (known === 0 || known + bytes > this.limit) fs.truncateSync(this.getPath(LEDGER), countBlocks(this.trim()));
      fs.writeSync(ledger, new Uint8Array(countBlocks(bytes)));
    } finally {
      fs.closeSync(ledger);
    }
  }

  /** Returns the bytes that are left. */
  private trim(): number {
    const files = this.files().sort((a, b) => a.usedAt - b.usedAt);
    let total = files.reduce((sum, file) => sum + file.bytes, 0);
    for (const file of files) {
      if (total <= this.limit * TRIMMED_SHARE) break;
      removeFile(this.getPath(file.name));
      total -= file.bytes;
    }
    return total;
  }
}

/** Another run may have removed it already. */
function removeFile(path: string): void {
  try {
    fs.unlinkSync(path);
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error;
  }
}

function refresh(descriptor: number): void {
  try {
    fs.futimesSync(descriptor, new Date(), new Date());
  } catch {
    // A read-only cache still serves.
  }
}

import { createDataView, hex } from '../common/bytes.js';
import { MemoryError } from '../common/errors.js';
import { ADDRESS_SPACE } from '../common/numbers.js';
import { checkAddress, checkBytes, checkInteger, checkWord, refuse } from '../machine/control/arguments.js';
import { expectPages, type MemoryAccessor, type PageMap, reach } from '../machine/control/memory-accessor.js';
import { Access } from '../runtime/core-callbacks.js';

/** Any of read, write and execute; `''` allows nothing. */
export type Permissions = `${'r' | ''}${'w' | ''}${'x' | ''}`;

export interface MappedRange {
  readonly address: number;
  readonly size: number;
  readonly permissions: Permissions;
}

/** Making a view costs more than all else in the access of a word. */
const WORD_BYTES = new Uint8Array(4);
const WORD = createDataView(WORD_BYTES);

function parsePermissions(permissions: Permissions): number {
  if (typeof permissions !== 'string' || !/^r?w?x?$/.test(permissions)) {
    refuse('permissions', 'letters of "rwx", in that order', permissions);
  }
  const bit = (letter: string, access: Access): number => (permissions.includes(letter) ? access : 0);
  return bit('r', Access.Read) | bit('w', Access.Write) | bit('x', Access.Execute);
}

function formatPermissions(access: number): Permissions {
  return `${access & Access.Read ? 'r' : ''}${access & Access.Write ? 'w' : ''}${access & Access.Execute ? 'x' : ''}`;
}

/**
 * Guest memory as a debugger sees it: whatever the permissions, and without calling hooks or devices.
 * A write takes effect at once, in compiled code too.
 */
export class Memory {
  private readonly accessor: MemoryAccessor;

  /** @internal */
  constructor(accessor: MemoryAccessor) {
    this.accessor = accessor;
  }

  /** Returns a copy. */
  read(address: number, length: number): Uint8Array {
    this.check(address, length);
    const bytes = new Uint8Array(length);
    this.forEachChunk(address, bytes, this.accessor.read);
    return bytes;
  }

  write(address: number, bytes: Uint8Array): void {
    this.check(address, checkBytes('bytes', bytes).length);
    this.forEachChunk(address, bytes, this.accessor.write);
  }

  /** 32 bits, big-endian and unsigned. */
  readWord(address: number): number {
    this.check(address, 4);
    this.forEachChunk(address, WORD_BYTES, this.accessor.read);
    return WORD.getUint32(0);
  }

  writeWord(address: number, value: number): void {
    WORD.setUint32(0, checkWord('value', value));
    this.check(address, 4);
    this.forEachChunk(address, WORD_BYTES, this.accessor.write);
  }

  private check(address: number, length: number): void {
    checkInteger('length', length, 0, ADDRESS_SPACE - checkAddress('address', address));
    const end = address + reach(this.accessor, address, length);
    if (end < address + length) throw new MemoryError(`there is no memory at ${hex(end)}`, end);
  }

  private forEachChunk(address: number, bytes: Uint8Array, move: MemoryAccessor['read']): void {
    const { chunkSize } = this.accessor;
    for (let done = 0; done < bytes.length; ) {
      const count = Math.min(bytes.length - done, chunkSize - ((address + done) & (chunkSize - 1)));
      move(address + done, count === bytes.length ? bytes : bytes.subarray(done, done + count));
      done += count;
    }
  }
}

/** Memory whose layout is the caller's to change. Addresses and sizes are multiples of 4096. */
export class MappedMemory extends Memory {
  private readonly pages: PageMap;

  /** @internal */
  constructor(pages: PageMap) {
    super(pages.accessor);
    this.pages = pages;
  }

  /** In order of address. */
  get ranges(): MappedRange[] {
    return this.pages
      .ranges()
      .map(({ address, size, access }) => ({ address, size, permissions: formatPermissions(access) }));
  }

  /** Adds pages of zeros where there are none yet. */
  map(address: number, size: number, permissions: Permissions): void {
    const access = parsePermissions(permissions);
    expectPages(this.pages, address, size, 'free');
    this.pages.map(address, size, access);
  }

  /** All of the pages must be mapped. */
  unmap(address: number, size: number): void {
    expectPages(this.pages, address, size, 'mapped');
    this.pages.unmap(address, size);
  }

  /** All of the pages must be mapped. */
  protect(address: number, size: number, permissions: Permissions): void {
    const access = parsePermissions(permissions);
    expectPages(this.pages, address, size, 'mapped');
    this.pages.protect(address, size, access);
  }
}

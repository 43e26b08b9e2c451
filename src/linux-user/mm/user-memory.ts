import { PAGE_SIZE } from '../../common/pages.js';
import { Access } from '../../runtime/core-callbacks.js';
import { type ErrorName, fail } from '../abi/errno.js';
import { decodeText } from '../abi/text.js';
import { wordsToBytes } from '../abi/words.js';
import type { AddressSpace } from './address-space.js';

export const PATH_LIMIT = 4096;

function getHostEnd(address: number): number {
  return 2 ** 32 - address;
}

/** A process's memory as system calls see it: an access that the process could not make fails with EFAULT. */
export class UserMemory {
  /** A `privileged` view, such as the loader's or a debugger's, reaches every mapped page. */
  constructor(
    private readonly space: AddressSpace,
    private readonly privileged = false,
  ) {}

  check(address: number, length: number, access: Access): void {
    if (this.space.reach(address, length, this.privileged ? 0 : access) < length) fail('EFAULT');
  }

  read(address: number, length: number): Uint8Array {
    this.check(address, length, Access.Read);
    const bytes = new Uint8Array(length);
    this.forEachChunk(address, bytes, (hostEnd, chunk) => this.space.core.memory.read(hostEnd, chunk));
    return bytes;
  }

  write(address: number, bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    this.check(address, bytes.length, Access.Write);
    this.forEachChunk(address, bytes, (hostEnd, chunk) => this.space.core.writeHost(hostEnd, chunk));
  }

  word(address: number): number {
    this.check(address, 4, Access.Read);
    return this.space.core.memory.readValue(getHostEnd(address), 4);
  }

  words(address: number, count: number): number[] {
    this.check(address, count * 4, Access.Read);
    const { memory } = this.space.core;
    const words: number[] = [];
    for (let index = 0; index < count; index++) words.push(memory.readValue(getHostEnd(address + index * 4), 4));
    return words;
  }

  /** Quicker than `words` for a long run. */
  readWords(address: number, into: Uint32Array): void {
    this.check(address, into.byteLength, Access.Read);
    const hostEnd = getHostEnd(address);
    // Memory is byte-reversed, so each word is intact, but their order is reversed.
    new Uint8Array(into.buffer, into.byteOffset).set(
      this.space.core.memory.bytes.subarray(hostEnd - into.byteLength, hostEnd),
    );
    into.reverse();
  }

  writeWords(address: number, words: ArrayLike<number>): void {
    const { core, hasSharedPages } = this.space;
    if (hasSharedPages || words.length === 0) {
      this.write(address, wordsToBytes(words));
      return;
    }
    const hostEnd = getHostEnd(address);
    this.check(address, 4 * words.length, Access.Write);
    core.onHostWrite(hostEnd, 4 * words.length);
    for (let index = 0; index < words.length; index++) core.memory.writeValue(hostEnd - 4 * index, 4, words[index]);
  }

  /** For the results that a caller may decline with a null pointer. */
  writeOptionalWords(address: number, words: readonly number[]): void {
    if (address !== 0) this.writeWords(address, words);
  }

  /** A string that, with its terminator, takes at most `limit` bytes. */
  string(address: number, limit: number = PATH_LIMIT, tooLong: ErrorName = 'ENAMETOOLONG'): string {
    const { bytes } = this.space.core.memory;
    for (let at = address; at < address + limit; ) {
      const length = Math.min(PAGE_SIZE - (at % PAGE_SIZE), address + limit - at);
      this.check(at, length, Access.Read);
      // Memory is byte-reversed, so the guest's first zero is the last in host order.
      const zero = bytes.subarray(getHostEnd(at + length), getHostEnd(at)).lastIndexOf(0);
      at += length;
      if (zero >= 0) return decodeText(this.read(address, at - address - zero - 1));
    }
    return fail(tooLong);
  }

  /** A shared page that is mapped twice, as in a ring buffer, is present at only one of its addresses at a time. */
  private forEachChunk(address: number, bytes: Uint8Array, copy: (hostEnd: number, chunk: Uint8Array) => void): void {
    const { space } = this;
    for (let done = 0; done < bytes.length; ) {
      const at = address + done;
      const chunk = space.hasSharedPages ? bytes.subarray(done, done + PAGE_SIZE - (at % PAGE_SIZE)) : bytes;
      if (space.hasSharedPages) space.reach(at, chunk.length, 0);
      copy(getHostEnd(at), chunk);
      done += chunk.length;
    }
  }
}

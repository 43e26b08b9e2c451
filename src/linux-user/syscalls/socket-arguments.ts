import { fail } from '../abi/errno.js';
import { FileType } from '../fs/status.js';
import type { Thread } from '../kernel/thread.js';
import { Socket } from '../socket/socket.js';
import { getFile } from './syscall.js';

/** The size of a `sockaddr_storage`. */
export const MAX_ADDRESS_BYTES = 128;

/** Node can do no more with a socket that the guest has inherited than read it and write it. */
export function getSocket(thread: Thread, descriptor: number): Socket {
  const { backend, type } = getFile(thread, descriptor);
  if (!(backend instanceof Socket)) fail(type === FileType.Socket ? 'ENOTSUP' : 'ENOTSOCK');
  if (backend.outside) backend.stack.poll();
  return backend;
}

export function readAddress({ memory }: Thread, pointer: number, length: number): Uint8Array {
  return length > MAX_ADDRESS_BYTES ? fail('EINVAL') : memory.read(pointer, length);
}

/** Writes as much as the word at `lengthPointer` allows, and leaves the whole length there. */
export function writeAddress({ memory }: Thread, address: Uint8Array, pointer: number, lengthPointer: number): void {
  const room = memory.word(lengthPointer) | 0;
  if (room < 0) fail('EINVAL');
  memory.write(pointer, address.subarray(0, room));
  memory.writeWords(lengthPointer, [address.length]);
}

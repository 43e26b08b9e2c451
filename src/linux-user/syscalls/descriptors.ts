import { Access } from '../../runtime/core-callbacks.js';
import { fail } from '../abi/errno.js';
import { type FileBackend, OpenFile, OpenFlag } from '../fs/open-file.js';
import { createEventCounter, createPipe } from '../fs/pipe.js';
import type { Thread } from '../kernel/thread.js';
import { action, checkFlags, type SyscallDefinition } from './syscall.js';

export const STREAM_FLAGS: number = OpenFlag.CloseOnExec | OpenFlag.NonBlocking;
const EVENT_SEMAPHORE = 1;
const RANGE_UNSHARE = 2;
const RANGE_CLOSE_ON_EXEC = 4;

function duplicateTo({ process: { descriptors } }: Thread, from: number, to: number, flags: number): number {
  checkFlags(flags, OpenFlag.CloseOnExec);
  if (from === to) fail('EINVAL');
  return descriptors.install(descriptors.get(from), flags !== 0, to < descriptors.limit ? to : fail('EBADF'));
}

export function installStream({ process }: Thread, backend: FileBackend, access: OpenFlag, flags: number): number {
  const file = new OpenFile(backend, access | (flags & OpenFlag.NonBlocking));
  return process.descriptors.install(file, (flags & OpenFlag.CloseOnExec) !== 0);
}

function pipe(thread: Thread, result: number, flags: number): void {
  const { descriptors } = thread.process;
  checkFlags(flags, STREAM_FLAGS);
  thread.memory.check(result, 8, Access.Write);
  // Both ends or neither.
  descriptors.lowestFree(descriptors.lowestFree() + 1);
  const { reader, writer } = createPipe(thread.kernel.host);
  thread.memory.writeWords(result, [
    installStream(thread, reader, OpenFlag.ReadOnly, flags),
    installStream(thread, writer, OpenFlag.WriteOnly, flags),
  ]);
}

function eventCounter(thread: Thread, initial: number, flags: number): number {
  checkFlags(flags, STREAM_FLAGS | EVENT_SEMAPHORE);
  return installStream(thread, createEventCounter(initial, (flags & EVENT_SEMAPHORE) !== 0), OpenFlag.ReadWrite, flags);
}

function closeRange({ process: { descriptors } }: Thread, first: number, last: number, flags: number): void {
  checkFlags(flags, RANGE_UNSHARE | RANGE_CLOSE_ON_EXEC);
  if (first > last) fail('EINVAL');
  if (flags & RANGE_CLOSE_ON_EXEC) {
    for (const entry of descriptors.entries.slice(first, last + 1)) if (entry) entry.closeOnExec = true;
  } else {
    descriptors.closeWhere((_, descriptor) => descriptor >= first && descriptor <= last);
  }
}

export function defineDescriptorSyscalls(): SyscallDefinition[] {
  return [
    [6, 'close', 'd', action((t, fd) => t.process.descriptors.close(fd))],
    [436, 'close_range', 'uux', action(closeRange)],
    [41, 'dup', 'd', ({ process: { descriptors } }, fd) => descriptors.install(descriptors.get(fd), false)],
    [
      63,
      'dup2',
      'dd',
      (t, from, to) => (t.process.descriptors.get(from) && from === to ? to : duplicateTo(t, from, to, 0)),
    ],
    [316, 'dup3', 'ddx', duplicateTo],
    [42, 'pipe', 'p', action((t, result) => pipe(t, result, 0))],
    [317, 'pipe2', 'px', action(pipe)],
    [307, 'eventfd', 'u', (t, initial) => eventCounter(t, initial, 0)],
    [314, 'eventfd2', 'ux', eventCounter],
  ];
}

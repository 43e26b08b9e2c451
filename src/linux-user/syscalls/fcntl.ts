import { PAGE_SIZE } from '../../common/pages.js';
import { fail } from '../abi/errno.js';
import { MemoryFile } from '../fs/memory-file.js';
import { type OpenFile, OpenFlag } from '../fs/open-file.js';
import { PIPE_CAPACITY } from '../fs/pipe.js';
import { OwnerKind, SigioRegistry } from '../fs/sigio.js';
import { FileType } from '../fs/status.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { Signal } from '../signal/signals.js';
import { lockCommand, lockRecord } from './locks.js';
import { addSeals } from './memory-files.js';
import { getFile, type SyscallDefinition } from './syscall.js';

const enum Control {
  Duplicate = 0,
  GetDescriptorFlags = 1,
  SetDescriptorFlags = 2,
  GetFlags = 3,
  SetFlags = 4,
  SetOwner = 8,
  GetOwner = 9,
  SetSignal = 10,
  GetSignal = 11,
  SetOwnerAndKind = 15,
  GetOwnerAndKind = 16,
  GetLease = 1025,
  Notify = 1026,
  DuplicateCloseOnExec = 1030,
  SetPipeSize = 1031,
  GetPipeSize = 1032,
  AddSeals = 1033,
  GetSeals = 1034,
}

const CHANGEABLE_FLAGS = OpenFlag.Append | OpenFlag.NonBlocking | OpenFlag.Direct | OpenFlag.NoAccessTime;
/** F_UNLCK. */
const NO_LEASE = 2;
const NOTIFY_REPEATEDLY = 0x80000000;
/** As Linux's fs.pipe-max-size. */
const MAX_PIPE_BYTES = 1 << 20;

function setFlags({ kernel }: Thread, descriptor: number, file: OpenFile, flags: number): void {
  // Only a stream can become ready.
  const changeable = CHANGEABLE_FLAGS | (file.seekable ? 0 : OpenFlag.Async);
  const added = flags & changeable & ~file.flags;
  file.flags = (file.flags & ~changeable) | (flags & changeable);
  if (added & OpenFlag.Async) kernel.subsystems.obtain(SigioRegistry).start(file, descriptor);
}

function setOwner({ kernel }: Thread, file: OpenFile, kind: number, id: number): void {
  if (kind > OwnerKind.Group) fail('EINVAL');
  const isKnown = [...kernel.processes.values()].some((process) => process.id === id || process.group === id);
  if (id !== 0 && !isKnown && kernel.findThread(id) === undefined) fail('ESRCH');
  kernel.subsystems.obtain(SigioRegistry).change(file, { kind, id });
}

function resizePipe(file: OpenFile, bytes: number): number {
  const { pipe } = file.backend;
  if (bytes > 2 ** 31) fail('EINVAL');
  if (bytes > (pipe ? MAX_PIPE_BYTES : PIPE_CAPACITY)) fail('EPERM');
  pipe?.resize(2 ** Math.ceil(Math.log2(Math.max(bytes, PAGE_SIZE))));
  return pipe?.capacity ?? PIPE_CAPACITY;
}

/** The commands that a descriptor opened with O_PATH refuses. Gives the result of those that have one. */
function controlFile(thread: Thread, descriptor: number, command: number, argument: number): number | undefined {
  const { memory, kernel } = thread;
  const file = getFile(thread, descriptor);
  const sigioRegistry = (): SigioRegistry => kernel.subsystems.obtain(SigioRegistry);
  switch (command) {
    case Control.SetFlags:
      setFlags(thread, descriptor, file, argument);
      break;
    case Control.SetOwner:
      setOwner(thread, file, (argument | 0) < 0 ? OwnerKind.Group : OwnerKind.Process, Math.abs(argument | 0));
      break;
    case Control.SetOwnerAndKind:
      setOwner(thread, file, memory.word(argument), memory.word(argument + 4));
      break;
    case Control.GetOwner: {
      const { kind, id } = sigioRegistry().of(file);
      return (kind === OwnerKind.Group ? -id : id) >>> 0;
    }
    case Control.GetOwnerAndKind:
      memory.writeWords(argument, [sigioRegistry().of(file).kind, sigioRegistry().of(file).id]);
      break;
    case Control.SetSignal:
      sigioRegistry().change(file, { signal: argument <= Signal.Last ? argument : fail('EINVAL') });
      break;
    case Control.GetSignal:
      return sigioRegistry().of(file).signal;
    // There are no leases and no directory notifications, so all that can be done is to ask for none.
    case Control.GetLease:
      return NO_LEASE;
    case Control.Notify:
      return argument & ~NOTIFY_REPEATEDLY ? fail('EINVAL') : 0;
    case Control.SetPipeSize:
    case Control.GetPipeSize:
      if (file.type !== FileType.Pipe) fail('EBADF');
      return command === Control.SetPipeSize
        ? resizePipe(file, argument)
        : (file.backend.pipe?.capacity ?? PIPE_CAPACITY);
    case Control.AddSeals:
      addSeals(thread, file, argument);
      break;
    case Control.GetSeals:
      return file.backend instanceof MemoryFile ? file.backend.contents.seals : fail('EINVAL');
    default:
      fail('EINVAL');
  }
  return undefined;
}

function control(thread: Thread, descriptor: number, command: number, argument: number): number | Wait {
  const { descriptors } = thread.process;
  const entry = descriptors.entry(descriptor);
  switch (command) {
    case Control.Duplicate:
    case Control.DuplicateCloseOnExec:
      if (argument >= descriptors.limit) fail('EINVAL');
      return descriptors.install(entry.file, command !== Control.Duplicate, descriptors.lowestFree(argument));
    case Control.GetDescriptorFlags:
      return Number(entry.closeOnExec);
    case Control.SetDescriptorFlags:
      entry.closeOnExec = (argument & 1) !== 0;
      return 0;
    case Control.GetFlags:
      return entry.file.flags;
    default: {
      const lock = lockCommand(command);
      if (lock) return lockRecord(thread, getFile(thread, descriptor), lock, argument);
      return controlFile(thread, descriptor, command, argument) ?? 0;
    }
  }
}

export function defineFcntlSyscalls(): SyscallDefinition[] {
  const narrow: SyscallDefinition[3] = (thread, descriptor, command, argument) =>
    lockCommand(command)?.isWide
      ? getFile(thread, descriptor) && fail('EINVAL')
      : control(thread, descriptor, command, argument);
  return [
    [55, 'fcntl', 'ddx', narrow],
    [204, 'fcntl64', 'ddx', control],
  ];
}

import { fail } from '../abi/errno.js';
import { type OpenFile, OpenFlag } from '../fs/open-file.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { controlTerminal } from '../tty/requests.js';
import { Terminals } from '../tty/terminals.js';
import { MAX_OFFSET } from './read-write.js';
import { getFile, type SyscallDefinition } from './syscall.js';

const enum IoctlRequest {
  SetCloseOnExec = 0x20006601,
  ClearCloseOnExec = 0x20006602,
  SetNonBlocking = 0x8004667e,
  CountInput = 0x4004667f,
}

function controlFile(
  thread: Thread,
  { backend }: OpenFile,
  request: number,
  argument: number,
): number | Wait | undefined {
  if (backend.control) return backend.control(thread, request, argument);
  const { terminal } = backend;
  return (
    terminal &&
    controlTerminal(thread, thread.kernel.subsystems.obtain(Terminals).obtainOuterTerminal(terminal), request, argument)
  );
}

function ioctl(thread: Thread, descriptor: number, request: number, argument: number): number | Wait {
  const file = getFile(thread, descriptor);
  switch (request) {
    case IoctlRequest.SetCloseOnExec:
    case IoctlRequest.ClearCloseOnExec:
      thread.process.descriptors.entry(descriptor).closeOnExec = request === IoctlRequest.SetCloseOnExec;
      return 0;
    case IoctlRequest.SetNonBlocking:
      file.flags = (file.flags & ~OpenFlag.NonBlocking) | (thread.memory.word(argument) ? OpenFlag.NonBlocking : 0);
      return 0;
    case IoctlRequest.CountInput:
      thread.memory.writeWords(argument, [Math.min(file.available(), MAX_OFFSET)]);
      return 0;
    default:
      return controlFile(thread, file, request, argument) ?? fail('ENOTTY');
  }
}

export function defineIoctlSyscalls(): SyscallDefinition[] {
  return [[54, 'ioctl', 'dxp', ioctl]];
}

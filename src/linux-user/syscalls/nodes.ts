/** mknod. No guest can make a device. */
import { fail } from '../abi/errno.js';
import { createPlaceholder, makeHostNode } from '../fs/nodes.js';
import { openResolvedPath } from '../fs/open.js';
import { OpenFlag } from '../fs/open-file.js';
import { FileType, PERMISSION_BITS } from '../fs/status.js';
import { notifyCreation } from '../fs/watches.js';
import type { Thread } from '../kernel/thread.js';
import { CWD, vacant } from './path-arguments.js';
import { action, type SyscallDefinition } from './syscall.js';

function makeNode(thread: Thread, directory: number, path: number, mode: number): void {
  const { kernel, process } = thread;
  const type = mode & FileType.Mask || FileType.Regular;
  if (type === FileType.Directory) fail('EPERM');
  const isDevice = type === FileType.CharacterDevice || type === FileType.BlockDevice;
  if (!isDevice && type !== FileType.Regular && type !== FileType.Pipe && type !== FileType.Socket) fail('EINVAL');
  const entry = vacant(thread, directory, path);
  const { makeFifo } = kernel.host;
  if (isDevice) fail('EPERM');
  if (type === FileType.Regular) {
    const permissions = mode & PERMISSION_BITS & ~process.creationMask;
    openResolvedPath(entry, OpenFlag.Create | OpenFlag.WriteOnly, permissions, kernel.forbiddenModeBits)
      .retain()
      .release();
    notifyCreation(kernel, entry.path);
  } else if (type === FileType.Pipe && makeFifo) makeHostNode(thread, entry, mode, makeFifo);
  else createPlaceholder(thread, entry, mode);
}

export function defineNodeSyscalls(): SyscallDefinition[] {
  return [
    [14, 'mknod', 'sox', action((t, path, mode) => makeNode(t, CWD, path, mode))],
    [288, 'mknodat', 'asox', action(makeNode)],
  ];
}

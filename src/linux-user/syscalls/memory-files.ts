import { fail } from '../abi/errno.js';
import { MemoryContents, MemoryFile, Seal } from '../fs/memory-file.js';
import { OpenFile, OpenFlag } from '../fs/open-file.js';
import type { Thread } from '../kernel/thread.js';
import { checkFlags, type SyscallDefinition } from './syscall.js';

const enum CreateFlag {
  CloseOnExec = 1,
  AllowSealing = 2,
}

/** With its terminator. */
const MAX_NAME_BYTES = 250;

function create({ kernel, process, memory }: Thread, address: number, flags: number): number {
  checkFlags(flags, CreateFlag.CloseOnExec | CreateFlag.AllowSealing);
  const contents = new MemoryContents(kernel, memory.string(address, MAX_NAME_BYTES, 'EINVAL'));
  contents.seals = flags & CreateFlag.AllowSealing ? 0 : Seal.Seals;
  const file = new OpenFile(new MemoryFile(contents), OpenFlag.ReadWrite | OpenFlag.LargeFile);
  return process.descriptors.install(file, (flags & CreateFlag.CloseOnExec) !== 0);
}

export function addSeals({ kernel }: Thread, file: OpenFile, seals: number): void {
  if (!file.writable) fail('EPERM');
  checkFlags(seals, Seal.All);
  const { contents } = file.backend instanceof MemoryFile ? file.backend : fail('EINVAL');
  if (contents.seals & Seal.Seals) fail('EPERM');
  const source = kernel.mappedFiles.findSource(file);
  if (source && seals & Seal.Write && kernel.getBackings(source).some((one) => one.shared && !one.neverWritable))
    fail('EBUSY');
  contents.seals |= seals;
}

export function defineMemoryFileSyscalls(): SyscallDefinition[] {
  return [[360, 'memfd_create', 'sx', create]];
}

import { FileDisk } from '../../host/node/files/file-disk.js';
import { ScratchDisk } from '../../host/node/files/scratch-disk.js';
import type { Disk } from '../../hw/devices/disk.js';
import { printError } from '../output.js';
import { type CommandLine, UsageError } from './command-line.js';

export const DRIVE_OPTION = {
  drive: {
    value: 'FILE[,MODE]',
    help: 'a raw image, as a virtio disk; may be repeated. MODE: readonly, or scratch to discard writes at exit',
  },
} as const;

export function openDrives(line: Pick<CommandLine<'drive' | 'save'>, 'all' | 'has'>): Disk[] {
  return line.all('drive').map((text) => {
    const [, path = text, mode] = /^(.+),(readonly|scratch)$/s.exec(text) ?? [];
    if (mode === 'scratch' && line.has('save')) {
      throw new UsageError(`--save needs what the guest writes to ${path}, which a scratch disk discards`);
    }
    const disk = new FileDisk(path, mode !== undefined);
    if (disk.readOnly && mode === undefined) {
      printError(`e500: ${path} may not be written, so the guest gets a read-only disk\n`);
    }
    return mode === 'scratch' ? new ScratchDisk(disk) : disk;
  });
}

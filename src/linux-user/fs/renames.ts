/** Working directories and open files are known by their paths, which are kept true here as the guest changes names. */
import type { Kernel } from '../kernel/kernel.js';
import { isWithin } from './resolved-path.js';

/** Linux marks the paths of removed files so in /proc. */
export const REMOVED = ' (deleted)';

export function recordRename({ processes }: Kernel, from: string, to: string): void {
  const moved = (path: string): string => (isWithin(path, from) ? to + path.slice(from.length) : path);
  for (const process of processes.values()) {
    process.directory = moved(process.directory);
    for (const entry of process.descriptors.entries) if (entry?.file.path) entry.file.path = moved(entry.file.path);
  }
}

export function recordRemoval(kernel: Kernel, path: string): void {
  recordRename(kernel, path, path + REMOVED);
}

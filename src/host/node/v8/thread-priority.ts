import type * as Os from 'node:os';
import { fs, requireBuiltin } from '../builtins.js';

/** V8's four background threads then weigh about half as much as one other. */
const NICENESS_STEP = 10;
const LOWEST_PRIORITY = 19;

/** The threads that the guest's may have to wait for. */
const spared = new Set([process.pid]);

/** Empty where the host does not list them. */
function listThreads(): number[] {
  try {
    return fs.readdirSync('/proc/self/task').map(Number);
  } catch {
    return [];
  }
}

/** The threads that `start` creates keep their priority: on a busy host, a lower one would hold up the guest. */
export function startEssentialThreads(start: () => void): void {
  const before = listThreads();
  start();
  for (const thread of listThreads()) if (!before.includes(thread)) spared.add(thread);
}

/**
 * Lowers the priority of the threads that the process has so far, other than its first. While the JIT warms up, V8 keeps
 * four of them busy, and on a host with few cores they would starve the guest's thread and the compiler's.
 * Only Linux lets threads be told apart like this.
 */
export function demoteBackgroundThreads(): void {
  const os = requireBuiltin<typeof Os>('node:os');
  try {
    const priority = Math.min(LOWEST_PRIORITY, os.getPriority() + NICENESS_STEP);
    for (const thread of listThreads()) {
      if (!spared.has(thread)) os.setPriority(thread, priority);
    }
  } catch {
    // It is only an optimisation.
  }
}

/** Process groups, as job control sees them. */

import { kernelSignal, Signal } from '../signal/signals.js';
import type { Kernel } from './kernel.js';
import type { Process } from './process.js';

export function membersOfGroup({ processes }: Kernel, group: number): Process[] {
  return [...processes.values()].filter((process) => process.group === group);
}

export function signalGroup(kernel: Kernel, group: number | undefined, signal: Signal): void {
  if (group !== undefined) for (const process of membersOfGroup(kernel, group)) process.send(kernelSignal(signal));
}

/** Whether a process could be the shell that looks after a group. */
function isShellOf(parent: Process | undefined, member: Process): boolean {
  if (member === member.kernel.first) return member.terminal === 'outer';
  return parent !== undefined && parent.group !== member.group && parent.session === member.session;
}

/** No shell would continue such a group if it stopped. */
export function isOrphaned(kernel: Kernel, group: number): boolean {
  return !membersOfGroup(kernel, group).some((member) => !member.exitStatus && isShellOf(member.parent, member));
}

/** Hangs up the groups with stopped members that the end of a process has left orphaned. */
export function hangUpOrphans(process: Process, children: Iterable<Process>): void {
  const { kernel } = process;
  const groups = [...children].filter((child) => isShellOf(process, child)).map(({ group }) => group);
  if (isShellOf(process.parent, process)) groups.push(process.group);
  for (const group of new Set(groups)) {
    if (!membersOfGroup(kernel, group).some(({ isStopped }) => isStopped) || !isOrphaned(kernel, group)) continue;
    signalGroup(kernel, group, Signal.HangUp);
    signalGroup(kernel, group, Signal.Continue);
  }
}

/** A guest has the ids that it was started with, and cannot change them: the host would go on using its own. */

import { fail } from '../abi/errno.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Thread } from '../kernel/thread.js';
import { getProcess } from './processes.js';
import { action, type SyscallDefinition, type SyscallHandler } from './syscall.js';

export const LAST_CAPABILITY = 40;
const UNCHANGED_ID = 0xffffffff;
const LATEST_VERSION = 0x20080522;
/** How many words a set of capabilities has, by the version of the structure. */
const SET_WORDS: Readonly<Partial<Record<number, number>>> = { 429392688: 1, 537333798: 2, [LATEST_VERSION]: 2 };

/** They would change the machine, which no guest may. */
// biome-ignore format: a table
const PRIVILEGED_SYSCALLS: readonly (readonly [number: number, name: string, signature: string])[] = [
  [21, 'mount', 'sssxp'], [52, 'umount2', 'sx'], [61, 'chroot', 's'], [203, 'pivot_root', 'ss'], [51, 'acct', 's'],
  [74, 'sethostname', 'bu'], [121, 'setdomainname', 'bu'], [25, 'stime', 'p'], [79, 'settimeofday', 'pp'],
  [87, 'swapon', 'sx'], [115, 'swapoff', 's'], [88, 'reboot', 'xxxp'], [111, 'vhangup', ''], [103, 'syslog', 'dpd'],
  [128, 'init_module', 'pus'], [353, 'finit_module', 'dsx'], [129, 'delete_module', 'sx'],
];

/** The low word first. */
export function capabilityWords({ isPrivileged }: Kernel): [low: number, high: number] {
  return isPrivileged ? [0xffffffff, 2 ** (LAST_CAPABILITY - 31) - 1] : [0, 0];
}

/** Tells a caller with an unknown version which one to use. */
function wordsPerSet({ memory }: Thread, header: number): number | undefined {
  const count = SET_WORDS[memory.word(header)];
  if (count === undefined) memory.writeWords(header, [LATEST_VERSION]);
  return count;
}

function getCapabilities(thread: Thread, header: number, result: number): void {
  const count = wordsPerSet(thread, header);
  if (result === 0) return;
  const id = thread.memory.word(header + 4);
  if (count === undefined || (id | 0) < 0) fail('EINVAL');
  getProcess(thread, id);
  const own = capabilityWords(thread.kernel).slice(0, count);
  thread.memory.writeWords(
    result,
    own.flatMap((word) => [word, word, 0]),
  );
}

/** Only the sets that the guest has are accepted, since dropping a capability would have no effect. */
function setCapabilities(thread: Thread, header: number, address: number): void {
  const count = wordsPerSet(thread, header) ?? fail('EINVAL');
  const id = thread.memory.word(header + 4);
  if (id !== 0 && id !== thread.id) fail('EPERM');
  const own = capabilityWords(thread.kernel).flatMap((word) => [word, word, 0]);
  if (thread.memory.words(address, 3 * count).some((word, index) => word !== own[index])) fail('EPERM');
}

function getGroups({ memory, kernel }: Thread, size: number, result: number): number {
  const { groups } = kernel.options;
  if ((size | 0) < 0 || (size !== 0 && size < groups.length)) fail('EINVAL');
  if (size !== 0) memory.writeWords(result, groups);
  return groups.length;
}

function setGroups({ memory, kernel }: Thread, count: number, address: number): void {
  const { groups } = kernel.options;
  const isSame = (): boolean => memory.words(address, count).every((group) => groups.includes(group));
  if (!kernel.isPrivileged || count !== groups.length || !isSame()) fail('EPERM');
}

/** The system calls for user ids and for group ids, by their numbers in that order. */
function defineIdSyscalls(
  kind: 'user' | 'group',
  [get, getEffective, getAll, ...set]: readonly number[],
): SyscallDefinition[] {
  const name = kind === 'user' ? 'uid' : 'gid';
  const own = (thread: Thread): number => thread.kernel.options[kind];
  const keep = (count: number): SyscallHandler => {
    return (t, ...ids) => {
      if (count === 1 && ids[0] === UNCHANGED_ID) fail('EINVAL');
      return ids.slice(0, count).every((id) => id === UNCHANGED_ID || id === own(t)) ? 0 : fail('EPERM');
    };
  };
  const tell = (t: Thread, ...results: number[]): void => {
    for (const result of results.slice(0, 3)) t.memory.writeWords(result, [own(t)]);
  };
  return [
    [get, `get${name}`, '', own],
    [getEffective, `gete${name}`, '', own],
    [getAll, `getres${name}`, 'ppp', action(tell)],
    [set[0], `set${name}`, 'd', keep(1)],
    [set[1], `setre${name}`, 'dd', keep(2)],
    [set[2], `setres${name}`, 'ddd', keep(3)],
    [set[3], `setfs${name}`, 'd', own],
  ];
}

export function defineCredentialSyscalls(): SyscallDefinition[] {
  const refuse: SyscallHandler = () => fail('EPERM');
  return [
    ...defineIdSyscalls('user', [24, 49, 165, 23, 70, 164, 138]),
    ...defineIdSyscalls('group', [47, 50, 170, 46, 71, 169, 139]),
    [80, 'getgroups', 'dp', getGroups],
    [81, 'setgroups', 'dp', action(setGroups)],
    [183, 'capget', 'pp', action(getCapabilities)],
    [184, 'capset', 'pp', action(setCapabilities)],
    ...PRIVILEGED_SYSCALLS.map((call): SyscallDefinition => [...call, refuse]),
  ];
}

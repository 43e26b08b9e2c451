import { unlessFailed } from '../../../linux-user/abi/errno.js';
import {
  MAX_DESCRIPTORS,
  Resource,
  type ResourceLimit,
  UNLIMITED,
  UNLIMITED_WORD,
} from '../../../linux-user/kernel/limits.js';
import type { LinuxGuestOptions } from '../../../linux-user/linux-guest.js';
import { fs } from '../builtins.js';

/** Fields of /proc/self/stat, counted from the one after the name. */
const enum Field {
  Group = 2,
  Session = 3,
  Nice = 16,
}

/** The limits on memory and on processes are left out, since the emulator's own needs count against them. */
const INHERITED = [
  Resource.Cpu,
  Resource.FileSize,
  Resource.Stack,
  Resource.Core,
  Resource.Descriptors,
  Resource.LockedMemory,
  Resource.MessageQueues,
  Resource.Nice,
  Resource.RealTimePriority,
];
const VALUES_COLUMN = 26;
const USUAL_DESCRIPTORS = 1024;

function readOwn(name: string): string | undefined {
  return process.platform === 'linux' ? unlessFailed(() => fs.readFileSync(`/proc/self/${name}`, 'latin1')) : undefined;
}

function parseLimit(resource: Resource, row: string): ResourceLimit {
  const [soft, hard] = row
    .slice(VALUES_COLUMN)
    .split(/ +/, 2)
    .map((text) => (Number(text) < UNLIMITED_WORD ? Number(text) : UNLIMITED));
  if (resource !== Resource.Descriptors) return [soft, hard];
  // Node has raised the soft limit as far as it goes, so what it was is not known.
  return [Math.min(soft, USUAL_DESCRIPTORS), Math.min(hard, MAX_DESCRIPTORS)];
}

/** What a guest that stands in for this process takes over from it: its ids, its priority and its limits. */
export function hostIdentity(): Partial<LinuxGuestOptions> {
  const stat = readOwn('stat');
  const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ');
  const rows = readOwn('limits')?.split('\n').slice(1);
  // Node's own list has the effective group added.
  const groups = /^Groups:(.*)/m.exec(readOwn('status') ?? '')?.[1];
  return {
    user: process.getuid?.(),
    group: process.getgid?.(),
    groups: groups === undefined ? process.getgroups?.() : (groups.match(/\d+/g) ?? []).map(Number),
    processId: process.pid,
    parentId: process.ppid,
    // They are 0 if they lie outside a container.
    processGroup: Number(fields?.[Field.Group]) || undefined,
    session: Number(fields?.[Field.Session]) || undefined,
    nice: Number(fields?.[Field.Nice] ?? 0),
    limits: rows && Object.fromEntries(INHERITED.map((resource) => [resource, parseLimit(resource, rows[resource])])),
  };
}

import type { CpuModel } from '../../frontend/spr.js';
import { MACHINE_NAMES, type MachineName } from '../../hw/boards/board-types.js';
import { decodeSnapshot, encodeSnapshot } from './file-format.js';
import type { Pages } from './memory-history.js';
import { migrate } from './migrations.js';
import { expectShape, integer, oneOf, record } from './shape.js';
import { SnapshotError } from './snapshot-error.js';

/** What a snapshot was taken of. */
export interface SnapshotSubject {
  readonly machine: 'core' | MachineName;
  readonly cpu: CpuModel;
  /** In megabytes. */
  readonly memory: number;
}

export interface SnapshotContents extends SnapshotSubject {
  /** All but memory, as data that survives JSON. */
  readonly state: unknown;
  readonly pages: Pages;
  /** For error messages. */
  readonly name: string;
}

export const UNNAMED = 'the snapshot';
const MAX_MEGABYTES = 4096;

function describe({ machine, cpu, memory }: SnapshotSubject): string {
  return machine === 'core' ? `a bare ${cpu}` : `${machine} with an ${cpu} and ${memory} MB`;
}

export function expectSubject(saved: SnapshotContents, present: SnapshotSubject): void {
  const { machine, cpu, memory } = present;
  if (machine === saved.machine && cpu === saved.cpu && (memory === saved.memory || machine === 'core')) return;
  throw new SnapshotError(`${saved.name} is of ${describe(saved)}, but this is ${describe(present)}`);
}

export function encodeContents({ machine, cpu, memory, state, pages }: SnapshotContents): Uint8Array {
  return encodeSnapshot({ description: { machine, cpu, memory, state }, pages });
}

export function decodeContents(bytes: Uint8Array, name: string): SnapshotContents {
  const { version, description, pages } = decodeSnapshot(bytes, name);
  const subject = {
    machine: oneOf('core', ...MACHINE_NAMES),
    cpu: oneOf('e500v1', 'e500v2'),
    memory: integer(1, MAX_MEGABYTES),
  };
  expectShape(name, description, record(subject));
  const { machine, cpu, memory, state } = description as SnapshotContents;
  migrate({ machine, state }, version);
  return { machine, cpu, memory, state, pages, name };
}

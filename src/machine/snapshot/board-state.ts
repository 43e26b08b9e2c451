/** What a snapshot of a board holds beside memory. */

import { hex } from '../../common/bytes.js';
import { PAGE_SIZE } from '../../common/pages.js';
import type { BoardState } from '../../hw/boards/board-types.js';
import { FLASH_CONDITIONS } from '../../hw/boards/boot-flash.js';
import { countSectors, SECTOR_BYTES } from '../../hw/devices/disk.js';
import type { Processor } from '../../runtime/supervisor/processor.js';
import type { SnapshotContents } from './contents.js';
import { processorShape } from './processor-shape.js';
import { COUNT, expectShape, integer, like, list, oneOf, orNull, record, type Shape, tuple } from './shape.js';
import { SnapshotError } from './snapshot-error.js';

/** What the user has plugged in. */
export interface Attachments {
  /** Their sizes. */
  readonly disks: readonly number[];
  /** The address and the size of each. */
  readonly devices: readonly (readonly [number, number])[];
  /** Left out unless a network has taken a PCI slot. */
  readonly networkCard?: boolean;
}

export interface SavedBoard extends Attachments {
  readonly board: BoardState;
}

const MAX_ATTACHMENTS = 0x10000;
const MPIC_PRIORITIES = 16;
/** These parts of the devices' state are empty at power-on. */
const LISTS_OF_RECORDS = {
  inService: list(record({ source: COUNT, priority: integer(0, MPIC_PRIORITIES - 1) }), MPIC_PRIORITIES),
};

function describe({ disks, devices, networkCard }: Attachments): [disks: string, devices: string, network: string] {
  return [
    disks.length === 0 ? 'no disk' : `disks of ${disks.join(', ')} bytes`,
    devices.map(([address, size]) => `a device of ${size} bytes at ${hex(address)}`).join(', ') || 'no added device',
    networkCard ? 'a network' : 'no network',
  ];
}

export function expectAttachments({ name, state }: SnapshotContents, present: Attachments): void {
  const saved = state as SavedBoard;
  const has = describe(present);
  // A disk may have grown to the end of its last sector since.
  const disks = saved.disks.map((size, index) =>
    present.disks[index] === countSectors(size) * SECTOR_BYTES ? present.disks[index] : size,
  );
  describe({ ...saved, disks }).forEach((had, index) => {
    if (had !== has[index]) throw new SnapshotError(`${name} is of a board with ${had}, but this has ${has[index]}`);
  });
}

/** The user's devices follow the board's own, and their state may be anything. */
function startingLike(examples: readonly unknown[]): Shape {
  const own = tuple(...examples.map((example) => orNull(like(example, LISTS_OF_RECORDS))));
  return (value) => (Array.isArray(value) ? own(value.slice(0, examples.length)) : '');
}

/** One of the board's own devices that a snapshot is too old to have is null there. */
export function withNewDevices(state: BoardState, atPowerOn: BoardState): BoardState {
  const complete = (list: 'ccsr' | 'devices'): unknown[] =>
    state.bus[list].map((saved, index) => saved ?? atPowerOn.bus[list][index] ?? null);
  return { ...state, bus: { ...state.bus, ccsr: complete('ccsr'), devices: complete('devices') } };
}

/** `example` is the state of a board like this one, before any device was added. */
export function checkBoardState(
  snapshot: SnapshotContents,
  board: { readonly processor: Processor; readonly memoryBytes: number; readonly example: BoardState },
  present: Attachments,
): void {
  const { name, state, pages } = snapshot;
  const { processor, memoryBytes, example } = board;
  const disks = list(COUNT, MAX_ATTACHMENTS);
  expectShape(name, state, record({ disks, devices: list(tuple(COUNT, COUNT), MAX_ATTACHMENTS) }));
  expectAttachments(snapshot, present);
  const fields = {
    processor: processorShape(processor, memoryBytes),
    bus: record({
      ccsrBase: COUNT,
      flash: oneOf(...FLASH_CONDITIONS),
      ccsr: startingLike(example.bus.ccsr),
      devices: startingLike(example.bus.devices),
    }),
    alarms: list(orNull(COUNT), MAX_ATTACHMENTS),
    console: like(example.console),
    busyWaits: like(example.busyWaits),
    request: oneOf('power-off', 'reset', null),
  } satisfies Record<keyof BoardState, Shape>;
  expectShape(name, state, record({ board: record(fields) }));
  if ([...pages.keys()].some((index) => index >= memoryBytes / PAGE_SIZE)) {
    throw new SnapshotError(`${name} is damaged: it has a page beyond the end of memory`);
  }
}

/** Brings what an older file describes up to the present version. What is malformed is left for the checks. */
import type { SavedBoard } from './board-state.js';
import type { SnapshotContents } from './contents.js';

type Description = Pick<SnapshotContents, 'machine' | 'state'>;

/** How many entries of its own an MPC8560ADS had in each list, apart from a timer for each disk. */
const ADS_IN_VERSION_1 = { ccsr: 7, devices: 1, alarms: 8 };
/** I2C and two TSECs; the flash's command set; four timers for each TSEC. */
const ADS_ADDED_IN_VERSION_2 = { ccsr: 3, devices: 1, alarms: 8 };

/** Null is a device as it is at power-on, and a timer that is not set. */
function insertNulls(list: unknown, at: number, count: number): void {
  if (Array.isArray(list) && list.length >= at) list.splice(at, 0, ...new Array<null>(count).fill(null));
}

/** The MPC8560ADS has new devices, which come before the user's. */
function fromVersion1({ machine, state }: Description): void {
  if (machine !== 'mpc8560ads') return;
  const { board, disks } = (state ?? {}) as Partial<SavedBoard>;
  const [had, added] = [ADS_IN_VERSION_1, ADS_ADDED_IN_VERSION_2];
  insertNulls(board?.bus?.ccsr, had.ccsr, added.ccsr);
  insertNulls(board?.bus?.devices, had.devices, added.devices);
  insertNulls(board?.alarms, had.alarms + (Array.isArray(disks) ? disks.length : 0), added.alarms);
}

/** The first leads from version 1 to 2, and so on. */
const STEPS = [fromVersion1];

/** In place. */
export function migrate(description: Description, version: number): void {
  for (const step of STEPS.slice(version - 1)) step(description);
}

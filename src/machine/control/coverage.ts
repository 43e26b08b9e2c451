import { MAX_EDGE_MAP_BYTES } from '../../common/memory-map.js';
import { EdgeCounters } from '../../runtime/profile/edge-counters.js';
import { checkInteger, checkKeys } from './arguments.js';
import { ArgumentError } from './errors.js';
import type { AddressRange, RemoveHook } from './events.js';
import { type MachineHooks, toBounds } from './hooks.js';

export interface CoverageOptions {
  /** The bytes of the map: a power of two from 256 to 2^20. Default: 65,536. */
  readonly size?: number;
  /** Only the branches here count. Default: all. */
  readonly range?: AddressRange;
}

/** An edge is a branch and the instruction that ran after it, whether it was taken or not. */
export interface EdgeCoverage {
  /** Each edge adds one to a byte that a hash chooses. After 255 comes 1. It is up to date between runs. */
  readonly map: Uint8Array;
  clear(): void;
  /**
   * Sorts each count into one of AFL's eight buckets, sets that bucket's bit in `seen`, which is as long as the map,
   * and clears the map. Returns how many of those bits were not set before.
   */
  collect(seen: Uint8Array): number;
  /** Ends the recording. */
  remove(): void;
}

const DEFAULT_SIZE = 1 << 16;
const MIN_SIZE = 256;

/** The edge maps of all a machine's cores, shown as one. */
export class CoverageRecording implements EdgeCoverage {
  isActive = true;
  private readonly maps: EdgeCounters[] = [];
  private readonly removeHook: RemoveHook;

  constructor(hooks: MachineHooks, options: CoverageOptions) {
    const { size = DEFAULT_SIZE, range } = checkKeys('options', options, ['size', 'range']);
    checkInteger('size', size, MIN_SIZE, MAX_EDGE_MAP_BYTES);
    if ((size & (size - 1)) !== 0) throw new ArgumentError(`size must be a power of two, not ${size}`);
    const bounds = toBounds(range);
    this.removeHook = hooks.add((core) => {
      const map = new EdgeCounters(core, size);
      map.clear();
      this.maps.push(map);
      return core.recordEdges({ ...bounds, size });
    });
  }

  get map(): Uint8Array {
    return this.maps[0].counters;
  }

  clear(): void {
    for (const map of this.maps) map.clear();
  }

  collect(seen: Uint8Array): number {
    if (!(seen instanceof Uint8Array) || seen.length !== this.map.length) {
      throw new ArgumentError(`seen must be a Uint8Array of ${this.map.length} bytes`);
    }
    this.gather();
    return this.maps[0].collect(seen);
  }

  /** Brings in the counts of the processes that a guest has started. */
  gather(): void {
    const { maps } = this;
    for (let i = 1; i < maps.length; i++) maps[i].moveTo(maps[0]);
  }

  remove(): void {
    if (this.isActive) this.gather();
    this.isActive = false;
    this.removeHook();
  }
}

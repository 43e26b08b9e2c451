import type * as Os from 'node:os';
import { requireBuiltin } from '../builtins.js';

/** Shorter stretches would be lost in the ticks of the kernel's accounting. */
const MIN_STRETCH_MILLISECONDS = 8;
/** Of a processor. */
const SPARE_SHARE = 0.6;

function cpuMilliseconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Measures how many processors this process keeps busy. */
export class LoadMeter {
  private start: { readonly wall: number; readonly cpu: number } | undefined;
  private processors: number | undefined;

  restart(): void {
    this.start = undefined;
  }

  /** Judges by the time since an earlier call, and is false until enough of that has passed. */
  hasSpareProcessor(): boolean {
    const { start } = this;
    const wall = performance.now();
    if (start !== undefined && wall - start.wall < MIN_STRETCH_MILLISECONDS) return false;
    this.start = { wall, cpu: cpuMilliseconds() };
    if (start === undefined) return false;
    // With one processor, work for later runs is done while the engine's helpers are idle, or it would never be.
    this.processors ??= Math.max(2, requireBuiltin<typeof Os>('node:os').availableParallelism());
    return this.processors - (this.start.cpu - start.cpu) / (wall - start.wall) >= SPARE_SHARE;
  }
}

import { getFileIdentity } from '../fs/status.js';
import type { FileStatus } from '../host.js';

const NANOSECONDS_PER_MILLISECOND = 1_000_000n;
const NANOSECONDS_PER_SECOND = 1_000_000_000n;
/** A file's times advance in ticks, so a change shows for certain only once the tick of the one before is over. */
const MAX_TICK_MILLISECONDS = { fine: 100, wholeSeconds: 2100 };
const MAX_FILES = 4096;

let lastVersion = 0;

/** A number that stands for the contents of one file for as long as they stay the same. */
export function newVersion(): number {
  return ++lastVersion;
}

function isSettled({ changed, device }: FileStatus): boolean {
  // Our own files go by the guest's clock, which a snapshot can turn back.
  if (device === 0n) return false;
  const { fine, wholeSeconds } = MAX_TICK_MILLISECONDS;
  const age = Date.now() - Number(changed / NANOSECONDS_PER_MILLISECOND);
  return changed !== 0n && age > (changed % NANOSECONDS_PER_SECOND === 0n ? wholeSeconds : fine);
}

/** Recognises files that have not changed, by their status. */
export class FileVersions {
  private readonly byStamp = new Map<string, number>();

  /** Undefined if the file could change without its status showing it. */
  of(status: FileStatus): number | undefined {
    if (!isSettled(status)) return undefined;
    const stamp = `${getFileIdentity(status)} ${status.size} ${status.modified} ${status.changed}`;
    let version = this.byStamp.get(stamp);
    if (version === undefined) {
      if (this.byStamp.size === MAX_FILES) this.byStamp.clear();
      version = newVersion();
      this.byStamp.set(stamp, version);
    }
    return version;
  }
}

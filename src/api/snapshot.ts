import { readFile, replaceFile } from '#host-services';
import { E500Error } from '../common/errors.js';
import { checkBytes, checkType } from '../machine/control/arguments.js';
import { decodeContents, encodeContents, type SnapshotContents, UNNAMED } from '../machine/snapshot/contents.js';
import { SnapshotError } from '../machine/snapshot/snapshot-error.js';
import type { BoardName } from './board-options.js';
import type { Cpu } from './types.js';

function withSnapshotErrors<Result>(action: () => Result): Result {
  try {
    return action();
  } catch (cause) {
    throw cause instanceof E500Error ? new SnapshotError(cause.message, { cause }) : cause;
  }
}

/** The state of a bare core or a board at one moment. It never changes, and any machine like its own can restore it. */
export class Snapshot {
  /** `core` for an `Emulator`. */
  readonly machine: 'core' | BoardName;
  readonly cpu: Cpu;
  /** In megabytes: a board's RAM, or a core's `memoryLimit`. */
  readonly memory: number;
  /** @internal */
  readonly contents: SnapshotContents;

  /** @internal */
  constructor(contents: SnapshotContents) {
    this.machine = contents.machine;
    this.cpu = contents.cpu;
    this.memory = contents.memory;
    this.contents = contents;
  }

  static fromBytes(bytes: Uint8Array): Snapshot {
    return new Snapshot(decodeContents(checkBytes('bytes', bytes), UNNAMED));
  }

  /** Not in a browser. */
  static async load(path: string): Promise<Snapshot> {
    checkType('path', path, 'string');
    const bytes = withSnapshotErrors(() => readFile(path));
    return new Snapshot(decodeContents(bytes, path));
  }

  /** What the file holds. */
  toBytes(): Uint8Array {
    return encodeContents(this.contents);
  }

  /** Whatever happens meanwhile, the file is either the old one or all of the new one. Not in a browser. */
  async save(path: string): Promise<void> {
    checkType('path', path, 'string');
    withSnapshotErrors(() => replaceFile(path, this.toBytes()));
  }
}

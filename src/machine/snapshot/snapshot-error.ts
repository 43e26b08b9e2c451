import { E500Error } from '../../common/errors.js';

/** A snapshot that is damaged, cannot be read or written, or is of another machine. Nothing has changed. */
export class SnapshotError extends E500Error {
  override readonly name: string = 'SnapshotError';
}

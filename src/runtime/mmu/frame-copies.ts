/** Copies of frames, byte-reversed as they are in a core's memory. */
import { PAGE_WORDS } from '../../common/pages.js';
import type { DataPath } from './data-path.js';
import type { SlowPathContext } from './slow-path.js';

export const ZERO_PAGE: Int32Array = new Int32Array(PAGE_WORDS);

interface FrameOwner extends Pick<SlowPathContext, 'memory'> {
  readonly data: Pick<DataPath, 'codeListener'>;
}

export function frameHolds({ memory: { words } }: FrameOwner, frame: number, copy: Int32Array): boolean {
  for (let at = 0, start = frame >>> 2; at < PAGE_WORDS; at++) if (words[start + at] !== copy[at]) return false;
  return true;
}

/** Compiled code survives changes to the data beside it. */
export function rewriteFrame(
  { memory: { words }, data: { codeListener } }: FrameOwner,
  frame: number,
  copy: Int32Array,
): void {
  const start = frame >>> 2;
  if (codeListener?.protects(frame)) {
    for (let at = 0; at < PAGE_WORDS; at++)
      if (words[start + at] !== copy[at]) codeListener.onWrite(frame + 4 * at + 4, 4);
  }
  words.set(copy, start);
}

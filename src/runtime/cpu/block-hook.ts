import { Progress } from '../../common/memory-map.js';
import { lineEndAfter } from '../../frontend/decoder.js';
import { Line, UNKNOWN_LINE_END } from '../../frontend/progress.js';
import type { AddressBounds, InstructionCallback } from './hooks.js';

export interface BlockHook extends AddressBounds {
  /** Runs before each instruction that follows a branch or did not follow in line. */
  readonly callback: (address: number) => void;
  /** Not reported for now. Another hook must be at this address, which keeps regions from calling directly. */
  readonly heldBack: { readonly address: number };
}

/** Makes an instruction callback that passes on the starts of blocks. `line` has the words of `Line`. */
export function blockStarts(
  { callback, heldBack }: BlockHook,
  line: Uint32Array,
  progress: Int32Array,
): InstructionCallback {
  line.fill(0);
  return (address, word) => {
    if (address === heldBack.address) return;
    const count = progress[Progress.HookedCount];
    const lineEnd = progress[Progress.LineEnd];
    const latest = line[Line.Pc / 4];
    const isInLine =
      address > latest &&
      address <= line[Line.Last / 4] &&
      address - latest === 4 * ((count - line[Line.Count / 4]) | 0);
    line[Line.Pc / 4] = address;
    line[Line.Count / 4] = count;
    line[Line.Last / 4] = lineEnd === UNKNOWN_LINE_END ? lineEndAfter(address, word) : lineEnd;
    if (!isInLine) callback(address);
  };
}

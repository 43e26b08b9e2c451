import { createDataView, hex } from '../../common/bytes.js';
import { disassemble } from '../../frontend/disassembler.js';
import type { SymbolTable } from '../../loader/symbols.js';

export interface Code {
  readonly address: number;
  readonly data: Uint8Array;
}

const WORD = 4;
/** What padding and erased flash hold. */
const FILLERS: readonly number[] = [0, 0xffffffff];
/** Shorter runs of a filler are listed in full. */
const MIN_SKIPPED_RUN_WORDS = 4;
const BYTE_COLUMNS = 12;

function line(address: number, bytes: Uint8Array, text: string): string {
  let shown = '';
  for (const byte of bytes) shown += `${byte.toString(16).padStart(2, '0')} `;
  return `${address.toString(16).padStart(8)}:\t${shown.padEnd(BYTE_COLUMNS)}\t${text}\n`;
}

/** The lines of a listing, laid out as objdump does it. */
export function* listing({ address: start, data }: Code, symbols: SymbolTable): Generator<string> {
  const view = createDataView(data);
  const describe = (target: number): string => {
    const name = symbols.describe(target);
    return name === undefined ? hex(target) : `${target.toString(16)} <${name}>`;
  };
  // Symbols of one address are sorted with the best name last.
  const labels = new Map(symbols.all.map(({ address, name }) => [address - start, name]));
  const runEnd = (from: number): number => {
    let end = from + WORD;
    while (end + WORD <= data.length && view.getUint32(end) === view.getUint32(from) && !labels.has(end)) end += WORD;
    return end;
  };

  for (let at = 0; at < data.length; ) {
    const address = start + at;
    if (labels.has(at)) yield `\n${address.toString(16).padStart(8, '0')} <${labels.get(at)}>:\n`;
    const bytes = data.subarray(at, at + WORD - (address % WORD));
    if (bytes.length < WORD) {
      yield line(address, bytes, `.byte ${Array.from(bytes, hex).join(',')}`);
      at += bytes.length;
      continue;
    }
    const word = view.getUint32(at);
    const end = FILLERS.includes(word) ? runEnd(at) : at + WORD;
    const skips = end - at >= MIN_SKIPPED_RUN_WORDS * WORD;
    yield line(address, bytes, skips ? `.long ${hex(word)}\n\t...` : disassemble(word, address, describe));
    at = skips ? end : at + WORD;
  }
}

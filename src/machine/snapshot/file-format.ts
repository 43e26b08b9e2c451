/** The snapshot file, as docs/snapshots.md describes it. */

import { createDataView } from '../../common/bytes.js';
import { crc32 } from '../../common/crc32.js';
import { PAGE_SIZE } from '../../common/pages.js';
import { MAX_IMAGE_BYTES } from '../../loader/image-error.js';
import type { Pages } from './memory-history.js';
import { SnapshotError } from './snapshot-error.js';

const MAGIC = 'E500SNAP';
const VERSION = 2;
const MAX_DESCRIPTION_BYTES = 16 << 20;
/** Enough for 4 GiB. */
const MAX_PAGES = 1 << 20;
const ENTRY_BYTES = 8;
const CHECKSUM_BYTES = 4;

const enum Header {
  Version = 8,
  DescriptionBytes = 12,
  PageCount = 16,
  ContentCount = 20,
  End = 24,
}

export interface SnapshotFile {
  /** Everything but memory, as JSON has it. */
  readonly description: unknown;
  readonly pages: Pages;
}

function layOut(descriptionBytes: number, pageCount: number, contentCount: number): Record<Part, number> {
  const table = Header.End + descriptionBytes;
  const contents = table + pageCount * ENTRY_BYTES;
  const checksum = contents + contentCount * PAGE_SIZE;
  return { table, contents, checksum, end: checksum + CHECKSUM_BYTES };
}

type Part = 'table' | 'contents' | 'checksum' | 'end';

export function encodeSnapshot({ description, pages }: SnapshotFile): Uint8Array {
  const text = new TextEncoder().encode(JSON.stringify(description));
  const numbers = new Map<Int32Array, number>();
  const entries = [...pages].sort(([a], [b]) => a - b);
  for (const [, page] of entries) if (!numbers.has(page)) numbers.set(page, numbers.size);
  const { table, contents, checksum, end } = layOut(text.length, entries.length, numbers.size);
  if (end > MAX_IMAGE_BYTES || text.length > MAX_DESCRIPTION_BYTES) {
    const limits = `${MAX_IMAGE_BYTES} bytes, of which ${MAX_DESCRIPTION_BYTES} for the devices`;
    throw new SnapshotError(`the snapshot takes ${end} bytes, but a file is limited to ${limits}`);
  }
  const bytes = new Uint8Array(end);
  const view = createDataView(bytes);
  new TextEncoder().encodeInto(MAGIC, bytes);
  view.setUint32(Header.Version, VERSION);
  view.setUint32(Header.DescriptionBytes, text.length);
  view.setUint32(Header.PageCount, entries.length);
  view.setUint32(Header.ContentCount, numbers.size);
  bytes.set(text, Header.End);
  entries.forEach(([index, page], at) => {
    view.setUint32(table + at * ENTRY_BYTES, index);
    view.setUint32(table + at * ENTRY_BYTES + 4, numbers.get(page) as number);
  });
  for (const [page, number] of numbers) {
    const target = bytes.subarray(contents + number * PAGE_SIZE).subarray(0, PAGE_SIZE);
    target.set(new Uint8Array(page.buffer));
    target.reverse();
  }
  view.setUint32(checksum, crc32(bytes.subarray(0, checksum)));
  return bytes;
}

/** Allocates nothing that the file does not hold itself. `name` starts each error message. */
export function decodeSnapshot(bytes: Uint8Array, name: string): SnapshotFile & { readonly version: number } {
  const refuse = (problem: string): never => {
    throw new SnapshotError(`${name} ${problem}`);
  };
  if (String.fromCharCode(...bytes.subarray(0, MAGIC.length)) !== MAGIC) refuse('is not an e500-jit snapshot');
  if (bytes.length > MAX_IMAGE_BYTES) refuse(`is larger than the limit of ${MAX_IMAGE_BYTES} bytes`);
  if (bytes.length < Header.End) refuse('is truncated');
  const view = createDataView(bytes);
  const version = view.getUint32(Header.Version);
  if (version < 1 || version > VERSION) refuse(`has version ${version}; this release reads versions 1 to ${VERSION}`);
  const descriptionBytes = view.getUint32(Header.DescriptionBytes);
  const pageCount = view.getUint32(Header.PageCount);
  const contentCount = view.getUint32(Header.ContentCount);
  if (descriptionBytes > MAX_DESCRIPTION_BYTES || pageCount > MAX_PAGES || contentCount > pageCount) {
    refuse('is damaged: its header has impossible sizes');
  }
  const { table, contents, checksum, end } = layOut(descriptionBytes, pageCount, contentCount);
  if (bytes.length !== end)
    refuse(`is ${bytes.length < end ? 'truncated' : 'damaged'}: it has ${bytes.length} bytes, not ${end}`);
  if (view.getUint32(checksum) !== crc32(bytes.subarray(0, checksum))) refuse('is damaged: its checksum is wrong');

  const copies = Array.from({ length: contentCount }, (_, number) => {
    const copy = new Uint8Array(bytes.subarray(contents + number * PAGE_SIZE).subarray(0, PAGE_SIZE));
    return new Int32Array(copy.reverse().buffer);
  });
  const pages = new Map<number, Int32Array>();
  for (let at = table; at < contents; at += ENTRY_BYTES) {
    pages.set(view.getUint32(at), copies[view.getUint32(at + 4)] ?? refuse('is damaged: a page has no contents'));
  }
  try {
    return { version, pages, description: JSON.parse(new TextDecoder().decode(bytes.subarray(Header.End, table))) };
  } catch {
    return refuse('is damaged: its description is not JSON');
  }
}

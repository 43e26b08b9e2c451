import { createDataView } from '../../common/bytes.js';
import { alignDown, alignUp } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import { isElf } from '../../loader/elf/elf.js';
import { unlessFailed } from '../abi/errno.js';
import type { OpenFile } from '../fs/open-file.js';
import { FileType } from '../fs/status.js';
import { computeFingerprint, type Fingerprint } from './fingerprint.js';

/** What it takes to place an ELF shared object. */
export interface SharedObject {
  readonly fingerprint: Fingerprint;
  /** Of the pages from its first segment to its last. */
  readonly length: number;
  readonly alignment: number;
  /** It was not compiled as position-independent, so its calls reach only 32 MiB. */
  readonly relocatesText: boolean;
}

const enum Header {
  Type = 16,
  Segments = 28,
  SegmentCount = 44,
}

const enum Segment {
  Type = 0,
  Offset = 4,
  Address = 8,
  MemorySize = 20,
  Alignment = 28,
  Bytes = 32,
}

const SHARED_OBJECT = 3;
const LOADED_SEGMENT = 1;
const DYNAMIC_SEGMENT = 2;
const DYNAMIC_ENTRY_BYTES = 8;
const TEXT_RELOCATIONS = 22;

const examined = new WeakMap<OpenFile, SharedObject | undefined>();

function readPage(file: OpenFile, position: number): Uint8Array {
  const page = new Uint8Array(PAGE_SIZE);
  file.backend.read?.(page, position);
  return page;
}

function hasTextRelocations(dynamic: DataView): boolean {
  for (let at = 0; at < PAGE_SIZE && dynamic.getUint32(at) !== 0; at += DYNAMIC_ENTRY_BYTES) {
    if (dynamic.getUint32(at) === TEXT_RELOCATIONS) return true;
  }
  return false;
}

function examine(file: OpenFile): SharedObject | undefined {
  const size = file.readable && file.type === FileType.Regular ? file.status().size : 0;
  if (size === 0) return undefined;
  const head = readPage(file, 0);
  const view = createDataView(head);
  const table = view.getUint32(Header.Segments);
  const tableEnd = table + view.getUint16(Header.SegmentCount) * Segment.Bytes;
  if (!isElf(head) || view.getUint16(Header.Type) !== SHARED_OBJECT || tableEnd > PAGE_SIZE) return undefined;
  let [start, end, alignment] = [Number.POSITIVE_INFINITY, 0, PAGE_SIZE];
  let dynamic: number | undefined;
  for (let at = table; at < tableEnd; at += Segment.Bytes) {
    const field = (offset: Segment): number => view.getUint32(at + offset);
    if (field(Segment.Type) === DYNAMIC_SEGMENT) dynamic = field(Segment.Offset);
    if (field(Segment.Type) !== LOADED_SEGMENT) continue;
    start = Math.min(start, alignDown(field(Segment.Address), PAGE_SIZE));
    end = Math.max(end, alignUp(field(Segment.Address) + field(Segment.MemorySize), PAGE_SIZE));
    alignment = Math.max(alignment, field(Segment.Alignment));
  }
  if (end <= start || dynamic === undefined) return undefined;
  const relocatesText = hasTextRelocations(createDataView(readPage(file, dynamic)));
  return { fingerprint: computeFingerprint(size, [head]), length: end - start, alignment, relocatesText };
}

/** The shared object in `file`, if a mapping of `length` bytes is what a dynamic linker would reserve for it. */
export function sharedObjectFilling(file: OpenFile, length: number): SharedObject | undefined {
  if (!examined.has(file)) {
    const found = unlessFailed(() => examine(file));
    examined.set(file, found);
  }
  const object = examined.get(file);
  return object && length >= object.length && length <= object.length + 2 * object.alignment ? object : undefined;
}

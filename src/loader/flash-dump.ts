import { createDataView } from '../common/bytes.js';
import { PAGE_SIZE } from '../common/pages.js';

/** Only the last page is mapped at a reset, so the reset vector is a `b` or `ba` into it. LK may be either. */
const BRANCH_INTO_LAST_PAGE = { mask: 0xfffff000, bits: 0x4bfff000 };

/**
 * Whether a file is whole pages that end with a reset vector. How it begins then says nothing: a flash may hold a
 * kernel, a device tree or any other file at its start.
 */
export function endsWithResetVector(bytes: Uint8Array): boolean {
  if (bytes.length === 0 || bytes.length % PAGE_SIZE !== 0) return false;
  return (
    (createDataView(bytes).getUint32(bytes.length - 4) & BRANCH_INTO_LAST_PAGE.mask) === BRANCH_INTO_LAST_PAGE.bits
  );
}

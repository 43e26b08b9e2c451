import { PAGE_SIZE, PAGE_WORDS } from '../../common/pages.js';
import { type BootFlash, FLASH_BYTES, isInMemory } from '../../hw/boards/boot-flash.js';
import type { Core } from '../../runtime/core.js';
import { frameHolds, ZERO_PAGE } from '../../runtime/mmu/frame-copies.js';
import type { SavedBoard } from './board-state.js';
import type { SnapshotContents } from './contents.js';
import { SnapshotError } from './snapshot-error.js';

/** Restoring must neither undo what has been written to a flash image since, nor leave the image behind the flash. */
export function expectSameFlash({ name, state, pages }: SnapshotContents, flash: BootFlash, core: Core): void {
  if (!flash.hasImage) return;
  const erased = new Int32Array(PAGE_WORDS).fill(-1);
  const isSavedInMemory = isInMemory((state as SavedBoard).board.bus.flash);
  for (let offset = 0; offset < FLASH_BYTES; offset += PAGE_SIZE) {
    const saved = isSavedInMemory ? (pages.get((flash.start + offset) / PAGE_SIZE) ?? ZERO_PAGE) : erased;
    const isSame = isInMemory(flash.condition)
      ? frameHolds(core, flash.getHostEnd(offset) - PAGE_SIZE, saved)
      : saved.every((word) => word === -1);
    if (isSame) continue;
    throw new SnapshotError(
      `${name} has other contents in its flash than the flash image; restore it without the image, or with a copy from its time`,
    );
  }
}

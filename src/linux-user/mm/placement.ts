/**
 * Where mappings go. Translations hold absolute addresses, so a library lies at the same one in every program, and
 * the heap and the anonymous mappings each keep one fixed end.
 */
import { alignDown, MEGABYTE } from '../../common/numbers.js';
import { fail } from '../abi/errno.js';
import { type AddressSpace, LOWEST_ADDRESS } from './address-space.js';
import type { Fingerprint } from './fingerprint.js';
import type { SharedObject } from './shared-object.js';
import { STACK_GAP } from './stack.js';

/** Where a position-independent program starts. */
export const PROGRAM_BASE = 0x00400000;
/** Where the heap of a dynamically linked program starts. */
export const HEAP_BASE = 0x20000000;

/** Shared objects lie in one of two windows, on either side of the programs that are linked at 0x10000000. */
const WINDOW_STARTS = [0x02000000, 0x12000000];
const WINDOW_BYTES = 224 * MEGABYTE;
const LIBRARY_ALIGNMENT = 0x10000;
const ANONYMOUS_TOP = 0xb7800000;
/** Other files lie between the anonymous mappings and the stack, well clear of both, for as long as they fit. */
const FILES = { bottom: 0xb8000000, top: 0xbe000000 };

function clearOfStack({ stackBottom }: AddressSpace, top: number): number {
  return Math.min(top, stackBottom - STACK_GAP);
}

export function placeAnonymous(space: AddressSpace, length: number): number {
  return space.highestFree(length, LOWEST_ADDRESS, clearOfStack(space, ANONYMOUS_TOP)) ?? fail('ENOMEM');
}

export function placeFile(space: AddressSpace, length: number): number {
  return space.highestFree(length, FILES.bottom, clearOfStack(space, FILES.top)) ?? placeAnonymous(space, length);
}

/** At `home`, or else in the nearest room below it, or above. */
function placeNear(space: AddressSpace, home: number, length: number): number {
  const [bottom] = WINDOW_STARTS;
  const find = (top: number): number | undefined => space.highestFree(length, bottom, top, LIBRARY_ALIGNMENT);
  return find(home + length) ?? find(HEAP_BASE) ?? placeAnonymous(space, length);
}

/** For a shared object, at an address that comes from its contents. */
export function placeByContents(space: AddressSpace, [high, low]: Fingerprint, length: number): number {
  if (length >= WINDOW_BYTES) return placeAnonymous(space, length);
  const offset = alignDown(high % (WINDOW_BYTES - length), LIBRARY_ALIGNMENT);
  return placeNear(space, WINDOW_STARTS[low % WINDOW_STARTS.length] + offset, length);
}

/**
 * For the `length` bytes that a dynamic linker reserves for a library. From the first library whose calls have a short
 * reach they are kept together: by the one before, or else where the dynamic linker asks, which is by the program.
 */
export function placeLibrary(space: AddressSpace, library: SharedObject, length: number, hint?: number): number {
  const { layout } = space;
  layout.packsLibraries ||= library.relocatesText;
  if (!layout.packsLibraries) {
    layout.lastLibrary = placeByContents(space, library.fingerprint, length);
    return layout.lastLibrary;
  }
  if (layout.lastLibrary !== undefined) return placeNear(space, layout.lastLibrary, length);
  return hint ?? placeAnonymous(space, length);
}

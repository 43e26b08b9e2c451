/** The mode of prctl's PR_SET_FPEXC, which chooses the embedded floating-point exceptions that raise SIGFPE. */

import { Spefscr } from '../../frontend/float-bits.js';
import type { CoreState } from '../../runtime/cpu/core-state.js';
import { completeAsIeee, type FloatException, type FloatTrap } from '../../runtime/fpu/float-exception.js';
import { fail } from '../abi/errno.js';

export const enum FloatMode {
  /** The last of the classic FPU's four modes. Its emulation ignores them, so they are only remembered. */
  Precise = 3,
  Software = 0x80,
  DivideByZero = 0x010000,
  Overflow = 0x020000,
  Underflow = 0x040000,
  Inexact = 0x080000,
  Invalid = 0x100000,
  Exceptions = DivideByZero | Overflow | Underflow | Inexact | Invalid,
}

/** In the order in which they decide `si_code`. */
const TRAPS: readonly (readonly [trap: FloatTrap, enable: FloatMode, status: number])[] = [
  ['overflow', FloatMode.Overflow, Spefscr.FOVF],
  ['underflow', FloatMode.Underflow, Spefscr.FUNF],
  ['divide-by-zero', FloatMode.DivideByZero, Spefscr.FDBZ],
  ['invalid', FloatMode.Invalid, Spefscr.FINV],
  ['inexact', FloatMode.Inexact, Spefscr.FG | Spefscr.FX],
];

export type FloatCause = FloatTrap | 'unknown';

export function checkFloatMode(mode: number): number {
  if (mode & FloatMode.Software) return mode & (FloatMode.Software | FloatMode.Exceptions);
  return mode <= FloatMode.Precise ? mode : fail('EINVAL');
}

function firstEnabled(mode: number, status: number): FloatTrap | undefined {
  return TRAPS.find(([, enable, bits]) => mode & enable && status & bits)?.[0];
}

/** Supplies the IEEE result. If a signal is due as well, returns its cause and leaves the PC at the instruction. */
export function handleFloatException(
  state: CoreState,
  exception: FloatException,
  mode: number,
): FloatCause | undefined {
  const isSignalled = (mode & FloatMode.Exceptions) !== 0 && firstEnabled(mode, exception.ieeeStatus()) !== undefined;
  if (!isSignalled) return completeAsIeee(exception);
  // IEEE 754 decides whether there is a signal, but its code comes from what the core flagged in the low element.
  const cause = exception.kind === 'float-data' ? firstEnabled(mode, state.spefscr) : undefined;
  completeAsIeee(exception);
  state.pc -= 4;
  return cause ?? 'unknown';
}

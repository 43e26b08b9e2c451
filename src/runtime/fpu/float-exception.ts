import type { CoreException, InstructionException } from '../core-callbacks.js';

/** An IEEE exception for which a program has asked to be signalled. */
export type FloatTrap = 'invalid' | 'divide-by-zero' | 'overflow' | 'underflow' | 'inexact';

/** A floating-point interrupt, which knows what an operating system's handler would make of it. */
export class FloatException implements InstructionException {
  readonly #handle: () => FloatTrap | undefined;
  readonly #ieeeStatus: () => number;

  constructor(
    readonly kind: 'float-data' | 'float-round',
    handle: () => FloatTrap | undefined,
    ieeeStatus: () => number = () => 0,
  ) {
    this.#handle = handle;
    this.#ieeeStatus = ieeeStatus;
  }

  /** The IEEE exceptions that the handler finds in an embedded instruction, as the low element's status bits. */
  ieeeStatus(): number {
    return this.#ieeeStatus();
  }

  handle(): FloatTrap | undefined {
    return this.#handle();
  }
}

/**
 * Does what Linux's handlers do for the `float-data` or `float-round` exception that is being raised: it supplies the
 * IEEE result and sticky flags, and leaves the PC at the next instruction. If instead a classic instruction met an
 * exception that FPSCR enables, it returns which, and the PC stays.
 */
export function completeAsIeee(exception: CoreException): FloatTrap | undefined {
  if (!(exception instanceof FloatException)) throw new Error(`${exception.kind} is not a floating-point exception`);
  return exception.handle();
}

import type { CoreException } from '../core-callbacks.js';
import type { Interrupt } from './interrupts.js';

/** Sees an exception before it interrupts. Returning true means that it has been dealt with. */
type ExceptionHook = (exception: CoreException) => boolean;
/** An interrupt has been taken: the PC is at its vector. */
type InterruptHook = (interrupt: Interrupt, returnAddress: number) => void;

/** While these are in use, every interrupt goes through the host. */
export class ProcessorHooks {
  private onException: ExceptionHook | undefined;
  private onInterrupt: InterruptHook | undefined;

  private isDozing = false;

  constructor(private readonly changed: () => void) {}

  get areInUse(): boolean {
    return (this.onException !== undefined && !this.isDozing) || this.onInterrupt !== undefined;
  }

  /** While it dozes, the exception hook may miss exceptions, unless some instruction is hooked. */
  setDozing(isDozing: boolean): void {
    this.isDozing = isDozing;
    this.changed();
  }

  get exception(): ExceptionHook | undefined {
    return this.onException;
  }

  set exception(hook: ExceptionHook | undefined) {
    this.onException = hook;
    this.changed();
  }

  get interrupt(): InterruptHook | undefined {
    return this.onInterrupt;
  }

  set interrupt(hook: InterruptHook | undefined) {
    this.onInterrupt = hook;
    this.changed();
  }
}

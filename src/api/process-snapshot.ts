import type { ProcessControl } from '../machine/control/process-control.js';

/** The state of a `LinuxProcess` at one moment. It lives in memory, and only that process can restore it. */
export class ProcessSnapshot {
  private readonly control: ProcessControl;

  /** @internal */
  constructor(control: ProcessControl) {
    this.control = control;
    control.snapshot(this);
  }

  /** Lets go of its memory and of the files that it keeps open, as disposing of the process does. */
  dispose(): void {
    this.control.forgetSnapshot(this);
  }
}

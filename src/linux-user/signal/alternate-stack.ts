import { fail } from '../abi/errno.js';

const enum StackFlag {
  InUse = 1,
  Disabled = 2,
}

const MIN_STACK_BYTES = 2048;

/** A thread's stack for signal handlers, as sigaltstack sets it. */
export class AlternateStack {
  constructor(
    private base = 0,
    private size = 0,
  ) {}

  get top(): number {
    return this.base + this.size;
  }

  copy(): AlternateStack {
    return new AlternateStack(this.base, this.size);
  }

  canSwitchFrom(stackPointer: number): boolean {
    return this.size > 0 && !this.holds(stackPointer);
  }

  /** As a `stack_t`. */
  words(stackPointer: number): number[] {
    const state = this.holds(stackPointer) ? StackFlag.InUse : 0;
    return [this.base, this.size === 0 ? StackFlag.Disabled : state, this.size];
  }

  set([base, flags, size]: readonly number[], stackPointer: number): void {
    if (this.holds(stackPointer)) fail('EPERM');
    if (flags > StackFlag.Disabled) fail('EINVAL');
    const disabled = flags === StackFlag.Disabled;
    if (!disabled && size < MIN_STACK_BYTES) fail('ENOMEM');
    this.base = disabled ? 0 : base;
    this.size = disabled ? 0 : size;
  }

  private holds(stackPointer: number): boolean {
    return stackPointer > this.base && stackPointer <= this.top;
  }
}

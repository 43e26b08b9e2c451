import { E500Error } from '../../common/errors.js';

/** An argument of the wrong type, or out of range. Nothing has changed. */
export class ArgumentError extends E500Error {
  override readonly name: string = 'ArgumentError';
}

/** A call that the machine cannot take now, because it is running or has been disposed of. */
export class StateError extends E500Error {
  override readonly name: string = 'StateError';
}

/** A guest function did not return. The registers are as they were when it stopped. */
export class CallError extends E500Error {
  override readonly name: string = 'CallError';

  constructor(
    message: string,
    /** What `run` would have returned. */
    readonly stop: { readonly reason: string; readonly instructions: number },
  ) {
    super(message);
  }
}

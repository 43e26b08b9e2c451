/** An error that the user or the calling program caused. Its message is one line that names the cause. */
export class E500Error extends Error {
  override readonly name: string = 'E500Error';
}

/** Guest memory that is not there, is there already, or does not fit. Nothing has changed. */
export class MemoryError extends E500Error {
  override readonly name: string = 'MemoryError';

  constructor(
    message: string,
    /** The first address at fault. */
    readonly address: number,
  ) {
    super(message);
  }
}

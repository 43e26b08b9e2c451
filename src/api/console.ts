import type { BoardConsole } from '../hw/boards/board-console.js';
import { checkInput, checkType, refuse } from '../machine/control/arguments.js';
import type { RemoveHook } from '../machine/control/events.js';
import { HookList } from '../machine/control/hooks.js';

/** The host's end of a board's first serial port. */
export class SerialConsole {
  private readonly outputHooks = new HookList<[Uint8Array]>();
  private readonly port: () => BoardConsole;
  private readonly onActivity: () => void;

  /** @internal */
  constructor(port: () => BoardConsole, onActivity: () => void) {
    this.port = port;
    this.onActivity = onActivity;
    port().onOutput = (bytes) => this.outputHooks.tell(0, bytes);
  }

  /** Bytes of input that the guest has not read yet. */
  get pendingInput(): number {
    return this.port().pendingInput;
  }

  get isEnded(): boolean {
    return this.port().isEnded;
  }

  /** Types at the guest. Input waits until the guest reads it. */
  write(input: string | Uint8Array): void {
    this.port().write(checkInput('input', input));
    this.onActivity();
  }

  /** Says that no more input will come, so that a guest which waits for nothing else has halted. */
  end(): void {
    this.port().end();
    this.onActivity();
  }

  /** Receives output a line at a time, and whatever is left when a run or a slice of one ends. */
  onOutput(callback: (bytes: Uint8Array) => void): RemoveHook {
    return this.outputHooks.add(callback);
  }

  /** Calls back as the guest prints the last byte of `text`. Carriage returns count only if the text has one. */
  onText(text: string, callback: () => void): RemoveHook {
    if (checkType('text', text, 'string') === '') refuse('text', 'at least one character', text);
    return this.port().onText(text, checkType('callback', callback, 'function'));
  }
}

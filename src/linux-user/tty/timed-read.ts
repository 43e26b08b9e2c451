import { errorName, fail } from '../abi/errno.js';
import { OpenFlag, type TransferRequest } from '../fs/open-file.js';
import { saveFields } from '../kernel/checkpoint.js';
import type { Wait } from '../kernel/thread.js';
import { Signal } from '../signal/signals.js';
import type { Terminal } from './terminal.js';

/** A read of a terminal: it obeys job control and, outside canonical mode, VMIN and VTIME. */
export function readTerminal({ thread, file, total, step }: TransferRequest, terminal: Terminal): Wait {
  const { kernel } = thread;
  const { isCanonical, minimum, waitOptions } = terminal.settings;
  const timesFirstByte = !isCanonical && minimum === 0;
  const state = { done: 0, deadline: timesFirstByte ? kernel.now() + waitOptions : Number.POSITIVE_INFINITY };
  /** True if the read is over. */
  const gather = (): boolean => {
    while (state.done < total) {
      const count = file.isOpen ? step(state.done) : fail('EBADF');
      if (count === undefined) return false;
      kernel.progress++;
      state.done += count;
      if (count === 0 || isCanonical || state.done >= minimum) break;
      if (waitOptions > 0) state.deadline = kernel.now() + waitOptions;
    }
    return true;
  };
  return {
    attempt() {
      if (state.done === 0 && !terminal.admits(thread, Signal.TerminalInput)) return undefined;
      try {
        if (gather() || kernel.now() >= state.deadline) return state.done;
      } catch (thrown) {
        if (errorName(thrown) && state.done > 0) return state.done;
        throw thrown;
      }
      return file.flags & OpenFlag.NonBlocking ? state.done || fail('EAGAIN') : undefined;
    },
    get deadline() {
      return state.deadline;
    },
    isPolled: () => file.needsPolling,
    restartable: true,
    interrupt: () => state.done || undefined,
    checkpoint: () => saveFields(state),
  };
}

import type { LinuxProcess, LinuxProcessStop } from '../../api/linux-process.js';
import { fs } from '../../host/node/builtins.js';
import { Signal, signalName, signalNumber } from '../../linux-user/signal/signals.js';
import { printError } from '../output.js';

export const SIGNAL_STATUS = 128;
/** A terminal sends these to every process of a job. */
const TERMINAL_SIGNALS = ['SIGINT', 'SIGQUIT', 'SIGHUP', 'SIGWINCH'] as const;
const OTHER_SIGNALS = ['SIGTERM', 'SIGUSR1', 'SIGUSR2', 'SIGALRM'] as const;
/** Like a shell, we keep quiet about the usual ways of being told to go. */
const QUIET_SIGNALS: readonly number[] = [Signal.Interrupt, Signal.Pipe];
/** These concern Node's own writes, children and faults. */
const UNFORWARDED_SIGNALS = ['SIGPIPE', 'SIGXFSZ', 'SIGCHLD', 'SIGILL', 'SIGBUS', 'SIGFPE', 'SIGSEGV'];

/** Passes the signals that this process gets on to the guest. The `ignored` ones must not stop or end it either. */
export function forwardSignals(guest: LinuxProcess, ignored: readonly number[]): void {
  for (const name of TERMINAL_SIGNALS) process.on(name, () => guest.kill(name, { all: true }));
  for (const name of OTHER_SIGNALS) process.on(name, () => guest.kill(name));
  for (const name of ignored.map(signalName)) {
    if (process.listenerCount(name) > 0 || UNFORWARDED_SIGNALS.includes(name)) continue;
    process.on(name, () => guest.kill(name as NodeJS.Signals));
  }
}

/** Makes this process, when it exits, die of the signal instead. */
export function raiseAtExit(signal: number): void {
  const name = signalName(signal);
  const isNamed = signalNumber(name) !== 0;
  process.once('exit', () => {
    try {
      // Should the host write a core file, it would be Node's: let it hold no memory.
      fs.writeFileSync('/proc/self/coredump_filter', '0');
    } catch {
      // Not Linux.
    }
    // Removing the last listener brings back the default action, even where Node had another.
    if (isNamed && signal !== Signal.Kill) process.on(name, () => {}).removeAllListeners(name);
    process.kill(process.pid, isNamed ? name : signal);
  });
}

/** Reports a death by signal, and gives the exit status that stands for the guest's end. */
export function conclude(guest: LinuxProcess, stop: LinuxProcessStop): number {
  if (stop.reason === 'exit') return stop.status;
  // Nothing but GDB's `kill` ends a run before the guest ends.
  if (stop.reason !== 'signal') return SIGNAL_STATUS + Signal.Kill;
  if (!QUIET_SIGNALS.includes(stop.signal)) printError(`e500: ${guest.internals.programName}: ${stop.description}\n`);
  return SIGNAL_STATUS + stop.signal;
}

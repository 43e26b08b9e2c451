/** What `e500 boot` says about a crash, and about the end of a run. */
import type * as Os from 'node:os';
import type { Board } from '../../api/board.js';
import { requireBuiltin } from '../../host/node/builtins.js';
import { SIGNAL_STATUS } from '../commands/process-session.js';
import { FAILURE_STATUS } from '../exit.js';
import type { CommandLine } from '../options/command-line.js';
import { printError } from '../output.js';
import type { BoardSessionEnd } from './session.js';
import { formatAddress } from './trace.js';

/** As timeout(1) has it. */
const TIMEOUT_STATUS = 124;

function signalStatus(signal: NodeJS.Signals): number {
  return SIGNAL_STATUS + requireBuiltin<typeof Os>('node:os').constants.signals[signal];
}

export class BoardReport {
  /** A watchdog may bring the same crash about again and again. */
  private lastDescription = '';
  private hasPrinted: boolean;

  constructor(
    private readonly board: Board,
    private readonly line: Pick<CommandLine<'until' | 'timeout' | 'restore' | 'fail-on-crash'>, 'has' | 'get'>,
  ) {
    this.hasPrinted = line.has('restore');
    const remove = board.console.onOutput(() => {
      this.hasPrinted = true;
      remove();
    });
    board.onCrash(({ kind, description }) => {
      if (!this.describe(description) || kind !== 'storm' || line.has('fail-on-crash')) return;
      printError('e500: the guest runs on; --fail-on-crash would end it here\n');
    });
  }

  /** Says why the run ended, if that is not plain, and returns the exit status. `failure` is the console's. */
  conclude(end: BoardSessionEnd, failure: string | undefined): number {
    const status = this.explain(end);
    if (failure !== undefined) {
      printError(`e500: ${failure}\n`);
      return FAILURE_STATUS;
    }
    if (end.reason === 'until' || end.reason === 'output-closed') return status;
    const { crash, internals } = this.board;
    if (crash?.kind === 'stuck' && ['timeout', 'signal', 'quit'].includes(end.reason)) this.describe(crash.description);
    if (!this.hasPrinted) printError(`e500: the guest printed nothing: ${internals.consoleHint}\n`);
    return status;
  }

  /** Returns whether it was news. */
  private describe(description: string): boolean {
    if (description === this.lastDescription) return false;
    this.lastDescription = description;
    printError(`e500: ${description}`);
    return true;
  }

  private explain(end: BoardSessionEnd): number {
    const { board, line } = this;
    switch (end.reason) {
      case 'until':
      case 'quit':
        return 0;
      case 'signal':
        return signalStatus(end.signal);
      case 'output-closed':
        return signalStatus('SIGPIPE');
      case 'timeout':
        printError(
          `e500: timed out after ${line.get('timeout')} seconds, at ${formatAddress(board, board.registers.pc)}\n`,
        );
        return TIMEOUT_STATUS;
      case 'crash':
      case 'checkstop':
        return FAILURE_STATUS;
      default:
        if (!line.has('until')) return 0;
        printError(`e500: the guest ended (${end.reason}) without printing ${JSON.stringify(line.get('until'))}\n`);
        return FAILURE_STATUS;
    }
  }
}

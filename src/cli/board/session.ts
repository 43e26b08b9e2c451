import type { Board, BoardStop } from '../../api/board.js';
import type { DebugOptions } from '../../api/types.js';
import { E500Error } from '../../common/errors.js';
import { yieldToEventLoop } from '../../host/node/services.js';
import type { ConsoleFeed, SerialEnd } from '../options/serial.js';

export interface SessionOptions {
  readonly serial: SerialEnd;
  readonly until?: string;
  readonly timeoutSeconds?: number;
  /** End the session at a reset, instead of booting again. */
  readonly noReboot: boolean;
  readonly failsOnCrash: boolean;
  readonly gdb?: DebugOptions;
}

export type BoardSessionEnd =
  | Extract<BoardStop, { reason: 'reset' | 'power-off' | 'halt' | 'checkstop' }>
  | { readonly reason: 'until' | 'timeout' | 'quit' | 'crash' | 'output-closed' }
  | { readonly reason: 'signal'; readonly signal: NodeJS.Signals };

const TERMINATION_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

/** One run of a board with its console connected. */
export class BoardSession {
  /** What went wrong with the console's input or output. It may be the last of the output, after the session's own end. */
  failure: string | undefined;

  private end: BoardSessionEnd | undefined;
  private readonly abortController = new AbortController();

  constructor(
    private readonly board: Board,
    private readonly options: SessionOptions,
  ) {}

  async run(): Promise<BoardSessionEnd> {
    const { console, internals } = this.board;
    const { until, serial, timeoutSeconds, failsOnCrash } = this.options;
    console.onOutput((bytes) =>
      this.useStream(() => {
        if (!serial.write(bytes)) this.finish({ reason: 'output-closed' });
      }),
    );
    if (until !== undefined) console.onText(until, () => this.finish({ reason: 'until' }));
    if (failsOnCrash) this.board.onCrash(() => this.finish({ reason: 'crash' }));
    const onSignal = (signal: NodeJS.Signals): void => this.finish({ reason: 'signal', signal });
    for (const signal of TERMINATION_SIGNALS) process.once(signal, onSignal);
    const timer = timeoutSeconds && setTimeout(() => this.finish({ reason: 'timeout' }), timeoutSeconds * 1000);
    const input: ConsoleFeed = serial.feed(console, () => {
      if (input.wantsToQuit) this.finish({ reason: 'quit' });
    });
    internals.betweenSlices(() => this.useStream(() => input.refill()));
    try {
      await serial.ready?.(this.abortController.signal);
      internals.resumeClock();
      // What is in the pipe already is there from the guest's first instruction, so that the run repeats exactly.
      await yieldToEventLoop();
      await yieldToEventLoop();
      return await this.loop();
    } finally {
      clearTimeout(timer);
      await input.close();
      for (const signal of TERMINATION_SIGNALS) process.off(signal, onSignal);
    }
  }

  private finish(end: BoardSessionEnd): void {
    this.end ??= end;
    this.abortController.abort();
  }

  /** A stream that fails ends the session in good order, so that a snapshot or a profile is still written. */
  private useStream(action: () => void): void {
    try {
      action();
    } catch (error) {
      if (!(error instanceof E500Error)) throw error;
      this.failure ??= error.message;
      this.abortController.abort();
    }
  }

  private async loop(): Promise<BoardSessionEnd> {
    const { board } = this;
    const { noReboot, gdb } = this.options;
    const { signal } = this.abortController;
    let port = gdb?.port ?? 0;
    const debug = (onListening?: (port: number) => void): Promise<BoardStop> => {
      const recordPort = (actual: number): void => {
        port = actual;
        onListening?.(actual);
      };
      return board.debug({ ...gdb, port, onListening: recordPort, signal });
    };
    let stop = await (gdb ? debug(gdb.onListening) : board.runAsync({ signal }));
    while (stop.reason === 'reset' && !noReboot) {
      await yieldToEventLoop();
      // A GDB that is not waited for may as well come after a reset.
      stop = await (gdb?.wait === false ? debug() : board.runAsync({ signal }));
    }
    const isOurs = stop.reason === 'aborted' || stop.reason === 'stopped' || stop.reason === 'limit';
    return this.end ?? (isOurs ? { reason: 'quit' } : (stop as BoardSessionEnd));
  }
}

import type * as Net from 'node:net';
import type { SerialConsole } from '../../api/console.js';
import { requireBuiltin } from '../../host/node/builtins.js';
import { LOOPBACK, listenError } from '../../host/node/services.js';
import type { ConsoleFeed, SerialEnd } from '../options/serial.js';
import { printError } from '../output.js';
import { TELNET_GREETING, TelnetInput, telnetOutput } from './telnet.js';
import { READ_AHEAD_BYTES } from './terminal.js';

interface ServerOptions {
  readonly isTelnet: boolean;
  /** The guest starts only when the first client has come. */
  readonly waits: boolean;
}

/** A client that falls this far behind loses output. */
const MAX_UNSENT_BYTES = 16 * 1024 * 1024;
const LAST_OUTPUT_MILLISECONDS = 1000;

/** A board's console on a TCP port, for one client at a time. Without one, output is dropped. */
export class SerialServer implements SerialEnd {
  readonly isTerminal = false;
  readonly isInteractive = true;
  private client: Net.Socket | undefined;
  private onInput: ((bytes: Uint8Array) => void) | undefined;

  private constructor(
    private readonly server: Net.Server,
    private readonly options: ServerOptions,
  ) {
    server.on('connection', (socket) => this.accept(socket));
  }

  static listen(port: number, options: ServerOptions): Promise<SerialServer> {
    // A script may send all of its input, close its side, and then read.
    const server = requireBuiltin<typeof Net>('node:net').createServer({ pauseOnConnect: true, allowHalfOpen: true });
    const result = new SerialServer(server, options);
    return new Promise((resolve, reject) => {
      server.on('error', (error) => reject(listenError(port, error)));
      server.listen(port, LOOPBACK, () => {
        const address = `${LOOPBACK}:${(server.address() as Net.AddressInfo).port}`;
        printError(
          `e500: ${options.waits ? 'waiting for a connection to the console' : 'the console is'} on ${address}\n`,
        );
        resolve(result);
      });
    });
  }

  write(bytes: Uint8Array): boolean {
    const { client } = this;
    if (client && client.writableLength < MAX_UNSENT_BYTES)
      client.write(this.options.isTelnet ? telnetOutput(bytes) : bytes);
    return true;
  }

  feed(console: SerialConsole): ConsoleFeed {
    const refill = (): void =>
      void (console.pendingInput > READ_AHEAD_BYTES ? this.client?.pause() : this.client?.resume());
    this.onInput = (bytes) => {
      console.write(bytes);
      refill();
    };
    return { wantsToQuit: false, refill, close: () => this.close() };
  }

  ready(signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      if (this.client || signal.aborted || !this.options.waits) resolve();
      this.server.once('connection', () => resolve());
      signal.addEventListener('abort', () => resolve());
    });
  }

  private accept(socket: Net.Socket): void {
    // An error is followed by `close`, which says all that matters.
    socket.setNoDelay(true).on('error', () => {});
    if (this.client && !this.client.readableEnded) {
      socket.destroy();
      return;
    }
    this.client?.end();
    this.client = socket;
    const telnet = this.options.isTelnet ? new TelnetInput() : undefined;
    if (telnet) socket.write(TELNET_GREETING);
    socket.on('data', (bytes: Uint8Array) => this.onInput?.(telnet?.decode(bytes) ?? bytes));
    socket.on('close', () => {
      if (this.client === socket) this.client = undefined;
    });
    if (this.onInput) socket.resume();
  }

  private close(): Promise<void> {
    const { client } = this;
    this.server.close();
    this.onInput = undefined;
    return new Promise((resolve) => {
      if (client === undefined) return resolve();
      setTimeout(resolve, LAST_OUTPUT_MILLISECONDS);
      client.resume().end(resolve);
    });
  }
}

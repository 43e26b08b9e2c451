import { createRequire } from 'node:module';
import type { MessagePort } from 'node:worker_threads';
import type { CompiledModule, CompileRequest, Compiler } from '../../../runtime/jit/compiler.js';
import { demoteBackgroundThreads } from '../v8/thread-priority.js';
import { LoadMeter } from './load-meter.js';

/** What the worker is started with. */
export interface WorkerSetup {
  readonly port: MessagePort;
  /** Counts the worker's messages, of which the first only says that it is ready. */
  readonly posted: Int32Array;
  /** Counts the messages to it. */
  readonly requested: Int32Array;
}

/** A second request keeps the worker busy until the first one's result has been noticed. */
const MAX_OUTSTANDING_REQUESTS = 2;
/** Structuring a large region recurses deeply. A small nursery stays in the cache and takes fewer page faults. */
const WORKER_LIMITS = { stackSizeMb: 16, maxYoungGenerationSizeMb: 6 };

/** One worker thread compiles for every core of the process. It starts on demand and never keeps the process alive. */
class WorkerCompiler implements Compiler {
  private receive: (() => CompiledModule | Error | undefined) | undefined;
  private port: MessagePort | undefined;
  private readonly posted = new Int32Array(new SharedArrayBuffer(4));
  private readonly requested = new Int32Array(new SharedArrayBuffer(4));
  private received = 0;
  private readonly load = new LoadMeter();
  private readonly waiting: ((result: CompiledModule | Error) => void)[] = [];

  /** `ownsProcess` is the engine option. */
  constructor(private readonly ownsProcess: boolean) {}

  isReady(): boolean {
    if (this.port === undefined) this.start();
    return this.received > 0 && this.waiting.length < MAX_OUTSTANDING_REQUESTS;
  }

  hasSpareTime(): boolean {
    return this.waiting.length === 0 && this.load.hasSpareProcessor();
  }

  compile(request: CompileRequest, done: (result: CompiledModule | Error) => void): void {
    this.waiting.push(done);
    this.load.restart();
    this.port?.postMessage(request);
    Atomics.add(this.requested, 0, 1);
    Atomics.notify(this.requested, 0);
  }

  poll(): void {
    while (this.received < Atomics.load(this.posted, 0)) {
      this.received++;
      const result = this.receive?.();
      if (result !== undefined) this.waiting.shift()?.(result);
    }
  }

  private start(): void {
    if (this.ownsProcess) demoteBackgroundThreads();
    const require = createRequire(import.meta.url);
    const {
      MessageChannel,
      receiveMessageOnPort,
      Worker,
    }: typeof import('node:worker_threads') = require('node:worker_threads');
    const { port1, port2 } = new MessageChannel();
    const workerData: WorkerSetup = { port: port2, posted: this.posted, requested: this.requested };
    const worker = new Worker(require.resolve('#compile-worker'), {
      workerData,
      transferList: [port2],
      execArgv: [],
      resourceLimits: WORKER_LIMITS,
    });
    worker.on('error', (error) =>
      process.emitWarning(`e500-jit cannot compile, and only interprets: ${error.message}`),
    );
    worker.unref();
    this.port = port1;
    this.receive = () => receiveMessageOnPort(port1)?.message;
  }
}

let shared: Compiler | undefined;

export async function createBackgroundCompiler(ownsProcess: boolean): Promise<Compiler> {
  shared ??= new WorkerCompiler(ownsProcess);
  return shared;
}

import { wasmBytes } from '../../backend-wasm/generated/binary.js';
import type { CompiledModule, CompileRequest, Compiler } from '../../runtime/jit/compiler.js';
import { EncoderCompiler, type EncoderResult } from '../encoder-compiler.js';
import { EventLoopMonitor } from './event-loop-monitor.js';

interface Job {
  readonly request: CompileRequest;
  readonly done: (result: CompiledModule | Error) => void;
}

/** Enough to keep the worker busy from one event-loop iteration to the next. */
const MAX_OUTSTANDING_REQUESTS = 4;
/** A worker that takes longer to load is not waited for. */
const LOADING_MILLISECONDS = 500;
/** The guest takes one, and the compiler shares another with the engine's optimiser. */
const BUSY_PROCESSORS = 2;

/**
 * Compiles in a worker. Without cross-origin isolation its replies arrive only between event-loop iterations, so a
 * thread that does not yield compiles for itself, as does one that can have no worker.
 */
class PageCompiler implements Compiler {
  private readonly synchronousCompiler: EncoderCompiler;
  private readonly eventLoop = new EventLoopMonitor();
  private readonly start = performance.now();
  private worker: Worker | undefined;
  private isLoaded = false;
  /** With the worker, oldest first. */
  private readonly sent: Job[] = [];
  /** The worker's next so many answers are to jobs that have been taken back. */
  private discardedReplies = 0;
  private readonly deliveries: (() => void)[] = [];

  constructor(encoderWasm: Uint8Array<ArrayBuffer>) {
    this.synchronousCompiler = new EncoderCompiler(encoderWasm);
    try {
      // Bundlers look for exactly this form.
      this.worker = new Worker(new URL('./compile-worker.js', import.meta.url), { type: 'module' });
    } catch {
      return;
    }
    this.worker.onmessage = ({ data }) => this.hear(data);
    this.worker.onerror = this.worker.onmessageerror = (event: Event) => {
      event.preventDefault();
      this.worker?.terminate();
      this.worker = undefined;
    };
    this.worker.postMessage(encoderWasm);
  }

  isReady(): boolean {
    if (!this.canHearWorker) return true;
    return this.isLoaded
      ? this.sent.length < MAX_OUTSTANDING_REQUESTS
      : performance.now() - this.start > LOADING_MILLISECONDS;
  }

  hasSpareTime(): boolean {
    const isIdle = this.isLoaded && this.canHearWorker && this.sent.length === 0;
    return isIdle && navigator.hardwareConcurrency > BUSY_PROCESSORS;
  }

  compile(request: CompileRequest, done: Job['done']): void {
    if (this.isLoaded && this.canHearWorker) {
      this.sent.push({ request, done });
      this.worker?.postMessage(request);
    } else {
      this.finish({ request, done }, this.synchronousCompiler.compile(request));
      this.deliver();
    }
  }

  poll(): void {
    this.eventLoop.onBusy();
    if (this.sent.length > 0 && !this.canHearWorker) {
      this.discardedReplies += this.sent.length;
      for (const job of this.sent.splice(0)) this.finish(job, this.synchronousCompiler.compile(job.request));
    }
    this.deliver();
  }

  private get canHearWorker(): boolean {
    return this.worker !== undefined && this.eventLoop.isYielding;
  }

  private hear(answer: EncoderResult | 'ready'): void {
    if (answer === 'ready') this.isLoaded = true;
    else if (this.discardedReplies > 0) this.discardedReplies--;
    else this.finish(this.sent.shift() as Job, answer);
  }

  private finish({ request, done }: Job, result: EncoderResult): void {
    const queue = (final: CompiledModule | Error): void => void this.deliveries.push(() => done(final));
    if (result !== undefined) queue(result);
    else {
      import('../../runtime/jit/synchronous-compiler.js')
        .then(({ compileWithWholeBinaryen }) => compileWithWholeBinaryen(request))
        .then(queue, queue);
    }
  }

  private deliver(): void {
    while (this.deliveries.length > 0) this.deliveries.shift()?.();
  }
}

/** Serves every core of this thread. */
export const pageCompiler: Compiler = new PageCompiler(wasmBytes());

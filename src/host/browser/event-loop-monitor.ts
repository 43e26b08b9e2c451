import { yieldToEventLoop } from './services.js';

/** Each consecutive event-loop iteration raises the timeout by this much, since a slice may occasionally overrun. */
const TIMEOUT_STEP_MS = 25;
const MAX_TIMEOUT_MS = 250;

/** Tells whether the running thread yields to its event loop. */
export class EventLoopMonitor {
  private waitingSince: number | undefined;
  private timeoutMs = TIMEOUT_STEP_MS;

  get isYielding(): boolean {
    return this.waitingSince === undefined || performance.now() - this.waitingSince < this.timeoutMs;
  }

  /** The thread is running a guest. */
  onBusy(): void {
    if (this.waitingSince !== undefined) return;
    const start = performance.now();
    this.waitingSince = start;
    void yieldToEventLoop().then(() => {
      const earned = performance.now() - start < MAX_TIMEOUT_MS ? this.timeoutMs : 0;
      this.timeoutMs = Math.min(MAX_TIMEOUT_MS, earned + TIMEOUT_STEP_MS);
      this.waitingSince = undefined;
    });
  }
}

import { yieldToEventLoop } from '#host-services';

/** An asynchronous run goes in slices that are sized to take about this long. */
const SLICE_MILLISECONDS = 20;
const MIN_SLICE_STEPS = 1 << 10;
const FIRST_SLICE_STEPS = 1 << 18;
const MAX_SLICE_STEPS = 1 << 24;
/** While frames come, the next is likely to be an answer that the guest waits for, perhaps by polling. */
const HURRY = { instructions: 1 << 17, slices: 64 };
const MAX_SLEEP_MILLISECONDS = 60_000;

/** Shares the thread between a guest and the event loop. */
export class Pacing {
  private usualSlice = FIRST_SLICE_STEPS;
  private hurriedSlices = 0;
  private sliceStart = 0;
  private wasWoken = false;
  private endSleep: (() => void) | undefined;

  /** In instructions. */
  get slice(): number {
    return this.hurriedSlices > 0 ? Math.min(this.usualSlice, HURRY.instructions) : this.usualSlice;
  }

  /** Yields to the event loop much more often for a while. */
  hurry(): void {
    this.hurriedSlices = HURRY.slices;
  }

  beginSlice(): void {
    this.sliceStart = Date.now();
    this.wasWoken = false;
  }

  endSlice(instructions: number): void {
    const share = (Date.now() - this.sliceStart) / SLICE_MILLISECONDS;
    const slice = this.usualSlice;
    if (share > 1) this.usualSlice = Math.max(MIN_SLICE_STEPS, Math.floor(slice / share));
    else if (share < 0.5 && instructions === slice) this.usualSlice = Math.min(MAX_SLICE_STEPS, slice * 2);
    if (this.hurriedSlices > 0) this.hurriedSlices--;
  }

  /** May end early. After a `wake` since the slice began it only yields to the event loop. */
  sleep(milliseconds: number): Promise<void> {
    if (this.wasWoken) return yieldToEventLoop();
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        this.endSleep = undefined;
        resolve();
      };
      const timer = setTimeout(end, Math.min(milliseconds, MAX_SLEEP_MILLISECONDS));
      this.endSleep = end;
    });
  }

  wake(): void {
    this.wasWoken = true;
    this.endSleep?.();
  }
}

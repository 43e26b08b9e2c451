/** In units of about 2 KB of the host's memory. */
const MAX_COST_UNITS = 8192;
const UNIT_BYTES = 2048;
const SOCKET_COST = 8;

/**
 * Limits what the guest can ask of the host's sockets in one stretch of running. The host attends to them, and frees
 * those that were closed, only between stretches.
 */
export class SocketRateLimiter {
  private spent = 0;

  mayOpenSocket(): boolean {
    return this.spend(SOCKET_COST);
  }

  maySend(bytes: number): boolean {
    return this.spend(1 + Math.floor(bytes / UNIT_BYTES));
  }

  private spend(cost: number): boolean {
    if (this.spent === 0) {
      queueMicrotask(() => {
        this.spent = 0;
      });
    }
    this.spent += cost;
    return this.spent <= MAX_COST_UNITS;
  }
}

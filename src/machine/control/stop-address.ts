import type { RemoveHook } from './events.js';
import type { MachineHooks } from './hooks.js';

export const NO_STOP_ADDRESS = -1;

const MAX_KEPT_HOOKS = 8;
/** A hook that is not at the current stop address is dropped once the guest has passed it this often. */
const MAX_UNUSED_HITS = 64;

/** A run's `until`. A new hook invalidates the compiled code around it, so hooks are kept for the next runs. */
export class StopAddress {
  address: number = NO_STOP_ADDRESS;
  /** Oldest first. */
  private readonly kept = new Map<number, RemoveHook>();

  constructor(
    private readonly hooks: MachineHooks,
    private readonly onArrival: () => void,
  ) {}

  set(address: number): void {
    this.address = address;
    if (address !== NO_STOP_ADDRESS && !this.kept.has(address)) this.addHook(address);
  }

  private addHook(address: number): void {
    if (this.kept.size === MAX_KEPT_HOOKS) this.drop([...this.kept.keys()][0]);
    let unusedHits = 0;
    const callback = (): void => {
      unusedHits = address === this.address ? 0 : unusedHits + 1;
      if (unusedHits === 0) this.onArrival();
      else if (unusedHits === MAX_UNUSED_HITS) this.drop(address);
    };
    const remove = this.hooks.add((core) => core.hookInstructions({ first: address, last: address + 3, callback }));
    this.kept.set(address, remove);
  }

  private drop(address: number): void {
    this.kept.get(address)?.();
    this.kept.delete(address);
  }
}

import { ADDRESS_SPACE } from '../../common/numbers.js';
import type { Core } from '../../runtime/core.js';
import { type AddressBounds, ALL_ADDRESSES, overlaps } from '../../runtime/cpu/hooks.js';
import { checkAddress, checkInteger, checkKeys, checkType } from './arguments.js';
import type { AddressRange, RemoveHook } from './events.js';

export function toBounds(range: AddressRange | undefined): AddressBounds {
  if (range === undefined) return ALL_ADDRESSES;
  const first = checkAddress('range.start', checkKeys('range', range, ['start', 'end']).start);
  return { first, last: checkInteger('range.end', range.end, first + 1, ADDRESS_SPACE) - 1 };
}

/** The callbacks for one kind of event. They may add and remove callbacks. */
export class HookList<Args extends unknown[], Result = unknown> {
  private hooks: readonly { readonly bounds: AddressBounds; readonly callback: (...args: Args) => Result }[] = [];

  constructor(private readonly onAdd?: () => void) {}

  get isEmpty(): boolean {
    return this.hooks.length === 0;
  }

  add(callback: (...args: Args) => Result, range?: AddressRange): RemoveHook {
    const hook = { callback: checkType('callback', callback, 'function'), bounds: toBounds(range) };
    this.hooks = [...this.hooks, hook];
    this.onAdd?.();
    return () => {
      this.hooks = this.hooks.filter((other) => other !== hook);
    };
  }

  /** Calls those whose range holds `address`, in order, until one gives an answer. */
  ask<Answer>(isAnswer: (result: unknown) => result is Answer, address: number, ...args: Args): Answer | undefined {
    for (const hook of this.hooks) {
      if (!overlaps(hook.bounds, address, address) || !this.hooks.includes(hook)) continue;
      const result = hook.callback(...args);
      if (isAnswer(result)) return result;
    }
    return undefined;
  }

  tell(address: number, ...args: Args): void {
    this.ask((_): _ is never => false, address, ...args);
  }

  clear(): void {
    this.hooks = [];
  }
}

/** Hooks that are installed on every core of a machine, those that a process has yet to fork included. */
export class MachineHooks {
  cores: readonly Core[] = [];
  private readonly hooks = new Map<(core: Core) => RemoveHook, RemoveHook[]>();

  addCore(core: Core): void {
    this.cores = [...this.cores, core];
    for (const [install, removers] of this.hooks) removers.push(install(core));
  }

  add(install: (core: Core) => RemoveHook): RemoveHook {
    this.hooks.set(install, this.cores.map(install));
    for (const core of this.cores) core.leaveCompiledCode();
    return () => {
      for (const remove of this.hooks.get(install)?.splice(0) ?? []) remove();
      this.hooks.delete(install);
    };
  }

  clear(): void {
    for (const removers of this.hooks.values()) removers.length = 0;
    this.hooks.clear();
    this.cores = [];
  }
}

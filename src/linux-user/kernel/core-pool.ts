import { fail } from '../abi/errno.js';
import type { ImagePages } from '../mm/image-pages.js';
import type { ProcessCore } from './process-core.js';

/** To start a program, or to carry on in a fork of it. Processes of one purpose map and run much the same. */
interface Purpose {
  uses: number;
}

export type CoreUse = 'exec' | 'fork';

/** Up to this many cores, a purpose that recurs keeps its own. */
const MAX_SPECIALISED_CORES = 8;

/** The cores of a guest. Idle ones are kept, with their pages and compiled code, for the process that they fit best. */
export class CorePool {
  /** The first is the first process's, and is never reused, so that it can be looked at when that has ended. */
  readonly all: ProcessCore[] = [];
  /** What each of the others was last used for, the longest ago first. */
  private readonly lastUses = new Map<ProcessCore, Purpose>();
  private readonly purposes = new WeakMap<ImagePages, Record<CoreUse, Purpose>>();

  constructor(
    private readonly limit: number,
    private readonly create: () => ProcessCore,
  ) {}

  /** A further process would need a further core, and there are many already. */
  get isCrowded(): boolean {
    return this.all.length >= MAX_SPECIALISED_CORES && !this.all.some(({ users }, index) => index > 0 && users === 0);
  }

  /** Its address space still has to be replaced. `own` is the core of a process that is about to give it up. */
  obtain(image: ImagePages, use: CoreUse, own?: ProcessCore): ProcessCore {
    if (this.all.length === 0) return this.add(false) as ProcessCore;
    if (own === this.all[0]) return own;
    const purposes = this.purposes.get(image) ?? { exec: { uses: 0 }, fork: { uses: 0 } };
    this.purposes.set(image, purposes);
    const purpose = purposes[use];
    const free = [...this.lastUses].filter(([vcpu]) => vcpu.users === 0 || vcpu === own);
    const [fitting] = free.find(([, last]) => last === purpose) ?? free.find(([, last]) => last.uses === 1) ?? [];
    const hasRoom = this.all.length < Math.min(this.limit, free.length > 0 ? MAX_SPECIALISED_CORES : this.limit);
    const vcpu = fitting ?? (hasRoom ? this.add(true) : undefined) ?? free[0]?.[0];
    if (vcpu === undefined) return fail(hasRoom ? 'ENOMEM' : 'EAGAIN');
    purpose.uses++;
    this.lastUses.delete(vcpu);
    this.lastUses.set(vcpu, purpose);
    return vcpu;
  }

  private add(mayFail: boolean): ProcessCore | undefined {
    try {
      const vcpu = this.create();
      this.all.push(vcpu);
      return vcpu;
    } catch (error) {
      // The host has no room for another Wasm memory.
      if (mayFail && error instanceof RangeError) return undefined;
      throw error;
    }
  }
}

import { Bucsr, Msr } from '../../frontend/register-bits.js';
import { Spr } from '../../frontend/spr.js';
import { State } from '../../frontend/state-layout.js';
import type { Core } from '../core.js';
import { LineLocks } from './line-locks.js';
import type { Processor } from './processor.js';
import { ALL_BITS } from './spr-file.js';

const INSTRUCTION_BYTES = 4;
const BTB_ROWS = 128;
const BTB_WAYS = 4;
const STICKY = Bucsr.BBLO | Bucsr.BBUL;

/** The branch target buffer's locking APU (manual 10.2). Only the locks can be observed, so only they are kept. */
export class BranchLocks {
  readonly locks = new LineLocks(INSTRUCTION_BYTES, BTB_ROWS, BTB_WAYS);
  private readonly core: Core;

  constructor({ core, sprs }: Processor) {
    this.core = core;
    const { spr } = core.state;
    sprs.defineStorage(Spr.BBEAR, ALL_BITS);
    sprs.defineStorage(Spr.BBTAR, ALL_BITS);
    sprs.defineWriter(Spr.BUCSR, (value) => {
      spr[Spr.BUCSR] = value & (Bucsr.BPEN | (spr[Spr.BUCSR] & STICKY));
      if (value & (Bucsr.BBFI | Bucsr.BBLFC)) this.locks.replace([]);
      this.changed();
    });
    core.hostInstructions
      .set('bblels', () => this.ifAllowed(() => this.lock()))
      .set('bbelr', () => this.ifAllowed(() => this.locks.unlock(this.entryAddress)));
  }

  /** Tells translated code whether it may write BUCSR itself. */
  changed(): void {
    const { state } = this.core;
    state.set(State.CanWriteBucsr, Number(this.locks.isEmpty && !(state.spr[Spr.BUCSR] & STICKY)));
  }

  private get entryAddress(): number {
    return (this.core.state.spr[Spr.BBEAR] & -INSTRUCTION_BYTES) >>> 0;
  }

  private ifAllowed(operate: () => void): void {
    if ((this.core.state.msr & (Msr.PR | Msr.UBLE)) === Msr.PR) this.core.raise({ kind: 'privileged' });
    else operate();
    this.changed();
  }

  private lock(): void {
    const { locks, entryAddress } = this;
    const { spr } = this.core.state;
    if (!(spr[Spr.BUCSR] & Bucsr.BPEN)) {
      spr[Spr.BUCSR] |= Bucsr.BBUL;
      return;
    }
    const full = !locks.hasRoomFor(entryAddress);
    if (full || locks.has(entryAddress)) spr[Spr.BUCSR] |= Bucsr.BBLO;
    if (full) locks.unlock(locks.getPeers(entryAddress)[0]);
    locks.lock(entryAddress);
  }
}

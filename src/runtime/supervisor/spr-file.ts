import { SPR_COUNT } from '../../common/memory-map.js';
import { plainSprs, Spr, sprReadSource } from '../../frontend/spr.js';
import type { Core } from '../core.js';

/** A direction that is left out makes the instruction illegal. */
export interface SprPort {
  readonly read?: () => number;
  readonly write?: (value: number) => void;
}

export const ALL_BITS = -1;

/** What reading and writing each SPR number does. Each unit of the processor defines its own registers. */
export class SprFile {
  private readonly readers = new Array<SprPort['read']>(SPR_COUNT).fill(undefined);
  private readonly writers = new Array<SprPort['write']>(SPR_COUNT).fill(undefined);
  private readonly values: Uint32Array;

  constructor({ cpu, state }: Core) {
    this.values = state.spr;
    for (const [spr, mask] of plainSprs(cpu)) this.defineStorage(spr, mask);
    for (let spr = Spr.SPRG3_READ; sprReadSource(spr) !== spr; spr++) this.defineReadOnly(spr, sprReadSource(spr));
    for (const [spr, name] of [
      [Spr.XER, 'xer'],
      [Spr.SPEFSCR, 'spefscr'],
    ] as const) {
      this.define(spr, {
        read: () => state[name],
        write: (value) => {
          state[name] = value;
        },
      });
    }
  }

  read(spr: number): number | undefined {
    return this.readers[spr]?.();
  }

  write(spr: number, value: number): boolean {
    const writer = this.writers[spr];
    writer?.(value);
    return writer !== undefined;
  }

  define(spr: number, { read, write }: SprPort): void {
    this.readers[spr] = read;
    this.writers[spr] = write;
  }

  /** A register that reads as what is stored for it, and whose writes go to `write`. */
  defineWriter(spr: number, write: (value: number) => void): void {
    const { values } = this;
    this.define(spr, { read: () => values[spr], write });
  }

  defineStorage(spr: number, mask: number, changed?: () => void): void {
    const { values } = this;
    this.defineWriter(spr, (value) => {
      values[spr] = value & mask;
      changed?.();
    });
  }

  /** A status register: writing 1 to a bit clears it. */
  defineStatus(spr: number, changed?: () => void): void {
    const { values } = this;
    this.defineWriter(spr, (value) => {
      values[spr] &= ~value;
      changed?.();
    });
  }

  defineReadOnly(spr: number, source: number = spr): void {
    this.define(spr, { read: () => this.values[source] });
  }

  defineConstant(spr: number, value: number): void {
    this.define(spr, { read: () => value >>> 0 });
  }
}

import { checkChoice, checkInteger, checkKeys, checkWord } from '../machine/control/arguments.js';
import type { Processor } from '../runtime/supervisor/processor.js';

/** A TLB entry as the MAS registers show it. */
export interface TlbEntry {
  readonly mas1: number;
  readonly mas2: number;
  readonly mas3: number;
  readonly mas7: number;
}

/** TLB0 and TLB1. An entry of TLB0 has the index `set * ways + way`. */
export class Tlbs {
  private readonly processor: () => Processor;

  /** @internal */
  constructor(processor: () => Processor) {
    this.processor = processor;
  }

  /** The number of entries. */
  size(tlb: 0 | 1): number {
    const { tlb0, tlb1 } = this.processor().tlb;
    return (checkChoice('tlb', tlb, [0, 1]) === 0 ? tlb0 : tlb1).length;
  }

  read(tlb: 0 | 1, index: number): TlbEntry {
    return this.processor().readTlb(tlb, checkInteger('index', index, 0, this.size(tlb) - 1));
  }

  /** In TLB0 the index gives only the way, as for tlbwe: the set follows from the address in `mas2`. */
  write(tlb: 0 | 1, index: number, entry: TlbEntry): void {
    const names = ['mas1', 'mas2', 'mas3', 'mas7'] as const;
    checkKeys('entry', entry, names);
    const [mas1, mas2, mas3, mas7] = names.map((name) => checkWord(name, entry[name]) | 0);
    this.processor().writeTlb(tlb, checkInteger('index', index, 0, this.size(tlb) - 1), { mas1, mas2, mas3, mas7 });
  }
}

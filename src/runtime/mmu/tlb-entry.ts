import { PAGE_SHIFT, PAGE_SIZE } from '../../common/pages.js';
import { Access, NO_FRAME, type PageMapping } from '../core-callbacks.js';
import { Mas1, Mas2, Mas3 } from '../supervisor/bits.js';
import { NO_TAG, PAGE_NUMBER_BITS, TlbField } from './tlb-layout.js';

/** A TLB entry as the MAS registers show it. */
export interface TlbWords {
  readonly mas1: number;
  readonly mas2: number;
  readonly mas3: number;
  readonly mas7: number;
}

/** How many words `TlbWords` has. */
export const ENTRY_WORDS = 4;

/** What a look-up must match, the process ID apart: the effective page number, with the address space above it. */
export function getTag(address: number, inSpace1: boolean): number {
  return (address >>> PAGE_SHIFT) | (inSpace1 ? 1 << PAGE_NUMBER_BITS : 0);
}

export class Mapping implements PageMapping {
  frame: number = NO_FRAME;
  physical = 0;
  permissions = 0;
  attributes = 0;
  writesToDevice = false;
  large = false;
}

/** The host's view of an entry in Wasm memory. */
export class DecodedTlbEntry implements TlbWords {
  /** The bits of a page number that lie within this entry's page size. */
  offsetMask = 0;
  /** What `translate` returns, in pairs for supervisor and user state; for TLB1 a cache indexed by page number. */
  readonly mappings: (Mapping | undefined)[];

  constructor(
    private readonly words: Int32Array,
    /** Its Wasm address. */
    readonly wasmAddress: number,
    readonly inTlb1: boolean,
    /** Its ESEL: the way in TLB0, the entry in TLB1. */
    readonly select: number,
    mappingPairs: number,
  ) {
    this.mappings = new Array(2 * mappingPairs).fill(undefined);
    this.setField(TlbField.Tag, NO_TAG);
  }

  field(field: TlbField): number {
    return this.words[(this.wasmAddress + field) >> 2];
  }

  setField(field: TlbField, value: number): void {
    this.words[(this.wasmAddress + field) >> 2] = value;
  }

  get tag(): number {
    return this.field(TlbField.Tag);
  }

  get mas1(): number {
    return this.field(TlbField.Mas1);
  }

  get mas2(): number {
    return this.field(TlbField.Mas2);
  }

  get mas3(): number {
    return this.field(TlbField.Mas3);
  }

  get mas7(): number {
    return this.field(TlbField.Mas7);
  }

  get tid(): number {
    return (this.mas1 & Mas1.TID) >> Mas1.TIDShift;
  }

  get isValid(): boolean {
    return this.tag !== NO_TAG;
  }

  get address(): number {
    return this.tag << PAGE_SHIFT;
  }

  get bytes(): number {
    return (this.offsetMask + 1) * PAGE_SIZE;
  }

  /** For TLB1. `size` is a TSIZE that the core supports. */
  load(mas1: number, mas2: number, mas3: number, mas7: number, size: number): void {
    this.setField(TlbField.Mas1, mas1);
    this.setField(TlbField.Mas2, mas2);
    this.setField(TlbField.Mas3, mas3);
    this.setField(TlbField.Mas7, mas7);
    this.offsetMask = (1 << (2 * (size - 1))) - 1;
    this.setField(TlbField.Tag, mas1 & Mas1.V ? getTag(mas2, (mas1 & Mas1.TS) !== 0) & ~this.offsetMask : NO_TAG);
  }

  invalidate(): void {
    this.setField(TlbField.Mas1, this.mas1 & ~Mas1.V);
    this.setField(TlbField.Tag, NO_TAG);
  }

  matches(tag: number): boolean {
    return (tag & ~this.offsetMask) === this.tag;
  }

  /** The physical address of one of its 4 KiB pages. */
  physicalPage(tag: number): number {
    const { offsetMask } = this;
    const base = (this.mas7 << PAGE_NUMBER_BITS) | (this.mas3 >>> PAGE_SHIFT);
    return ((base & ~offsetMask) | (tag & offsetMask)) * PAGE_SIZE;
  }

  /** Fills in all of a mapping but what the bus decides. */
  describe(mapping: Mapping, tag: number, user: boolean): void {
    // Each user permission lies one bit above the supervisor's.
    const granted = user ? this.mas3 >> 1 : this.mas3;
    mapping.permissions =
      (granted & Mas3.SR ? Access.Read : 0) |
      (granted & Mas3.SW ? Access.Write : 0) |
      (granted & Mas3.SX ? Access.Execute : 0);
    mapping.attributes = this.mas2 & Mas2.Attributes;
    mapping.physical = this.physicalPage(tag);
    mapping.large = this.offsetMask !== 0;
  }
}

/** The contract between a `Core` and what surrounds it: a Linux process, a bare memory map, or an MMU and a board. */

export const enum Access {
  Read = 1,
  Write = 2,
  Execute = 4,
}

/** The frame of a page that has no memory behind it. */
export const NO_FRAME = 0;

/** What one 4 KiB page of the effective address space stands for. */
export interface PageMapping {
  /**
   * The Wasm address of the lowest byte of the 4 KiB that hold the page, or `NO_FRAME` to send every access to
   * `readDevice` and `writeDevice`. Memory is byte-reversed: the page's first byte is the frame's last.
   */
  readonly frame: number;
  /** The page's physical address, up to 36 bits. */
  readonly physical: number;
  /** Bits of `Access`. */
  readonly permissions: number;
  /** Bits of `PageAttribute`. */
  readonly attributes: number;
  /** Reads come from the frame, but writes go to `writeDevice`, as for ROM and flash. */
  readonly writesToDevice: boolean;
  /** The neighbouring pages are probably mapped too, and worth looking up at the same time. */
  readonly large: boolean;
}

export type MemoryFaultKind =
  /** `translate` found nothing. */
  | 'unmapped'
  | 'protection'
  | 'alignment'
  /** The access spans two pages that differ in endianness. */
  | 'byte-order'
  /** lwarx or stwcx. on a write-through page. */
  | 'write-through';

export interface MemoryFault {
  readonly kind: MemoryFaultKind;
  readonly access: Access;
  /** Unsigned; lies within the page at fault. */
  readonly address: number;
  /** Made by an SPE instruction. */
  readonly spe: boolean;
}

export interface InstructionException {
  readonly kind: 'illegal' | 'privileged' | 'trap' | 'spe-unavailable' | 'float-data' | 'float-round' | 'system-call';
}

/**
 * For `system-call` and `float-round` the instruction has completed and the PC is that of the next one.
 * For all others it has had no effect, and the PC is its own.
 */
export type CoreException = MemoryFault | InstructionException;

export interface CoreCallbacks {
  /** Misaligned loads and stores succeed, as when a kernel emulates them. Reservations still have to be aligned. */
  readonly fixesAlignment?: boolean;
  /**
   * Looks a page up, without side effects. `msr` gives the privilege and the address space; `access` matters only in
   * choosing between the instruction and the data space. The result is cached until it is invalidated in
   * `Core.softTlb`.
   */
  translate(address: number, access: Access, msr: number): PageMapping | undefined;
  /** `size` is 1, 2 or 4, and the value is big-endian. To fail the access, call `Core.abandonInstruction`. */
  readDevice(physical: number, size: number, access: Access): number;
  writeDevice(physical: number, size: number, value: number): void;
  /**
   * Names the program or library that the code at an address comes from, and where it was loaded. Its
   * translations are cached under that name. This only guides the search: what is found is compared with memory.
   */
  getImageAt?(address: number): string | undefined;
  /**
   * Tells the present process from the others that exist. An embedder that has this runs programs at addresses of their
   * own, so their code is compiled to be position-independent.
   */
  readonly addressSpace?: number;
  /** An instruction hook has been added or removed. */
  onHooksChanged?(): void;
  /** Another bus master is about to write the `length` bytes below `hostEnd`. */
  snoop?(hostEnd: number, length: number): void;
  /** Deals with an exception: moves the PC to a handler, serves a system call, or calls `Core.stop`. */
  handleException(exception: CoreException): void;
  /**
   * Any SPR that translated code does not use in place, and not SPEFSCR. Privilege has been checked.
   * `undefined` and `false` make the instruction illegal.
   */
  readSpr(spr: number): number | undefined;
  writeSpr(spr: number, value: number): boolean;
}

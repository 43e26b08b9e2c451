/**
 * A small machine for bare-metal guests. Register numbers and bits are written out here and in the tests, from the
 * manual, so that they check the source's own.
 */
import { afterEach, beforeAll, describe } from 'vitest';
import type { CpuModel } from '../../src/frontend/spr.js';
import { NO_FRAME } from '../../src/runtime/core-callbacks.js';
import { createEngine, type Engine } from '../../src/runtime/engine.js';
import type { PhysicalBus } from '../../src/runtime/supervisor/bus.js';
import { Processor, type ProcessorOptions } from '../../src/runtime/supervisor/processor.js';
import { assemble, bytesOfWords, type Program } from './assemble.js';
import { TEST_ENGINES } from './bare-core.js';

// biome-ignore format: a table
export const SPR = {
  DEC: 22, SRR0: 26, SRR1: 27, PID0: 48, DECAR: 54, CSRR0: 58, CSRR1: 59, DEAR: 61, ESR: 62, IVPR: 63, TBL: 268,
  TBU: 269, TBLW: 284, TBUW: 285, DBSR: 304, DBCR0: 308, DBCR1: 309, DBCR2: 310, IAC1: 312, IAC2: 313, DAC1: 316,
  DAC2: 317, TSR: 336, TCR: 340, SPEFSCR: 512, BBEAR: 513, BBTAR: 514, ATBL: 526, ATBU: 527, MCARU: 569, MCSRR0: 570,
  MCSRR1: 571, MCSR: 572, MCAR: 573, MAS0: 624, MAS1: 625, MAS2: 626, MAS3: 627, MAS4: 628, MAS6: 630, PID1: 633,
  PID2: 634, MAS7: 944, HID0: 1008, L1CSR0: 1010, L1CSR1: 1011, MMUCSR0: 1012, BUCSR: 1013,
};
// biome-ignore format: a table
export const MSR = {
  UCLE: 0x4000000, SPE: 0x2000000, WE: 0x40000, CE: 0x20000, EE: 0x8000, PR: 0x4000, ME: 0x1000, UBLE: 0x400,
  DE: 0x200, IS: 0x20, DS: 0x10, PMM: 4,
};
// biome-ignore format: a table
export const ESR = {
  PIL: 0x8000000, PPR: 0x4000000, PTR: 0x2000000, ST: 0x800000, DLK: 0x200000, ILK: 0x100000, BO: 0x20000, SPE: 0x80,
};
// biome-ignore format: a table
export const IVOR = {
  critical: 0, machineCheck: 1, dsi: 2, isi: 3, external: 4, alignment: 5, program: 6, systemCall: 8, decrementer: 10,
  fixedInterval: 11, watchdog: 12, dataMiss: 13, fetchMiss: 14, debug: 15, speUnavailable: 32, floatData: 33,
  floatRound: 34, monitor: 35,
};
export const WIMGE = { W: 0x10, I: 8, M: 4, G: 2, E: 1 };
export const PERMIT = { UX: 0x20, SX: 0x10, UW: 8, SW: 4, UR: 2, SR: 1, all: 0x3f };

export type InterruptName = keyof typeof IVOR;

export const CODE = 0x10000;
/** RAM within the first megabyte, which the rig maps to itself in both address spaces. */
export const DATA = 0x80000;
export const RAM_BYTES = 0x400000;
/** 64 KiB more of RAM, beyond 32 bits. */
export const HIGH_RAM = 0x9_0000_0000;
export const ROM = 0xfffff000;
/** One page, mapped to itself. Reads give 0x12345678; a write at `DEVICE + 4` sets the external input's level. */
export const DEVICE = 0xe0000000;

const PAGE = 0x1000;
const HIGH_RAM_BYTES = 0x10000;
const VECTOR_BYTES = 0x100;

export interface Page {
  readonly ea: number;
  readonly pa: number;
  /** TSIZE. */
  readonly size?: number;
  readonly tid?: number;
  readonly space?: number;
  readonly protect?: boolean;
  readonly wimge?: number;
  readonly permit?: number;
}

export function tlbWords({ ea, pa, size = 1, tid = 0, space = 0, protect, wimge = 0, permit = PERMIT.all }: Page) {
  return {
    mas1: (0x80000000 | (protect ? 0x40000000 : 0) | (tid << 16) | (space << 12) | (size << 8)) >>> 0,
    mas2: (ea | wimge) >>> 0,
    mas3: (pa | permit) >>> 0,
    mas7: Math.floor(pa / 2 ** 32),
  };
}

/** Guest code that writes a TLB entry. */
export function tlbwe(tlb: 0 | 1, select: number, page: Page, nextVictim = 0): string {
  const { mas1, mas2, mas3, mas7 } = tlbWords(page);
  const mas0 = (tlb << 28) | (select << 16) | nextVictim;
  return `set MAS0,${mas0}; set MAS1,${mas1}; set MAS2,${mas2}; set MAS3,${mas3}; set MAS7,${mas7}; tlbwe`;
}

/** Adds SPR names, and `set SPR,value`, `setpmr N,value` and `setmsr value`: three instructions that clobber r31. */
function expand(source: string): string {
  return source
    .replace(/\bset (\w+),([^;\n#]+)/g, 'li32 r31,$2; mtspr $1,r31')
    .replace(/\bsetpmr (\w+),([^;\n#]+)/g, 'li32 r31,$2; mtpmr $1,r31')
    .replace(/\bsetmsr ([^;\n#]+)/g, 'li32 r31,$1; mtmsr r31')
    .replace(/\b[A-Z][A-Z0-9]+\b/g, (name) => String(SPR[name as keyof typeof SPR] ?? name));
}

export function getVector(name: InterruptName): number {
  return (IVOR[name] + 1) * VECTOR_BYTES;
}

export interface Taken {
  readonly name: InterruptName;
  /** The return address. */
  readonly at: number;
  readonly esr: number;
  readonly dear: number;
  readonly steps: number;
}

/** A guest ends at the word after its last, or at an interrupt that it has no handler for. */
export class Rig {
  readonly processor: Processor;
  readonly taken: Taken[] = [];
  readonly deviceWrites: [address: number, size: number, value: number][] = [];
  program: Program = assemble('');
  private readonly handled = new Set<InterruptName>();

  /** Leaves the processor in its reset state; `prepare` does what a boot loader would. */
  constructor(engine: Engine, cpu: CpuModel, options: Partial<ProcessorOptions> = {}) {
    const memory = RAM_BYTES + HIGH_RAM_BYTES + PAGE;
    this.processor = new Processor({ cpu, engine, memory, cyclesPerTick: 1, ...options }, this.bus());
    const { processor, state } = this;
    processor.hooks.exception = ({ kind }) => {
      const finished = kind === 'illegal' && state.pc === this.program.end;
      if (finished) processor.stop();
      return finished;
    };
    processor.hooks.interrupt = (ivor, at) => {
      const name = (Object.keys(IVOR) as InterruptName[]).find((key) => IVOR[key] === ivor) as InterruptName;
      this.taken.push({ name, at, esr: state.spr[SPR.ESR], dear: state.spr[SPR.DEAR], steps: processor.core.steps });
      if (!this.handled.has(name)) processor.stop();
    };
  }

  get state() {
    return this.processor.core.state;
  }

  get gpr() {
    return this.state.gpr;
  }

  get labels() {
    return this.program.labels;
  }

  /** The interrupts so far, as pairs of name and return address. */
  get trace() {
    return this.taken.map(({ name, at }) => [name, at]);
  }

  /** Takes TLB1's entries 13 to 15. */
  prepare(): this {
    const { processor } = this;
    this.map(13, { ea: DEVICE, pa: DEVICE, wimge: WIMGE.I | WIMGE.G, protect: true });
    this.map(14, { ea: 0, pa: 0, size: 5, protect: true });
    this.map(15, { ea: 0, pa: 0, size: 5, protect: true, space: 1 });
    for (const [name, ivor] of Object.entries(IVOR)) {
      processor.writeSpr(ivor < 32 ? 400 + ivor : 496 + ivor, getVector(name as InterruptName));
    }
    processor.enableAsFirmware();
    return this;
  }

  map(index: number, page: Page): this {
    this.processor.writeTlb(1, index, tlbWords(page));
    return this;
  }

  /** Writes SPRs from the host. */
  set(values: Partial<typeof SPR>): this {
    for (const [name, value] of Object.entries(values)) this.processor.writeSpr(SPR[name as keyof typeof SPR], value);
    return this;
  }

  spr(name: keyof typeof SPR): number | undefined {
    return this.processor.readSpr(SPR[name]);
  }

  handle(name: InterruptName, source: string): this {
    this.handled.add(name);
    this.writeCode(source, getVector(name));
    return this;
  }

  /** Assembles code for `address` and writes it at `physical`. */
  writeCode(source: string, address: number, physical = address): Program {
    const program = assemble(expand(source), address);
    this.write(physical, program.bytes);
    return program;
  }

  load(source: string, msr = 0): this {
    this.program = this.writeCode(source, CODE);
    this.writeWord(this.program.end, 0);
    this.state.pc = CODE;
    this.processor.setMsr(msr);
    return this;
  }

  /** Runs a guest to its end. */
  run(source: string, msr = 0): this {
    const result = this.load(source, msr).processor.run(5_000_000);
    if (result !== 'stop') throw new Error(`the guest ended with ${result} at 0x${this.state.pc.toString(16)}`);
    return this;
  }

  /** Runs a guest afresh, and returns the first interrupt that it takes. */
  firstInterrupt(source: string, msr = 0): Taken | undefined {
    this.taken.length = 0;
    return this.run(source, msr).taken[0];
  }

  /** Writes as another bus master. */
  write(physical: number, data: Uint8Array): void {
    this.processor.core.writeHost(this.getHostEndAt(physical), data);
  }

  writeWord(physical: number, ...words: number[]): this {
    this.write(physical, bytesOfWords(words));
    return this;
  }

  readWord(physical: number): number {
    return this.processor.core.memory.readValue(this.getHostEndAt(physical), 4);
  }

  private getHostEndAt(physical: number): number {
    return this.getFrameAt(physical - (physical % PAGE)) + PAGE - (physical % PAGE);
  }

  private getFrameAt(physical: number): number {
    let offset = physical;
    if (physical === ROM) offset = RAM_BYTES + HIGH_RAM_BYTES;
    else if (physical >= HIGH_RAM && physical < HIGH_RAM + HIGH_RAM_BYTES) offset = RAM_BYTES + physical - HIGH_RAM;
    else if (physical >= RAM_BYTES) return NO_FRAME;
    return this.processor.core.memory.hostEnd - offset - PAGE;
  }

  private bus(): PhysicalBus {
    const isDevice = (physical: number) => physical >= DEVICE && physical < DEVICE + PAGE;
    return {
      getFrameAt: (physical) => this.getFrameAt(physical),
      isRom: (physical) => physical === ROM,
      read: (physical, size) => (isDevice(physical) ? 0x12345678 >>> (32 - 8 * size) : undefined),
      write: (physical, size, value) => {
        if (!isDevice(physical) && physical - (physical % PAGE) !== ROM) return false;
        this.deviceWrites.push([physical, size, value]);
        if (physical === DEVICE + 4) this.processor.setLine('external', value !== 0);
        return true;
      },
    };
  }
}

export interface Variant {
  readonly cpu: CpuModel;
  readonly v2: boolean;
  /** A prepared rig. */
  rig(options?: Partial<ProcessorOptions>): Rig;
  /** A rig fresh from reset. */
  rigAtReset(): Rig;
}

/** Declares the same tests for both cores under both engines. */
export function describeVariants(title: string, declare: (variant: Variant) => void): void {
  for (const name of TEST_ENGINES) {
    for (const cpu of ['e500v1', 'e500v2'] as const) {
      describe(`${title} (${cpu}, ${name})`, () => {
        let engine: Engine;
        const rigs: Rig[] = [];
        const create = (options?: Partial<ProcessorOptions>) => rigs[rigs.push(new Rig(engine, cpu, options)) - 1];
        beforeAll(async () => {
          engine = await createEngine({ engine: name });
        });
        afterEach(() => {
          for (const rig of rigs.splice(0)) rig.processor.core.dispose();
        });
        declare({ cpu, v2: cpu === 'e500v2', rig: (options) => create(options).prepare(), rigAtReset: create });
      });
    }
  }
}

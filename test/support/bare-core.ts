import { GUEST_MEMORY_START } from '../../src/common/memory-map.js';
import { PAGE_OFFSET_MASK, PAGE_SHIFT, PAGE_SIZE } from '../../src/common/pages.js';
import { Msr } from '../../src/frontend/register-bits.js';
import type { CpuModel } from '../../src/frontend/spr.js';
import { Core } from '../../src/runtime/core.js';
import { Access, type CoreCallbacks, type CoreException, type PageMapping } from '../../src/runtime/core-callbacks.js';
import { createEngine, type Engine, type EngineOptions } from '../../src/runtime/engine.js';
import { getHostEnd } from '../../src/runtime/mmu/data-path.js';
import { flatFrame } from '../../src/runtime/mmu/host-memory.js';
import type { Program } from './assemble.js';

/** The engines that every test of guest behaviour runs under. */
export const TEST_ENGINES = ['interpreter', 'eager'] as const;

export interface BareCoreOptions extends EngineOptions {
  /** Default: `e500v2`. */
  readonly cpu?: CpuModel;
  /** Default: `flat`. */
  readonly memory?: 'flat' | 'paged';
  readonly linuxEmulation?: boolean;
  /** In paged memory, each 64 KiB counts as a separate process, so user code is compiled position-independent. */
  readonly hasProcesses?: boolean;
  /** Default: user state, with SPE available. */
  readonly msr?: number;
}

export type RecordedException = CoreException & {
  /** As the handler sees it: after the instruction for `system-call` and `float-round`. */
  readonly pc: number;
  readonly instructions: number;
};

const PAGED_BYTES = 64 << 20;
const PERMISSIONS: Record<string, Access> = { r: Access.Read, w: Access.Write, x: Access.Execute };

/** A core with nothing around it but pages of memory. It records each exception and, by default, stops there. */
export class BareCore implements CoreCallbacks {
  readonly core: Core;
  readonly exceptions: RecordedException[] = [];
  onException: (exception: RecordedException) => void = () => this.core.stop();
  private readonly mappings = new Map<number, PageMapping>();
  private nextFrame: number;
  private readonly hasProcesses: boolean;

  /** Several cores may share one engine. */
  constructor(engine: Engine, options: BareCoreOptions = {}) {
    const { cpu = 'e500v2', linuxEmulation } = options;
    const memory = options.memory === 'paged' ? PAGED_BYTES : 'flat';
    this.hasProcesses = options.hasProcesses ?? false;
    this.core = new Core({ cpu, engine, memory, linuxEmulation }, this);
    this.state.msr = options.msr ?? Msr.PR | Msr.SPE;
    this.nextFrame = this.core.memory.hostEnd;
  }

  /** The default engine is the interpreter. */
  static async create(options: BareCoreOptions = {}): Promise<BareCore> {
    return new BareCore(await createEngine({ engine: 'interpreter', ...options }), options);
  }

  get state() {
    return this.core.state;
  }

  get addressSpace(): number | undefined {
    return this.hasProcesses ? this.state.pc >>> 16 : undefined;
  }

  /** Maps pages, or changes the permissions and attributes of those that are mapped. New pages hold zeros. */
  map(address: number, length: number, permissions = 'rwx', attributes = 0): void {
    for (const page of getPages(address, length)) {
      this.mapFrame(
        page,
        this.mappings.get(page >>> PAGE_SHIFT)?.frame ?? this.newFrame(page),
        permissions,
        attributes,
      );
    }
  }

  /** Makes the page at `address` another view of the page at `original`. Paged memory only. */
  alias(address: number, original: number, permissions = 'rwx', attributes = 0): void {
    this.mapFrame(address, this.getMappingAt(original).frame, permissions, attributes);
  }

  unmap(address: number, length: number): void {
    for (const page of getPages(address, length)) {
      if (this.mappings.delete(page >>> PAGE_SHIFT)) this.invalidate(page);
    }
  }

  /** Ignores permissions, as do the other accessors. */
  write(address: number, data: Uint8Array): void {
    this.forEachChunk(address, data, (hostEnd, chunk) => this.core.writeHost(hostEnd, chunk));
  }

  read(address: number, length: number): Uint8Array {
    const data = new Uint8Array(length);
    this.forEachChunk(address, data, (hostEnd, chunk) => this.core.memory.read(hostEnd, chunk));
    return data;
  }

  readWord(address: number): number {
    return new DataView(this.read(address, 4).buffer).getUint32(0);
  }

  /** Maps and writes a program, and points the PC at its start. */
  load(program: Pick<Program, 'origin' | 'bytes'>, permissions = 'rwx'): void {
    this.map(program.origin, program.bytes.length, permissions);
    this.write(program.origin, program.bytes);
    this.state.pc = program.origin;
  }

  /** Runs until something stops the core or the steps are used up. Returns the last exception of this run. */
  run(maxSteps = 10_000_000): RecordedException | undefined {
    const before = this.exceptions.length;
    this.core.run(maxSteps);
    return this.exceptions.length > before ? this.exceptions.at(-1) : undefined;
  }

  /** Both words of a GPR. */
  getWide(register: number): bigint {
    return (BigInt(this.state.gprHigh[register]) << 32n) | BigInt(this.state.gpr[register]);
  }

  setWide(register: number, value: bigint): void {
    this.state.gprHigh[register] = Number(BigInt.asUintN(32, value >> 32n));
    this.state.gpr[register] = Number(BigInt.asUintN(32, value));
  }

  /** Everything that user code can see of the core, and the counts, for comparing with `toEqual`. */
  registers() {
    const { pc, msr, cr, xer, lr, ctr, acc, spefscr, gpr, gprHigh } = this.state;
    const { steps, instructions } = this.core;
    return { pc, msr, cr, xer, lr, ctr, acc, spefscr, gpr: [...gpr], gprHigh: [...gprHigh], steps, instructions };
  }

  dispose(): void {
    this.core.dispose();
  }

  translate(address: number): PageMapping | undefined {
    return this.mappings.get(address >>> PAGE_SHIFT);
  }

  /** One name for all, so that every program finds the cache entries of every other in a store. */
  getImageAt(): string {
    return 'test';
  }

  readDevice(): number {
    throw new Error('a bare core has no devices');
  }

  writeDevice(): void {
    throw new Error('a bare core has no devices');
  }

  handleException(exception: CoreException): void {
    const recorded = { ...exception, pc: this.state.pc, instructions: this.core.instructions };
    this.exceptions.push(recorded);
    this.onException(recorded);
  }

  readSpr(): undefined {
    return undefined;
  }

  writeSpr(): boolean {
    return false;
  }

  private newFrame(page: number): number {
    if (!this.core.flat) this.nextFrame -= PAGE_SIZE;
    const frame = this.core.flat ? flatFrame(page) : this.nextFrame;
    if (frame < GUEST_MEMORY_START) throw new Error(`no memory for the page at 0x${page.toString(16)}`);
    this.core.memory.zeroFrame(frame);
    return frame;
  }

  private mapFrame(page: number, frame: number, letters: string, attributes: number): void {
    const permissions = [...letters].reduce((bits, letter) => bits | (PERMISSIONS[letter] ?? 0), 0);
    const physical = this.core.memory.hostEnd - PAGE_SIZE - frame;
    const replaces = this.mappings.has(page >>> PAGE_SHIFT);
    const mapping = { frame, physical, permissions, attributes, writesToDevice: false, large: false };
    this.mappings.set(page >>> PAGE_SHIFT, mapping);
    if (replaces) this.invalidate(page);
  }

  private invalidate(page: number): void {
    if (this.core.flat) {
      this.core.unmapFlat(page, PAGE_SIZE);
    } else {
      this.core.softTlb.invalidate(page, PAGE_SIZE);
      this.core.leaveCompiledCode();
    }
  }

  private getMappingAt(address: number): PageMapping {
    const mapping = this.translate(address);
    if (mapping === undefined) throw new Error(`0x${address.toString(16)} is not mapped`);
    return mapping;
  }

  private forEachChunk(address: number, data: Uint8Array, visit: (hostEnd: number, chunk: Uint8Array) => void): void {
    for (let at = 0; at < data.length; ) {
      const size = Math.min(data.length - at, PAGE_SIZE - ((address + at) & PAGE_OFFSET_MASK));
      visit(getHostEnd(this.getMappingAt(address + at), address + at), data.subarray(at, at + size));
      at += size;
    }
  }
}

function* getPages(address: number, length: number): Generator<number> {
  for (let page = address - (address % PAGE_SIZE); page < address + length; page += PAGE_SIZE) yield page;
}

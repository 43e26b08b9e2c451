import { MEGABYTE } from '../../common/numbers.js';
import { Msr } from '../../frontend/register-bits.js';
import type { CpuModel } from '../../frontend/spr.js';
import { mapCallStack } from '../../hw/bare-core/call-stack.js';
import { FlatSpace } from '../../hw/bare-core/flat-space.js';
import { getPlacements, writePlacements } from '../../hw/bare-core/loader.js';
import type { Image } from '../../loader/image.js';
import type { ImageSymbol, SymbolTable } from '../../loader/symbols.js';
import type { CoreException } from '../../runtime/core-callbacks.js';
import type { Engine } from '../../runtime/engine.js';
import { Processor } from '../../runtime/supervisor/processor.js';
import type { SnapshotContents, SnapshotSubject } from '../snapshot/contents.js';
import { BareCoreRestorer, checkCoreState, saveCoreState } from '../snapshot/core-state.js';
import { checkAddress } from './arguments.js';
import type { EmulatorStopReason } from './events.js';
import { toFault } from './faults.js';
import { createPagedAccessor, type MemoryAccessor, type PageMap } from './memory-accessor.js';
import { SystemControl } from './system-control.js';

/** The registers that the embedded ABI points at an image's small data. */
const SMALL_DATA = [
  [13, '_SDA_BASE_'],
  [2, '_SDA2_BASE_'],
] as const;

/** The inside of an `Emulator`. */
export class BareCoreControl extends SystemControl<EmulatorStopReason> {
  readonly accessor: MemoryAccessor = createPagedAccessor(this, (address) => this.space.getHostEnd(address));
  readonly pages: PageMap = {
    accessor: this.accessor,
    ranges: () => this.space.ranges(),
    isMapped: (address) => this.space.findAreaAt(address) !== undefined,
    map: (address, size, access) => this.space.map(address, size, access),
    unmap: (address, size) => this.space.unmap(address, size),
    protect: (address, size, access) => this.space.protect(address, size, access),
  };

  private parts:
    | { readonly processor: Processor; readonly space: FlatSpace; readonly restorer: BareCoreRestorer }
    | undefined;
  /** Of the latest image first. */
  private symbols: readonly SymbolTable[] = [];
  private stopReason: EmulatorStopReason | undefined;
  private callStack: number | undefined;

  /** `memory` is the most bytes that may be mapped. */
  constructor(
    engine: Engine,
    cpu: CpuModel,
    memory: number,
    private readonly stopsAtExceptions: boolean,
  ) {
    super();
    const space = new FlatSpace(memory, () => this.core);
    const processor = new Processor({ cpu, engine, memory, translation: space, spinWaits: false }, space);
    this.parts = { processor, space, restorer: new BareCoreRestorer(processor, space) };
    this.connect();
    this.enable();
  }

  get processor(): Processor {
    return this.alive(this.parts).processor;
  }

  get space(): FlatSpace {
    return this.alive(this.parts).space;
  }

  advance(instructions: number): EmulatorStopReason | undefined {
    const { processor } = this;
    this.stopReason = undefined;
    switch (processor.run(instructions)) {
      case 'waiting':
        if (!Number.isFinite(processor.cyclesToWake)) return { reason: 'idle' };
        processor.advanceTime(processor.cyclesToWake);
        return undefined;
      case 'checkstop':
        return { reason: 'checkstop', cause: processor.checkstopCause };
      case 'reset':
        this.resetHardware();
        return { reason: 'reset' };
      default:
        return this.stopReason;
    }
  }

  halt(): void {
    this.processor.stopInPlace();
  }

  idle(): Promise<void> {
    return this.runner.pacing.sleep(Number.POSITIVE_INFINITY);
  }

  findSymbol(name: string): number | undefined {
    for (const table of this.symbols) {
      const symbol = table.byName(name);
      if (symbol !== undefined) return symbol.address;
    }
    return undefined;
  }

  describeAddress(address: number): string | undefined {
    return this.symbols.map((table) => table.describe(address)).find((name) => name !== undefined);
  }

  findSymbolAt(address: number): ImageSymbol | undefined {
    return this.symbols.map((table) => table.at(address)).find((symbol) => symbol !== undefined);
  }

  /** Returns the address of the image's first instruction. */
  load(image: Image): number {
    const { segments, entry, symbols } = image;
    const placements = getPlacements(image);
    for (const { address, size } of placements) if (size > 0) checkAddress("a segment's end", address + size - 1);
    writePlacements(this.space, placements);
    this.symbols = [symbols, ...this.symbols].filter(({ all }) => all.length > 0);
    const { gpr } = this.core.state;
    for (const [register, name] of SMALL_DATA) gpr[register] = symbols.byName(name)?.address ?? gpr[register];
    return ((entry ?? segments[0].virtualAddress) & ~3) >>> 0;
  }

  /** Maps a stack of its own if r1 is 0. */
  override stackForCall(): number {
    const stack = super.stackForCall();
    if (stack !== 0) return stack;
    if (this.callStack === undefined || !this.accessor.has(this.callStack - 1))
      this.callStack = mapCallStack(this.space);
    return this.callStack;
  }

  protected get subject(): SnapshotSubject {
    return { machine: 'core', cpu: this.core.cpu, memory: this.space.capacity / MEGABYTE };
  }

  protected get usedBytes(): number {
    return this.space.areas.reduce((end, area) => (area.device ? end : Math.max(end, area.offset + area.size)), 0);
  }

  protected saveState(): unknown {
    return saveCoreState(this.processor, this.space, this.callStack);
  }

  protected checkState(snapshot: SnapshotContents): void {
    checkCoreState(snapshot, this.processor, this.space);
  }

  protected restoreState(snapshot: SnapshotContents): void {
    this.callStack = this.alive(this.parts).restorer.restore(snapshot);
  }

  protected resetHardware(): void {
    for (const { device } of this.space.areas) device?.reset?.();
    this.processor.reset();
    this.enable();
  }

  protected override claim(exception: CoreException): boolean {
    if (!this.stopsAtExceptions) return false;
    const isCall = exception.kind === 'system-call';
    this.stopReason = isCall ? { reason: 'system-call' } : { reason: 'fault', fault: toFault(exception, this.core) };
    this.halt();
    return true;
  }

  protected override release(): void {
    super.release();
    this.parts = undefined;
    this.symbols = [];
  }

  private enable(): void {
    this.processor.enableAsFirmware();
    this.processor.setMsr(Msr.SPE);
  }
}

import { hex } from '../../common/bytes.js';
import { MEGABYTE } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import { BoardHardware } from '../../hw/boards/board-hardware.js';
import type { BoardState, HardwareOptions } from '../../hw/boards/board-types.js';
import type { Device } from '../../hw/devices/device.js';
import { VirtioNetworkCard } from '../../hw/devices/virtio/network-card.js';
import type { ImageSymbol, SymbolTable } from '../../loader/symbols.js';
import type { Network } from '../../net/network.js';
import type { Processor } from '../../runtime/supervisor/processor.js';
import {
  type Attachments,
  checkBoardState,
  expectAttachments,
  type SavedBoard,
  withNewDevices,
} from '../snapshot/board-state.js';
import type { SnapshotContents, SnapshotSubject } from '../snapshot/contents.js';
import { expectSameFlash } from '../snapshot/flash-check.js';
import { checkBytes } from './arguments.js';
import { describeCrash } from './crash-report.js';
import type { BoardStopReason, Crash, RemoveHook, UnansweredAccess } from './events.js';
import { HookList } from './hooks.js';
import type { BoardInternals } from './internals.js';
import type { MemoryAccessor } from './memory-accessor.js';
import { SystemControl } from './system-control.js';
import { createTranslatedAccessor } from './translated-accessor.js';
import { wrapUserDevice } from './user-device.js';

/** The inside of a `Board`. */
export class BoardControl extends SystemControl<BoardStopReason> implements BoardInternals {
  readonly accessor: MemoryAccessor = createTranslatedAccessor(this, (physical) =>
    this.hardware.bus.findFlashHostEnd(physical),
  );
  readonly physicalAccessor: MemoryAccessor = {
    chunkSize: PAGE_SIZE,
    has: (address) => this.hardware.bus.isRam(address, 1),
    read: (address, into) => this.hardware.memory.read(address, into),
    write: (address, data) => this.hardware.memory.write(address, data),
  };

  private parts: BoardHardware | undefined;
  /** Shows what form the state of the board's own devices has. */
  private readonly stateAtPowerOn: BoardState;
  private attachments: Attachments;
  private idleMilliseconds = 0;
  /** Called once, when the board is disposed of. */
  onRelease: (() => void) | undefined;
  private readonly crashHooks = new HookList<[Crash]>();
  private readonly unassignedAccessHooks = new HookList<[UnansweredAccess]>();
  private network: Network | undefined;

  constructor(options: HardwareOptions) {
    super();
    const hardware = new BoardHardware(options);
    this.parts = hardware;
    this.attachments = { disks: options.disks?.map(({ size }) => size) ?? [], devices: [] };
    if (hardware.network.card instanceof VirtioNetworkCard)
      this.attachments = { ...this.attachments, networkCard: true };
    this.stateAtPowerOn = hardware.save();
    this.connect();
    // A board with nothing to boot is most likely about to be restored.
    if (hardware.bootPlan === undefined && options.flash === undefined) this.trackBlankMemory();
    this.network = options.network;
    this.network?.connect({ receive: (frame) => this.receiveFrame(checkBytes('a frame', frame)) });
  }

  get hardware(): BoardHardware {
    return this.alive(this.parts);
  }

  get processor(): Processor {
    return this.hardware.processor;
  }

  get crash(): Crash | undefined {
    const { crashInfo } = this.hardware.crashDetector;
    return crashInfo && describeCrash(this.hardware, crashInfo);
  }

  get consoleHint(): string {
    const { machine, model, bus } = this.hardware;
    const { kind, offset, tty } = model.console;
    const address = hex(bus.ccsrBase + offset);
    return `the console of ${machine} is ${kind} at physical address ${address}; Linux needs console=${tty}`;
  }

  hookCrashes(callback: (crash: Crash) => void): RemoveHook {
    const { hardware } = this;
    hardware.crashDetector.onCrashDetected = (crashInfo) => this.crashHooks.tell(0, describeCrash(hardware, crashInfo));
    return this.crashHooks.add(callback);
  }

  hookUnassignedAccesses(callback: (access: UnansweredAccess) => void): RemoveHook {
    const { bus } = this.hardware;
    bus.onUnassignedAccess = (address, size, value) =>
      this.unassignedAccessHooks.tell(0, { address, size, value, isBusError: !bus.isCcsr(address) });
    return this.unassignedAccessHooks.add(callback);
  }

  advance(instructions: number): BoardStopReason | undefined {
    const outcome = this.hardware.run(instructions);
    if (outcome.reason === 'idle') this.idleMilliseconds = outcome.milliseconds;
    return outcome.reason === 'budget' || outcome.reason === 'stop' ? undefined : outcome;
  }

  halt(): void {
    this.hardware.stop();
  }

  idle(): Promise<void> {
    return this.runner.pacing.sleep(this.idleMilliseconds);
  }

  override resumeClock(): void {
    this.hardware.resynchroniseClock();
  }

  findSymbol(name: string): number | undefined {
    return this.symbols?.byName(name)?.address;
  }

  describeAddress(address: number): string | undefined {
    return this.symbols?.describe(address);
  }

  findSymbolAt(address: number): ImageSymbol | undefined {
    return this.symbols?.at(address);
  }

  addDevice(address: number, device: Device): void {
    this.hardware.addDevice(address, wrapUserDevice(device));
    this.attachments = { ...this.attachments, devices: [...this.attachments.devices, [address, device.size]] };
  }

  betweenSlices(callback: () => void): void {
    this.runner.betweenSlices = callback;
  }

  protected get subject(): SnapshotSubject {
    const { machine, core, memory } = this.hardware;
    return { machine, cpu: core.cpu, memory: memory.size / MEGABYTE };
  }

  protected get usedBytes(): number {
    return this.hardware.bus.memoryBytes;
  }

  protected saveState(): SavedBoard {
    return { ...this.attachments, board: this.hardware.save() };
  }

  protected checkState(snapshot: SnapshotContents): void {
    const { processor, usedBytes, stateAtPowerOn } = this;
    checkBoardState(snapshot, { processor, memoryBytes: usedBytes, example: stateAtPowerOn }, this.attachments);
  }

  protected restoreState(snapshot: SnapshotContents): void {
    expectAttachments(snapshot, this.attachments);
    expectSameFlash(snapshot, this.hardware.bus.flash, this.core);
    this.hardware.restore(withNewDevices((snapshot.state as SavedBoard).board, this.stateAtPowerOn));
  }

  protected resetHardware(): void {
    this.hardware.reset();
  }

  protected override release(): void {
    super.release();
    this.parts = undefined;
    this.onRelease?.();
    this.onRelease = undefined;
    this.crashHooks.clear();
    this.unassignedAccessHooks.clear();
    this.network?.disconnect?.();
    this.network = undefined;
  }

  private receiveFrame(frame: Uint8Array): boolean {
    const line = this.parts?.network;
    const isTaken = line?.receive(frame) ?? true;
    if (line?.isDue) this.wake();
    this.runner.pacing.hurry();
    return isTaken;
  }

  private get symbols(): SymbolTable | undefined {
    return this.hardware.bootPlan?.program.symbols;
  }
}

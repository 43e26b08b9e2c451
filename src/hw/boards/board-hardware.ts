import { hex } from '../../common/bytes.js';
import { E500Error } from '../../common/errors.js';
import { MEGABYTE, PHYSICAL_LIMIT } from '../../common/numbers.js';
import { DEFAULT_MAC } from '../../net/network.js';
import type { Core } from '../../runtime/core.js';
import { Processor } from '../../runtime/supervisor/processor.js';
import type { Clock, Device, DmaMemory, InterruptLine } from '../devices/device.js';
import type { Disk } from '../devices/disk.js';
import { Mpic, SOURCE_COUNT } from '../devices/mpic.js';
import { NetworkLine } from '../devices/network-line.js';
import { type PciCard, PciHostBridge, type PciSlot } from '../devices/pci/host-bridge.js';
import { VirtioBlockCard } from '../devices/virtio/block-card.js';
import { VirtioNetworkCard } from '../devices/virtio/network-card.js';
import { BoardConsole } from './board-console.js';
import { type BoardDescription, Ccsr } from './board-description.js';
import {
  type BoardOutcome,
  type BoardState,
  DEFAULT_MEGABYTES,
  type HardwareOptions,
  MACHINE_NAMES,
  type MachineName,
} from './board-types.js';
import { FLASH_BASE, FLASH_BYTES } from './boot-flash.js';
import { type BootPlan, planBoot } from './boot-plan.js';
import { BusyWaits } from './busy-waits.js';
import { CrashDetector } from './crash-detector.js';
import { enterDirectly } from './direct-entry.js';
import { GuestClock } from './guest-clock.js';
import { MPC8560ADS } from './mpc8560ads.js';
import { MPC8544DS, PPCE500, PPCE500_FOR_V1 } from './qemu-machines.js';
import { SystemBus } from './system-bus.js';
import { WallClock } from './wall-clock.js';

const MACHINES: Readonly<Record<MachineName, BoardDescription>> = {
  ppce500: PPCE500,
  mpc8544ds: MPC8544DS,
  mpc8560ads: MPC8560ADS,
};

export function describeMemoryLimit(machine: MachineName): string {
  return `${machine} takes 1 to ${MACHINES[machine].maxMegabytes} MB of memory`;
}

/** The date at which a board with a virtual clock is switched on. */
const VIRTUAL_DATE = Date.UTC(2020, 0, 1);

/** With the host's clock, guest time catches up at least this often, in steps. */
const HOST_CLOCK_SLICE = 1 << 18;
/** A guest that polls for input sleeps at least this long, and then sees its timer ticks in a burst. */
const POLLING_SLEEP_MILLISECONDS = 25;
/** `run` returns after this many consecutive timer expiries that left the core waiting. */
const MAX_FRUITLESS_WAITS = 1000;

/** Puts a card, which is told its MPIC source, into the next free slot. */
type Plug = (createCard: (slot: PciSlot, source: number) => PciCard) => void;

/** A processor, its memory and the devices of one machine. */
export class BoardHardware {
  readonly machine: MachineName;
  readonly processor: Processor;
  readonly console: BoardConsole;
  readonly network: NetworkLine;
  readonly crashDetector: CrashDetector;
  /** What each reset loads; undefined if the board was given no program. */
  bootPlan: BootPlan | undefined;
  readonly bus: SystemBus;
  readonly model: BoardDescription;

  private readonly guestClock: GuestClock;
  private readonly wallClock: WallClock | undefined;
  private readonly busyWaits: BusyWaits;
  private readonly mpic: Mpic;
  /** For each source of interrupts outside the board, whether it could wake the core now. */
  private readonly wakers: (() => boolean)[] = [];

  private request: BoardState['request'] = null;
  private isStopRequested = false;
  /** The board itself has stopped the processor, and will go on. */
  private isPausing = false;
  /** A busy wait that was noticed during the present slice. */
  private skip: { readonly steps: number; readonly forInput: boolean } | undefined;
  private wasIdle = false;

  constructor(options: HardwareOptions) {
    this.machine = options.machine ?? 'ppce500';
    if (!MACHINE_NAMES.includes(this.machine)) {
      throw new E500Error(`unknown machine "${this.machine}"; there are ${MACHINE_NAMES.join(', ')}`);
    }
    const model = this.machine === 'ppce500' && options.cpu === 'e500v1' ? PPCE500_FOR_V1 : MACHINES[this.machine];
    const { memory = DEFAULT_MEGABYTES, disks = [] } = options;
    if (!Number.isInteger(memory) || memory < 1 || memory > model.maxMegabytes) {
      throw new E500Error(`${describeMemoryLimit(this.machine)}, not ${memory}`);
    }
    if (disks.length > model.pci.slots.length) {
      throw new E500Error(`${this.machine} has PCI slots for ${model.pci.slots.length} disks, not ${disks.length}`);
    }
    this.model = model;
    this.bootPlan = planBoot(model, memory * MEGABYTE, options);
    if (options.flash) this.checkFlashImage(options.flash);
    this.bus = new SystemBus(memory * MEGABYTE, model.localRam, () => this.processor);
    this.processor = this.createProcessor(options);
    const { processor, bus } = this;
    const frequency = model.frequencies.timeBase * model.stepsPerTimeBaseTick;
    const clock = new GuestClock(
      frequency,
      () => processor.time,
      () => this.pause(),
    );
    this.guestClock = clock;
    this.wallClock = options.clock === 'host' ? new WallClock(clock) : undefined;
    this.crashDetector = new CrashDetector(processor, () => this.console.printedBytes - this.console.pendingInput);
    this.busyWaits = new BusyWaits(this.core, clock);
    this.console = new BoardConsole(() => this.onBusyWait(this.busyWaits.onIdleConsolePoll(), true));
    this.network = new NetworkLine(options.network, options.mac ?? DEFAULT_MAC, () => this.pause());

    const requestReset = (): void => this.makeRequest('reset');
    const external: InterruptLine = (level) => processor.setLine('external', level);
    const critical: InterruptLine = (level) => processor.setLine('critical', level);
    const mpic = new Mpic(model.mpic, { external, critical, resetCore: requestReset }, clock);
    this.mpic = mpic;
    bus.ccsr.add(Ccsr.Mpic, mpic);
    const plug = this.addPci();
    for (const disk of disks) plug((slot) => new VirtioBlockCard(disk, slot, clock));
    const { port, source } = model.build({
      processor,
      bus,
      mpic,
      clock,
      requestReset,
      console: this.console.line,
      network: this.network,
      date: this.wallClock ? Date.now() : VIRTUAL_DATE,
      powerOff: () => this.makeRequest('power-off'),
    });
    this.wakers.push(() => !this.console.isEnded && port.interruptsOnInput && this.reachesCore(source));
    if (this.network.isPlugged) this.addNetwork(plug);
    if (options.flash) bus.flash.attach(options.flash);
    this.load();
  }

  get core(): Core {
    return this.processor.core;
  }

  /** Guest time, for devices of the user's. */
  get clock(): Clock {
    return this.guestClock;
  }

  /** RAM by physical address. A write drops translations of the code that it changes. */
  get memory(): DmaMemory {
    return this.bus.dma;
  }

  /** Maps a device at a physical address above RAM. In the CCSR it takes the place of whatever unit was there. */
  addDevice(address: number, device: Device): void {
    const { bus } = this;
    const end = address + device.size;
    if (!Number.isInteger(address) || !Number.isInteger(end) || end <= address || end > PHYSICAL_LIMIT) {
      throw new E500Error('a device needs a whole, positive size and an address of at most 36 bits');
    }
    if (bus.isCcsr(address)) {
      bus.ccsr.add(address - bus.ccsrBase, device);
    } else if (address < bus.ramBytes || bus.isRom(address) || bus.devices.overlaps(address, device.size)) {
      throw new E500Error(`a device at ${hex(address)} would overlap memory or another device`);
    } else {
      bus.devices.add(address, device);
      this.processor.busChanged();
    }
  }

  /** An input of the MPIC, numbered as in device trees. The external inputs 5 to 11 are free on every board. */
  interruptLine(source: number): InterruptLine {
    if (!Number.isInteger(source) || source < 0 || source >= SOURCE_COUNT) {
      throw new E500Error(`the MPIC has sources 0 to ${SOURCE_COUNT - 1}, not ${source}`);
    }
    this.wakers.push(() => this.reachesCore(source));
    return this.mpic.line(source);
  }

  /** Runs at most `maxSteps` steps, and never blocks. How a run is cut into calls makes no difference to the guest. */
  run(maxSteps: number): BoardOutcome {
    if (this.core.isRunning) throw new E500Error('the board is already running');
    this.isStopRequested = false;
    try {
      return this.runUntil(this.core.steps + maxSteps);
    } finally {
      this.console.flush();
    }
  }

  /** From a callback: makes `run` return before the next instruction starts. */
  stop(): void {
    this.isStopRequested = true;
    this.processor.stop();
  }

  /** A hard reset: the images are loaded again, though not over changed flash, and the rest of RAM keeps its contents. */
  reset(): void {
    this.request = null;
    this.guestClock.restore([]);
    this.bus.ccsr.reset();
    this.bus.devices.reset();
    this.network.clear();
    this.processor.setLine('external', false);
    this.processor.setLine('critical', false);
    this.processor.reset();
    this.crashDetector.forget();
    this.load();
  }

  save(): BoardState {
    return {
      processor: this.processor.save(),
      bus: this.bus.save(),
      alarms: this.guestClock.save(),
      console: this.console.line.save(),
      busyWaits: this.busyWaits.save(),
      request: this.request,
    };
  }

  /** The board must have the same machine, core, memory size and devices as the saved one. Restore memory first. */
  restore(state: BoardState): void {
    this.bus.restore(state.bus);
    this.processor.restore(state.processor);
    this.processor.busChanged();
    this.guestClock.restore(state.alarms);
    this.console.line.restore(state.console);
    this.busyWaits.restore(state.busyWaits);
    this.network.clear();
    this.crashDetector.forget();
    this.request = state.request;
    this.resynchroniseClock();
  }

  /** Makes the present guest time count as on time, so that the guest does not catch up after a pause. */
  resynchroniseClock(): void {
    this.wallClock?.resynchronise();
  }

  dispose(): void {
    this.core.dispose();
  }

  private checkFlashImage({ size }: Disk): void {
    if (!this.model.hasWritableFlash) throw new E500Error(`${this.machine} has no flash that can be written`);
    if (size !== FLASH_BYTES) throw new E500Error(`a flash image has ${FLASH_BYTES} bytes, not ${size}`);
    if (this.bootPlan?.segments.some(({ address }) => address >= FLASH_BASE)) {
      throw new E500Error('the program loads into the flash, which has an image already: give only one of the two');
    }
  }

  private createProcessor({ engine, cpu }: HardwareOptions): Processor {
    const { model, bus } = this;
    const options = {
      engine,
      cpu: cpu ?? model.defaultCpu,
      memory: bus.memoryBytes,
      svr: model.svr,
      cyclesPerTick: model.stepsPerTimeBaseTick,
      externalProxy: model.hasExternalProxy ? () => this.mpic.acknowledgeByProxy() : undefined,
      onTimeBaseRead: () => this.core.isRunning && this.onBusyWait(this.busyWaits.onTimeBaseRead(), false),
    };
    return new Processor(options, bus);
  }

  private addPci(): Plug {
    const { deviceId, slots, source } = this.model.pci;
    const bridge = new PciHostBridge(deviceId, this.bus.dma);
    const lines: InterruptLine[] = [];
    const free = [...slots];
    this.bus.pci = bridge;
    this.bus.ccsr.add(Ccsr.Pci, bridge);
    return (createCard) => {
      const number = free.shift();
      if (number === undefined) throw new E500Error(`${this.machine} has no PCI slot left for the network`);
      const input = source(number, 0);
      lines[input] ??= this.mpic.line(input);
      bridge.plug(number, lines[input], (slot) => createCard(slot, input));
    };
  }

  private addNetwork(plug: Plug): void {
    const { network, guestClock } = this;
    if (network.card === undefined) plug((slot, source) => new VirtioNetworkCard(network, slot, source, guestClock));
    this.wakers.push(() => this.reachesCore(network.card?.armedSource));
  }

  private load(): void {
    const { bus, bootPlan, model } = this;
    bus.ccsrBase = bootPlan?.direct ? model.ccsr.loaded : model.ccsr.atReset;
    if (this.wallClock && bootPlan) crypto.getRandomValues(bootPlan.seed);
    for (const { address, data, memorySize } of bootPlan?.segments ?? []) bus.load(address, data, memorySize);
    this.processor.busChanged();
    if (bootPlan?.direct) enterDirectly(this.processor, bootPlan.direct, bus.ramBytes);
  }

  private pause(): void {
    if (!this.core.isRunning) return;
    this.isPausing = true;
    this.processor.stop();
  }

  private makeRequest(request: 'power-off' | 'reset'): void {
    this.request ??= request;
    this.pause();
  }

  private onBusyWait(steps: number, forInput: boolean): void {
    if (steps === 0 || !this.core.isRunning) return;
    this.skip = { steps, forInput };
    this.pause();
  }

  private reachesCore(source: number | undefined): boolean {
    const line = source === undefined ? undefined : this.mpic.getRoute(source);
    return line !== undefined && this.processor.accepts(line);
  }

  private get stepsToNextEvent(): number {
    return Math.max(0, Math.min(this.processor.cyclesToWake, this.guestClock.next - this.processor.time));
  }

  private runUntil(end: number): BoardOutcome {
    const { core, processor, guestClock } = this;
    let outcome = this.followWallClock();
    for (let fruitless = 0; outcome === undefined; ) {
      guestClock.runExpiredTimers();
      if (this.network.isDue) this.network.deliver();
      if (this.request === 'power-off') return { reason: 'power-off' };
      if (this.request === 'reset') {
        this.reset();
        return { reason: 'reset' };
      }
      if (this.isStopRequested) return { reason: 'stop' };
      const { steps } = core;
      if (steps >= end || fruitless === MAX_FRUITLESS_WAITS) return { reason: 'budget' };
      const maxSliceSteps = this.wallClock ? HOST_CLOCK_SLICE : Number.POSITIVE_INFINITY;
      outcome = this.runSlice(Math.min(end - steps, guestClock.next - processor.time, maxSliceSteps));
      fruitless = core.steps === steps ? fruitless + 1 : 0;
    }
    return this.isStopRequested && outcome.reason !== 'checkstop' ? { reason: 'stop' } : outcome;
  }

  /** Returns an outcome if the run is over. */
  private runSlice(steps: number): BoardOutcome | undefined {
    this.isPausing = false;
    this.skip = undefined;
    const result = this.processor.run(Math.min(steps, this.crashDetector.maxSliceSteps));
    this.crashDetector.afterSlice(result);
    switch (result) {
      case 'budget':
        return this.followWallClock();
      case 'stop':
        this.isStopRequested ||= !this.isPausing;
        return this.skipBusyWait();
      case 'waiting':
        return this.request === null && !this.network.isDue ? this.wait() : undefined;
      case 'checkstop':
        return { reason: 'checkstop', cause: this.processor.checkstopCause };
      case 'reset':
        this.request = 'reset';
        return undefined;
    }
  }

  private wait(): BoardOutcome | undefined {
    const steps = this.stepsToNextEvent;
    if (Number.isFinite(steps)) return this.idle(steps, 0);
    return this.wakers.some((canWake) => canWake()) ? { reason: 'idle', milliseconds: steps } : { reason: 'halt' };
  }

  private skipBusyWait(): BoardOutcome | undefined {
    if (this.skip === undefined) return undefined;
    const { steps, forInput } = this.skip;
    return this.idle(Math.min(steps, this.stepsToNextEvent), forInput ? POLLING_SLEEP_MILLISECONDS : 0);
  }

  /** Skips time, unless that would take the guest ahead of the wall clock. */
  private idle(steps: number, minSleep: number): BoardOutcome | undefined {
    const sleep = this.wallClock?.sleepBefore(this.processor.time + steps) ?? 0;
    this.wasIdle = sleep > 0;
    if (this.wasIdle) return { reason: 'idle', milliseconds: Math.max(sleep, minSleep) };
    this.processor.advanceTime(steps);
    return undefined;
  }

  private followWallClock(): BoardOutcome | undefined {
    if (this.wallClock === undefined) return undefined;
    const { lag } = this.wallClock;
    // An idle guest catches up one event at a time, so that it misses no tick of a periodic timer.
    this.processor.advanceTime(this.wasIdle ? Math.min(lag, this.stepsToNextEvent) : lag);
    return this.idle(0, 0);
  }
}

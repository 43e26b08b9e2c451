import { allOnes } from '../byte-lanes.js';
import type { DmaMemory, InterruptLine } from '../device.js';
import { RegisterFile, type RegisterValues } from '../register-file.js';
import { ConfigSpace } from './config-space.js';

/** A card in a slot. Values pass in and out as the big-endian core sees them. */
export interface PciCard {
  readonly config: ConfigSpace;
  read(bar: number, offset: number, size: number): number;
  write(bar: number, offset: number, size: number, value: number): void;
  reset(): void;
  save(): unknown;
  restore(state: unknown): void;
}

/** What a slot gives its card. */
export interface PciSlot {
  /**
   * By physical address. The cards are virtio devices that do not offer VIRTIO_F_ACCESS_PLATFORM, so their addresses
   * bypass the bridge's inbound windows.
   */
  readonly memory: DmaMemory;
  /** Call when `config.assertsInterrupt` may have changed. */
  readonly updateInterrupt: () => void;
}

const enum Register {
  ConfigAddress = 0x000,
  ConfigData = 0x004,
  /** Window 0, the default window, is not modelled. */
  OutboundWindows = 0xc20,
  ErrorDetect = 0xe00,
}

const OUTBOUND_COUNT = 4;
const WINDOW_STRIDE = 0x20;

/** Addresses are held in units of 4 KiB. */
const enum Window {
  Translation = 0x00,
  TranslationHigh = 0x04,
  Base = 0x08,
  BaseHigh = 0x0c,
  Attributes = 0x10,
}

const WINDOW_UNIT = 0x1000;
/** The high registers hold address bits 44 and up. */
const WINDOW_HIGH_UNIT = 2 ** 44;

const enum Attribute {
  Enable = 0x80000000,
  ReadIo = 0x00080000,
  SizeMask = 0x3f,
}

const CONFIG_ENABLE = 0x80000000;
const CONFIG_BUS_AND_FUNCTION = 0x00ff0700;
const CONFIG_REGISTER = 0xfc;
const CONFIG_SLOT_SHIFT = 11;
const SLOT_MASK = 0x1f;

const VENDOR_FREESCALE = 0x1957;
const CLASS_POWERPC = 0x0b2000;
const CCSR_BYTES = 0x100000;

interface BridgeState {
  readonly registers: RegisterValues;
  readonly configs: number[][];
  readonly cards: unknown[];
}

/** The PowerQUICC III's PCI controller: configuration cycles, and outbound address windows. */
export class PciHostBridge extends RegisterFile {
  private readonly slots: { readonly slot: number; readonly card: PciCard; readonly line: InterruptLine }[] = [];
  private readonly config: ConfigSpace;

  constructor(
    deviceId: number,
    private readonly memory: DmaMemory,
  ) {
    super(0x1000);
    const bars = [{ space: 'memory', size: CCSR_BYTES }] as const;
    this.config = new ConfigSpace({ vendor: VENDOR_FREESCALE, device: deviceId, classCode: CLASS_POWERPC, bars });
  }

  /** Cards that are given the same `line` share it. */
  plug(slot: number, line: InterruptLine, createCard: (slot: PciSlot) => PciCard): void {
    const card = createCard({ memory: this.memory, updateInterrupt: () => this.updateLine(line) });
    this.slots.push({ slot, card, line });
  }

  override read(offset: number, size: number): number {
    if ((offset & ~3) !== Register.ConfigData) return super.read(offset, size);
    return this.selected?.read(this.configOffset(offset), size) ?? allOnes(size);
  }

  override write(offset: number, size: number, value: number): void {
    if ((offset & ~3) === Register.ConfigData) {
      this.selected?.write(this.configOffset(offset), size, value);
      for (const { line } of this.slots) this.updateLine(line);
    } else if ((offset & ~3) !== Register.ErrorDetect) {
      super.write(offset, size, value);
    }
  }

  /** A read by the core through an outbound window; undefined if no window holds the address. */
  readOutbound(physical: number, size: number): number | undefined {
    const target = this.outbound(physical);
    return target === 'unclaimed' ? allOnes(size) : target?.card.read(target.bar, target.offset, size);
  }

  writeOutbound(physical: number, size: number, value: number): boolean {
    const target = this.outbound(physical);
    if (target !== 'unclaimed') target?.card.write(target.bar, target.offset, size, value);
    return target !== undefined;
  }

  override reset(): void {
    super.reset();
    for (const config of this.configs) config.written.fill(0);
    for (const { card } of this.slots) card.reset();
  }

  override save(): BridgeState {
    return {
      registers: super.save() as RegisterValues,
      configs: this.configs.map(({ written }) => [...written]),
      cards: this.slots.map(({ card }) => card.save()),
    };
  }

  override restore(state: unknown): void {
    const { registers, configs, cards } = state as BridgeState;
    super.restore(registers);
    for (const [index, config] of this.configs.entries()) config.written = [...configs[index]];
    for (const [index, { card }] of this.slots.entries()) card.restore(cards[index]);
  }

  private get configs(): ConfigSpace[] {
    return [this.config, ...this.slots.map(({ card }) => card.config)];
  }

  private updateLine(line: InterruptLine): void {
    line(this.slots.some((entry) => entry.line === line && entry.card.config.assertsInterrupt));
  }

  private get selected(): ConfigSpace | undefined {
    const address = this.stored(Register.ConfigAddress);
    if ((address & CONFIG_ENABLE) === 0 || (address & CONFIG_BUS_AND_FUNCTION) !== 0) return undefined;
    const slot = (address >> CONFIG_SLOT_SHIFT) & SLOT_MASK;
    return slot === 0 ? this.config : this.slots.find((entry) => entry.slot === slot)?.card.config;
  }

  private configOffset(offset: number): number {
    return (this.stored(Register.ConfigAddress) & CONFIG_REGISTER) | (offset & 3);
  }

  private windowAddress(low: number): number {
    return this.stored(low) * WINDOW_UNIT + this.stored(low + 4) * WINDOW_HIGH_UNIT;
  }

  /** The attributes of the first enabled window that holds the address, and the bus address that it leads to. */
  private translate(physical: number): [attributes: number, address: number] | undefined {
    for (let index = 0; index < OUTBOUND_COUNT; index++) {
      const window = Register.OutboundWindows + index * WINDOW_STRIDE;
      const attributes = this.stored(window + Window.Attributes);
      if ((attributes & Attribute.Enable) === 0) continue;
      const offset = physical - this.windowAddress(window + Window.Base);
      if (offset >= 0 && offset < 2 ** ((attributes & Attribute.SizeMask) + 1)) {
        return [attributes, this.windowAddress(window + Window.Translation) + offset];
      }
    }
    return undefined;
  }

  private outbound(physical: number): { card: PciCard; bar: number; offset: number } | 'unclaimed' | undefined {
    const window = this.translate(physical);
    if (window === undefined) return undefined;
    const [attributes, address] = window;
    for (const { card } of this.slots) {
      const claim = card.config.decode(attributes & Attribute.ReadIo ? 'io' : 'memory', address);
      if (claim) return { card, ...claim };
    }
    return 'unclaimed';
  }
}

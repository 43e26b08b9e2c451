import type { RegisterValues } from '../register-file.js';
import type { MdioTarget } from './management.js';

const enum Register {
  Control = 0,
  Status = 1,
  Id1 = 2,
  Id2 = 3,
  Advertised = 4,
  Partner = 5,
  Expansion = 6,
  GigabitAdvertised = 9,
  GigabitPartner = 10,
  ExtendedStatus = 15,
  Resolved = 17,
  InterruptEnable = 18,
  InterruptStatus = 19,
}

const enum Control {
  Reset = 0x8000,
  Loopback = 0x4000,
  Speed100 = 0x2000,
  Negotiate = 0x1000,
  PowerDown = 0x0800,
  Isolate = 0x0400,
  RestartNegotiation = 0x0200,
  FullDuplex = 0x0100,
  Speed1000 = 0x0040,
}

const enum Status {
  /** 10 and 100 Mb/s in both duplex modes, negotiation, and the extended registers. */
  Abilities = 0x7949,
  Negotiated = 0x0020,
  Link = 0x0004,
}

/** Marvell's summary of the link. */
const enum Resolved {
  Speed1000 = 0x8000,
  Speed100 = 0x4000,
  FullDuplex = 0x2000,
  Done = 0x0800,
  Link = 0x0400,
}

const enum PhyEvent {
  Negotiated = 0x0800,
  LinkChanged = 0x0400,
}

const CONSTANTS: Readonly<RegisterValues> = {
  [Register.Id1]: 0x0141,
  [Register.Id2]: 0x0c62,
  [Register.ExtendedStatus]: 0x3000,
};

/** What negotiation learns of the other end, which can do every speed. */
const PARTNER: Readonly<RegisterValues> = {
  [Register.Partner]: 0x41e1,
  [Register.Expansion]: 0x0001,
  [Register.GigabitPartner]: 0x3c00,
};

const RESET_VALUES: Readonly<RegisterValues> = {
  [Register.Control]: Control.Negotiate | Control.FullDuplex | Control.Speed1000,
  [Register.Advertised]: 0x01e1,
  [Register.GigabitAdvertised]: 0x0300,
};

/** The best first: where each mode is advertised, and what it resolves to. */
const MODES = [
  [Register.GigabitAdvertised, 0x0200, Resolved.Speed1000 | Resolved.FullDuplex],
  [Register.GigabitAdvertised, 0x0100, Resolved.Speed1000],
  [Register.Advertised, 0x0100, Resolved.Speed100 | Resolved.FullDuplex],
  [Register.Advertised, 0x0080, Resolved.Speed100],
  [Register.Advertised, 0x0040, Resolved.FullDuplex],
  [Register.Advertised, 0x0020, 0],
] as const;

/** A Marvell 88E1011S gigabit transceiver. Negotiation takes no time. */
export class EthernetPhy implements MdioTarget {
  registers: RegisterValues = { ...RESET_VALUES };

  constructor(
    private readonly isPlugged: boolean,
    /** Hears that `isInterrupting` has changed. */
    private readonly onInterruptChange: () => void,
  ) {}

  get isLoopedBack(): boolean {
    return this.has(Control.Loopback);
  }

  /** Whether frames pass between the MAC and the cable. */
  get isConnected(): boolean {
    return this.resolved !== 0 && !this.has(Control.Isolate | Control.Loopback);
  }

  get isInterrupting(): boolean {
    return (this.stored(Register.InterruptStatus) & this.stored(Register.InterruptEnable)) !== 0;
  }

  read(register: number): number {
    if (register === Register.Resolved) return this.resolved;
    if (register === Register.Status) {
      return Status.Abilities | (this.resolved === 0 ? 0 : Status.Link) | (this.hasNegotiated ? Status.Negotiated : 0);
    }
    if (register in PARTNER) return this.hasNegotiated ? PARTNER[register] : 0;
    const value = CONSTANTS[register] ?? this.stored(register);
    if (register === Register.InterruptStatus) this.store(register, 0);
    return value;
  }

  write(register: number, value: number): void {
    if (register === Register.Control) this.control(value);
    else if (register !== Register.InterruptStatus) this.store(register, value);
  }

  private get hasNegotiated(): boolean {
    return this.resolved !== 0 && this.has(Control.Negotiate);
  }

  /** 0 if there is no link. */
  private get resolved(): number {
    if (!this.isPlugged || this.has(Control.PowerDown)) return 0;
    const mode = this.has(Control.Negotiate)
      ? MODES.find(([register, bit]) => this.stored(register) & bit)?.[2]
      : this.forcedMode;
    return mode === undefined ? 0 : mode | Resolved.Done | Resolved.Link;
  }

  private get forcedMode(): number {
    const speed = this.has(Control.Speed1000) ? Resolved.Speed1000 : this.has(Control.Speed100) ? Resolved.Speed100 : 0;
    return speed | (this.has(Control.FullDuplex) ? Resolved.FullDuplex : 0);
  }

  /** A reset keeps the mode that is written with it, and the other registers. */
  private control(value: number): void {
    const before = this.resolved;
    const actions = Control.Reset | Control.RestartNegotiation;
    const ended = value & Control.Reset ? Control.Loopback | Control.PowerDown | Control.Isolate : 0;
    this.store(Register.Control, value & ~(actions | ended));
    const hasRelinked = this.resolved !== before || (before !== 0 && (value & actions) !== 0);
    if (!hasRelinked) return;
    const events = PhyEvent.LinkChanged | (this.hasNegotiated ? PhyEvent.Negotiated : 0);
    this.store(Register.InterruptStatus, this.stored(Register.InterruptStatus) | events);
  }

  private has(control: number): boolean {
    return (this.stored(Register.Control) & control) !== 0;
  }

  private stored(register: number): number {
    return this.registers[register] ?? 0;
  }

  private store(register: number, value: number): void {
    const { isInterrupting } = this;
    this.registers[register] = value;
    if (this.isInterrupting !== isInterrupting) this.onInterruptChange();
  }
}

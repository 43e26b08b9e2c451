import type { CpuModel } from '../../frontend/spr.js';
import type { TreeNode } from '../../loader/device-tree/tree.js';
import type { Processor } from '../../runtime/supervisor/processor.js';
import type { Clock } from '../devices/device.js';
import type { Mpic, MpicModel } from '../devices/mpic.js';
import type { NetworkLine } from '../devices/network-line.js';
import type { SerialLine, SerialPort } from '../devices/serial-line.js';
import type { LocalRam, SystemBus } from './system-bus.js';

/** Offsets into the CCSR that all the chips share. */
export const enum Ccsr {
  Pci = 0x08000,
  Mpic = 0x40000,
  GlobalUtilities = 0xe0000,
}

/** A machine's PCI controller, and the windows that its device tree gives an operating system. */
export interface PciLayout {
  readonly deviceId: number;
  /** The slots that cards may take. */
  readonly slots: readonly number[];
  /** The MPIC source of an interrupt pin, where INTA is 0. */
  readonly source: (slot: number, pin: number) => number;
  readonly memory: { readonly physical: number; readonly bus: number; readonly size: number };
  readonly io: { readonly physical: number; readonly size: number };
}

/** What a machine builds its devices on. */
export interface BoardContext {
  readonly processor: Processor;
  readonly bus: SystemBus;
  readonly mpic: Mpic;
  readonly clock: Clock;
  readonly console: SerialLine;
  /** For a machine with an Ethernet controller of its own. One that leaves `network.card` unset gets a PCI card. */
  readonly network: NetworkLine;
  /** The date at power-on, in milliseconds since 1970. */
  readonly date: number;
  readonly requestReset: () => void;
  readonly powerOff: () => void;
}

/** All that differs from one board to another. */
export interface BoardDescription {
  readonly defaultCpu: CpuModel;
  readonly svr: number;
  readonly maxMegabytes: number;
  readonly localRam?: LocalRam;
  /** The guest can erase and program the boot flash. */
  readonly hasWritableFlash?: boolean;
  /** The chip has TSECs. */
  readonly hasEthernet?: boolean;
  /** In hertz, as the device tree reports them. */
  readonly frequencies: { readonly core: number; readonly bus: number; readonly timeBase: number };
  readonly stepsPerTimeBaseTick: number;
  /** Where the CCSR is after a reset, and where a boot loader leaves it. */
  readonly ccsr: { readonly atReset: number; readonly loaded: number };
  /** The console's kind of port, its offset in the CCSR, and Linux's name for it. */
  readonly console: { readonly kind: string; readonly offset: number; readonly tty: string };
  readonly mpic: MpicModel;
  /** The core has an EPR, through which the MPIC can hand it a vector. */
  readonly hasExternalProxy: boolean;
  readonly pci: PciLayout;
  /** Adds every device but the MPIC and PCI. Returns the console's port, and its MPIC source. */
  build(context: BoardContext): { readonly port: SerialPort; readonly source: number };
  /** The device tree, but for what a boot loader fills in. */
  describe(hasNetwork?: boolean): TreeNode;
  /** Fills in the clocks of the machine's own units, in its own tree or a user's. */
  fillInClocks?(root: TreeNode): void;
}

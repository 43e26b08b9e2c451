/** The parts of a device tree that all the boards share. */
import { cells, type Properties, TreeNode } from '../../loader/device-tree/tree.js';
import { type BoardDescription, Ccsr } from './board-description.js';
import { CCSR_BYTES } from './system-bus.js';

const MPIC_PHANDLE = 1;

const ACTIVE_LOW = 1;
const ACTIVE_HIGH = 2;
const PCI_ERROR_SOURCE = 24;
const PCI_PINS = 4;
const PCI_SLOT_SHIFT = 11;
const PCI_FREQUENCY = 66_666_666;
const PCI_SPACE_IO = 0x01000000;
const PCI_SPACE_MEMORY = 0x02000000;

export const L1_CACHES: Readonly<Record<string, number>> = {
  'd-cache-line-size': 32,
  'i-cache-line-size': 32,
  'd-cache-size': 0x8000,
  'i-cache-size': 0x8000,
};

export function cellCounts(address: number, size: number): Properties {
  return { '#address-cells': address, '#size-cells': size };
}

export function interruptController(phandle: number): Properties {
  return { 'interrupt-controller': true, '#address-cells': 0, '#interrupt-cells': 2, phandle };
}

/** The properties of a unit of the chip that interrupts through the MPIC. */
export function mpicInterrupt(...sources: number[]): Properties {
  return { interrupts: sources.flatMap((source) => [source, ACTIVE_HIGH]), 'interrupt-parent': MPIC_PHANDLE };
}

/** The I2C controller, which is at the same offset in every chip. */
export const I2C = { offset: 0x03000, source: 43 } as const;

export function addI2cNode(soc: TreeNode): TreeNode {
  return soc.add(unit('i2c', I2C.offset), {
    device_type: 'i2c',
    compatible: 'fsl-i2c',
    'cell-index': 0,
    reg: [I2C.offset, 0x14],
    ...mpicInterrupt(I2C.source),
  });
}

/** A node name with its unit address. */
export function unit(name: string, address: number): string {
  return `${name}@${address.toString(16)}`;
}

export interface TreeNames {
  readonly model: string;
  readonly compatible: readonly string[];
  readonly cpu: string;
  readonly socCompatible: readonly string[];
  readonly mpicCompatible: string;
  /** The path of the console's node within the SoC's. */
  readonly console: string;
}

/** A tree with the core, the SoC's node, the MPIC and PCI. */
export function commonTree(machine: BoardDescription, names: TreeNames): { root: TreeNode; soc: TreeNode } {
  const base = machine.ccsr.loaded;
  const root = new TreeNode('', { model: names.model, compatible: names.compatible, ...cellCounts(2, 2) });
  root.add('cpus', cellCounts(1, 0)).add(unit(names.cpu, 0), {
    device_type: 'cpu',
    reg: 0,
    status: 'okay',
    ...L1_CACHES,
  });
  const pci = addPci(root, machine);
  const soc = root.add(unit('soc', base), {
    device_type: 'soc',
    compatible: names.socCompatible,
    ...cellCounts(1, 1),
    ranges: [0, ...cells(base), CCSR_BYTES],
  });
  soc.add(unit('pic', Ccsr.Mpic), {
    device_type: 'open-pic',
    compatible: names.mpicCompatible,
    reg: [Ccsr.Mpic, 0x40000],
    ...interruptController(MPIC_PHANDLE),
  });
  const console = `/${soc.name}/${names.console}`;
  root.add('aliases', { serial0: console, pci0: `/${pci.name}` });
  root.add('chosen', { 'stdout-path': console, 'linux,stdout-path': console });
  return { root, soc };
}

function addPci(root: TreeNode, { ccsr, pci }: BoardDescription): TreeNode {
  const { memory, io } = pci;
  const routes: number[] = [];
  for (const slot of pci.slots) {
    for (let pin = 0; pin < PCI_PINS; pin++) {
      routes.push(slot << PCI_SLOT_SHIFT, 0, 0, pin + 1, MPIC_PHANDLE, pci.source(slot, pin), ACTIVE_LOW);
    }
  }
  return root.add(unit('pci', ccsr.loaded + Ccsr.Pci), {
    device_type: 'pci',
    compatible: 'fsl,mpc8540-pci',
    'cell-index': 0,
    reg: [...cells(ccsr.loaded + Ccsr.Pci), ...cells(0x1000)],
    ...cellCounts(3, 2),
    ranges: [
      ...[PCI_SPACE_MEMORY, ...cells(memory.bus), ...cells(memory.physical), ...cells(memory.size)],
      ...[PCI_SPACE_IO, ...cells(0), ...cells(io.physical), ...cells(io.size)],
    ],
    'bus-range': [0, 0xff],
    'clock-frequency': PCI_FREQUENCY,
    '#interrupt-cells': 1,
    'interrupt-map-mask': [0x1f << PCI_SLOT_SHIFT, 0, 0, 7],
    'interrupt-map': routes,
    ...mpicInterrupt(PCI_ERROR_SOURCE),
  });
}

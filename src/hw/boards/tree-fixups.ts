/** What a boot loader fills in, since a device tree's source cannot know it. */
import { createDataView } from '../../common/bytes.js';
import { cells, type TreeNode } from '../../loader/device-tree/tree.js';
import { type BoardDescription, Ccsr } from './board-description.js';
import { L1_CACHES } from './common-tree.js';
import { CCSR_BYTES } from './system-bus.js';

const CONSOLE_BAUD = 115200;
/** The MPIC's timers count at this fraction of its clock. */
const MPIC_TIMER_DIVIDER = 8;
const PCI_CONTROLLERS = ['fsl,mpc8540-pci', 'fsl,mpc8548-pcie'];
const ETHERNET_CONTROLLERS = ['gianfar', 'fsl,etsec2'];
const LOCAL_BUSES = ['fsl,pq3-localbus', 'fsl,elbc'];
/** LCRR[CLKDIV] after a reset. */
const LOCAL_BUS_DIVIDER = 8;

/** For any tree: the memory size, and the clocks of the core and the chip's units. */
export function fillInMemoryAndClocks(root: TreeNode, machine: BoardDescription, ramBytes: number): void {
  const { core, bus, timeBase } = machine.frequencies;
  const reg = [...cells(0, root.cell('#address-cells') ?? 2), ...cells(ramBytes, root.cell('#size-cells') ?? 1)];
  root.ensure('memory').set({ device_type: 'memory', reg });
  for (const cpu of root.find('device_type', 'cpu')) {
    cpu.set({ 'clock-frequency': core, 'bus-frequency': bus, 'timebase-frequency': timeBase });
  }
  for (const soc of root.find('device_type', 'soc')) soc.set({ 'bus-frequency': bus });
  for (const uart of root.find('compatible', 'ns16550')) uart.set({ 'clock-frequency': bus });
  machine.fillInClocks?.(root);
}

/** For a tree written for a real board: what it leaves open beside that, and which of its controllers exist. */
export function completeForeignTree(root: TreeNode, machine: BoardDescription): void {
  const withAny = (names: readonly string[]): TreeNode[] => names.flatMap((name) => root.find('compatible', name));
  for (const cpu of root.find('device_type', 'cpu')) fillIn(cpu, L1_CACHES);
  for (const mpic of withAny(['fsl,mpic'])) {
    mpic.set({ 'clock-frequency': machine.mpic.timerFrequency * MPIC_TIMER_DIVIDER });
  }
  for (const localBus of withAny(LOCAL_BUSES)) {
    fillIn(localBus, { 'bus-frequency': Math.floor(machine.frequencies.bus / LOCAL_BUS_DIVIDER) });
  }
  for (const uart of withAny(['fsl,cpm2-scc-uart'])) fillIn(uart, { 'current-speed': CONSOLE_BAUD });
  for (const controller of withAny(PCI_CONTROLLERS)) {
    const offset = ccsrOffset(controller);
    if (offset !== undefined && offset !== Ccsr.Pci) controller.set({ status: 'disabled' });
  }
  // Their driver would wait for ever for one that is not there.
  if (!machine.hasEthernet) for (const absent of withAny(ETHERNET_CONTROLLERS)) absent.set({ status: 'disabled' });
  // Probing for a chip that is not there is a bus error.
  if (!machine.hasWritableFlash) for (const absent of withAny(['cfi-flash'])) absent.set({ status: 'disabled' });
  const chosen = root.ensure('chosen');
  const console = root.child('aliases')?.properties.get('serial0');
  if (console && !chosen.properties.has('stdout-path') && !chosen.properties.has('linux,stdout-path')) {
    chosen.set({ 'stdout-path': console, 'linux,stdout-path': console });
  }
}

/** Gives the first TSEC the board's address, and the others those after it. */
export function fillInEthernetAddresses(root: TreeNode, mac: Uint8Array): void {
  root.find('compatible', 'gianfar').forEach((ethernet, index) => {
    const address = Uint8Array.of(...mac.subarray(0, -1), mac[mac.length - 1] + index);
    ethernet.set({ 'local-mac-address': address });
    if (ethernet.properties.has('mac-address')) ethernet.set({ 'mac-address': address });
  });
}

/** Sets the properties that are missing or 0. */
function fillIn(node: TreeNode, values: Readonly<Record<string, number>>): void {
  for (const [name, value] of Object.entries(values)) if (!node.cell(name)) node.set({ [name]: value });
}

/** Of a unit whose `reg` is an address and a size, of one cell or two each. */
function ccsrOffset(node: TreeNode): number | undefined {
  const reg = node.properties.get('reg');
  if (reg?.length !== 8 && reg?.length !== 16) return undefined;
  return createDataView(reg).getUint32(reg.length / 2 - 4) % CCSR_BYTES;
}

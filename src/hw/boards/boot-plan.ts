/** Decides where a board's images go, as a boot loader would. */

import { megabytes } from '../../common/bytes.js';
import { alignDown, alignUp, MEGABYTE } from '../../common/numbers.js';
import { flattenTree, parseTree } from '../../loader/device-tree/flattened.js';
import { cells, type DeviceTree } from '../../loader/device-tree/tree.js';
import { type Image, physicalEntry } from '../../loader/image.js';
import { createSegment, type ImageSegment } from '../../loader/image-contents.js';
import { ImageError } from '../../loader/image-error.js';
import { unwrapRamdisk } from '../../loader/u-boot/uimage.js';
import { DEFAULT_MAC, type Network } from '../../net/network.js';
import { RESET_VECTOR } from '../../runtime/supervisor/processor.js';
import type { BoardDescription } from './board-description.js';
import { type BootFile, type BootProgram, expectToFit, type ProgramFiles, readProgram } from './boot-program.js';
import { completeForeignTree, fillInEthernetAddresses, fillInMemoryAndClocks } from './tree-fixups.js';

export interface BootOptions extends ProgramFiles {
  /** The firmware or the kernel, if it has been opened already. */
  readonly program?: BootProgram;
  /** These two take the place of any that the program's file holds. */
  readonly initrd?: BootFile;
  readonly dtb?: BootFile;
  /** The kernel's command line. */
  readonly append?: string;
  /** Whoever creates the board also connects this to `BoardHardware.network`. */
  readonly network?: Network;
  /** The Ethernet address. */
  readonly mac?: Uint8Array;
}

export interface BootPlan {
  /** The program that is started: the firmware if there is any, or else the kernel. */
  readonly program: Image;
  readonly segments: readonly ImageSegment[];
  /** The tree's `rng-seed`, as a view into its segment. */
  readonly seed: Uint8Array<ArrayBuffer>;
  /** How to enter the program directly; absent if it holds the reset vector. */
  readonly direct?: {
    readonly entry: number;
    readonly deviceTree: number;
    /** The program and the tree lie below this address, but for what is in flash or local RAM. */
    readonly end: number;
  };
}

/** Where QEMU puts things, which the scripts of its users rely on. */
const KERNEL_FOR_FIRMWARE = 32 * MEGABYTE;
const INITRD_ADDRESS = 64 * MEGABYTE;
const GAP_BEFORE_TREE = 24 * MEGABYTE;

const LOW_MEMORY_ENTRIES = 3;
const LOW_MEMORY_PAGES = [256, 64, 16, 4].map((count) => count * MEGABYTE);

/** Without a seed, programs wait for Linux to gather entropy. Any 32 bytes will do for a run that must repeat. */
const REPEATABLE_SEED = Uint8Array.from({ length: 32 }, (_, index) => index);

/** Firmware adds to the tree in place. */
const TREE_SPARE_BYTES = 0x10000;

function getSegmentEnd({ address, memorySize }: ImageSegment): number {
  return address + memorySize;
}

/** How much of RAM Linux is sure to reach as it starts: it maps what it can with a few large TLB1 entries. */
function lowMemory(ramBytes: number): number {
  let mapped = 0;
  for (let entry = 0; entry < LOW_MEMORY_ENTRIES; entry++) {
    mapped += LOW_MEMORY_PAGES.find((bytes) => mapped + bytes <= ramBytes) ?? 0;
  }
  return mapped;
}

/** Hands out RAM in whole megabytes. */
class Placement {
  private readonly taken: { start: number; end: number }[] = [];

  constructor(private readonly ramBytes: number) {}

  take(start: number, end: number): void {
    this.taken.push({ start, end });
  }

  /**
   * `preferred` if that is free, or else the highest free address, well away from a kernel that grows upwards. It ends
   * by `ceiling` if it can.
   */
  allocate(name: string, size: number, preferred: number, ceiling: number): number {
    const below = (limit: number): number => alignDown(limit - size, MEGABYTE);
    const limits = [this.ramBytes, ceiling, ...this.taken.map(({ start }) => start)].sort((a, b) => b - a);
    const after = this.taken.map(({ end }) => alignUp(end, MEGABYTE)).filter((address) => address > preferred);
    const free = [preferred, ...after, ...limits.map(below)].filter((start) => this.isFree(start, start + size));
    const address = free.find((start) => start + size <= ceiling) ?? free.at(0);
    if (address === undefined) {
      const memory = megabytes(this.ramBytes);
      throw new ImageError(`${name}: its ${size} bytes do not fit in ${memory} of memory beside the other images`);
    }
    this.take(address, address + size);
    return address;
  }

  private isFree(start: number, end: number): boolean {
    return start >= 0 && end <= this.ramBytes && this.taken.every((other) => end <= other.start || other.end <= start);
  }
}

/** The user's tree or the machine's own, filled in. A board without a network has no `mac`. */
function deviceTree(
  machine: BoardDescription,
  ramBytes: number,
  dtb: BootFile | undefined,
  mac?: Uint8Array,
): DeviceTree {
  const tree = dtb ? parseTree(dtb.data, dtb.name) : { root: machine.describe(mac !== undefined), reservations: [] };
  fillInMemoryAndClocks(tree.root, machine, ramBytes);
  if (dtb) completeForeignTree(tree.root, machine);
  if (mac && machine.hasEthernet) fillInEthernetAddresses(tree.root, mac);
  return tree;
}

/** Undefined if there is nothing to boot. */
export function planBoot(machine: BoardDescription, ramBytes: number, options: BootOptions): BootPlan | undefined {
  const opened = options.program ?? readProgram(options);
  if (opened === undefined) return undefined;
  expectToFit(opened, ramBytes, machine.localRam);
  const program = opened.image;
  const inside = (data: Uint8Array | undefined, what: string): BootFile | undefined =>
    data && { data, name: `${opened.name}: its ${what}` };
  const { bios, kernel, append } = options;
  const { initrd = inside(program.initrd, 'initrd'), dtb = inside(program.deviceTree, 'device tree') } = options;
  const segments = [...program.segments];
  const inRam = segments.filter(({ address }) => address < ramBytes);
  const programStart = inRam.reduce((start, { address }) => Math.min(start, address), ramBytes);
  const programEnd = inRam.reduce((end, segment) => Math.max(end, getSegmentEnd(segment)), 0);
  const placement = new Placement(ramBytes);
  // Only a FIT has parts that are meant to lie far apart.
  if (program.format === 'fit') for (const segment of inRam) placement.take(segment.address, getSegmentEnd(segment));
  else if (inRam.length > 0) placement.take(programStart, programEnd);
  const placeSegment = (name: string, data: Uint8Array, preferred: number, ceiling: number): ImageSegment => {
    const segment = createSegment(placement.allocate(name, data.length, preferred, ceiling), data);
    segments.push(segment);
    return segment;
  };

  const tree = deviceTree(machine, ramBytes, dtb, options.network && (options.mac ?? DEFAULT_MAC));
  const chosen = tree.root.ensure('chosen');
  if (append !== undefined || !chosen.properties.has('bootargs')) chosen.set({ bootargs: append ?? '' });
  if (bios && kernel) {
    const { address, memorySize } = placeSegment(kernel.name ?? 'kernel', kernel.data, KERNEL_FOR_FIRMWARE, ramBytes);
    chosen.set({ 'qemu,boot-kernel': [...cells(address), ...cells(memorySize)] });
  }
  chosen.set({ 'rng-seed': REPEATABLE_SEED });
  // The tree's size must be final before it is placed, and it has the first claim on low memory.
  if (initrd) chosen.set({ 'linux,initrd-start': 0, 'linux,initrd-end': 0 });
  const holdsResetVector = segments.some(
    (segment) => segment.address <= RESET_VECTOR && getSegmentEnd(segment) > RESET_VECTOR,
  );
  const treeBytes = flattenTree(tree).length + TREE_SPARE_BYTES;
  const afterProgram = alignDown(programEnd + GAP_BEFORE_TREE, MEGABYTE);
  const treeAddress = placement.allocate(dtb?.name ?? 'the device tree', treeBytes, afterProgram, lowMemory(ramBytes));
  if (initrd) {
    const name = initrd.name ?? 'initrd';
    const segment = placeSegment(name, unwrapRamdisk(initrd.data, name), INITRD_ADDRESS, lowMemory(ramBytes));
    chosen.set({ 'linux,initrd-start': segment.address, 'linux,initrd-end': getSegmentEnd(segment) });
  }
  const flattened = flattenTree(tree, TREE_SPARE_BYTES);
  segments.push(createSegment(treeAddress, flattened));
  const seed = parseTree(flattened, undefined, flattened.length).root.ensure('chosen').properties.get('rng-seed');
  const plan = { program, segments, seed: seed as BootPlan['seed'] };
  if (holdsResetVector) return plan;
  const end = Math.max(programEnd, treeAddress + treeBytes);
  return { ...plan, direct: { entry: physicalEntry(program), deviceTree: treeAddress, end } };
}

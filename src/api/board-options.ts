import type { HardwareOptions } from '../hw/boards/board-types.js';
import { type BootFile, openProgram } from '../hw/boards/boot-program.js';
import { type Disk, memoryDisk } from '../hw/devices/disk.js';
import {
  checkAddress,
  checkArray,
  checkBytes,
  checkChoice,
  checkInteger,
  checkObject,
  checkType,
  optional,
  refuse,
} from '../machine/control/arguments.js';
import { chooseEngine } from '../machine/control/engine-choice.js';
import { type Network, parseMac } from '../net/network.js';
import type { MachineOptions } from './types.js';

export type BoardName = 'ppce500' | 'mpc8544ds' | 'mpc8560ads';

/** The bytes of a file, with the name that error messages are to use if there is one. */
export type ImageFile = Uint8Array | { readonly name: string; readonly data: Uint8Array };

export interface BoardOptions extends MachineOptions {
  /** Default: `ppce500`. */
  readonly machine?: BoardName;
  /** Megabytes of RAM. Default: 256. */
  readonly memory?: number;
  /** Firmware. A raw binary is a flash dump that ends at the reset vector, unless `loadAddress` says otherwise. */
  readonly bios?: ImageFile;
  /** Started directly, or, if there is firmware, put in memory for it. */
  readonly kernel?: ImageFile;
  readonly initrd?: ImageFile;
  /** In place of the generated device tree. */
  readonly dtb?: ImageFile;
  /** The kernel's command line. */
  readonly append?: string;
  /** Where the program that is started goes, if it is a raw binary. */
  readonly loadAddress?: number;
  /** Which configuration to boot, if the program that is started is a FIT. Default: the file's own choice. */
  readonly fitConfiguration?: string;
  /** Each is a virtio block device. The guest changes a `Uint8Array` in place. */
  readonly disks?: readonly (Uint8Array | Disk)[];
  /**
   * For `mpc8560ads`: the 16 MB of its boot flash, or in Node the path of a flash dump. The guest changes it in place.
   * The board starts from it unless there is a `bios` or a `kernel`.
   */
  readonly flash?: string | Uint8Array | Disk;
  /** What the board's Ethernet port is plugged into. Default: nothing. */
  readonly network?: Network;
  /** The port's Ethernet address. Default: `52:54:00:12:34:56`. */
  readonly mac?: string;
  /**
   * `virtual`: time follows the instruction count, so a run repeats exactly. `host`: the wall clock.
   * Default: `virtual`, but `host` with a `network`.
   */
  readonly clock?: 'virtual' | 'host';
}

const IMAGE_KEYS = ['bios', 'kernel', 'initrd', 'dtb', 'append', 'loadAddress', 'fitConfiguration'];
const KEYS = ['machine', 'memory', ...IMAGE_KEYS, 'disks', 'flash', 'clock'];
const NETWORK_KEYS = ['network', 'mac'];

function toBootFile(name: string, file: ImageFile | undefined): BootFile | undefined {
  if (file === undefined) return undefined;
  const isNamed = typeof file === 'object' && file !== null && 'data' in file;
  return isNamed ? { name: file.name, data: checkBytes(name, file.data) } : { name, data: checkBytes(name, file) };
}

function toDisk(disk: Uint8Array | Disk, name: 'disk' | 'flash'): Disk {
  if (ArrayBuffer.isView(disk)) return memoryDisk(checkBytes(`a ${name}`, disk));
  checkInteger(`${name}.size`, checkObject(`a ${name}`, disk).size, 0, Number.MAX_SAFE_INTEGER);
  checkType(`${name}.read`, disk.read, 'function');
  checkType(`${name}.write`, disk.write, 'function');
  return disk;
}

function checkNetwork(network: Network): Network {
  checkType('network.connect', checkObject('network', network).connect, 'function');
  checkType('network.send', network.send, 'function');
  for (const name of ['resume', 'disconnect'] as const) {
    optional(network[name], (method) => checkType(`network.${name}`, method, 'function'));
  }
  return network;
}

function parseMacOption(text: string | undefined): Uint8Array | undefined {
  if (text === undefined) return undefined;
  return parseMac(checkType('mac', text, 'string')) ?? refuse('mac', 'a unicast address like 52:54:00:12:34:56', text);
}

/** @internal Leaves a flash that is given by its path to the caller. */
export async function hardwareOptions(options: BoardOptions): Promise<HardwareOptions> {
  const engine = await chooseEngine(options, [...KEYS, ...NETWORK_KEYS]);
  const { machine, cpu, memory, disks = [], flash, network, clock = network ? 'host' : 'virtual' } = options;
  const settings = {
    engine,
    machine,
    cpu,
    memory,
    bios: toBootFile('bios', options.bios),
    kernel: toBootFile('kernel', options.kernel),
    initrd: toBootFile('initrd', options.initrd),
    dtb: toBootFile('dtb', options.dtb),
    append: optional(options.append, (text) => checkType('append', text, 'string')),
    loadAddress: optional(options.loadAddress, (address) => checkAddress('loadAddress', address)),
    disks: checkArray('disks', disks).map((disk) => toDisk(disk, 'disk')),
    flash: flash === undefined || typeof flash === 'string' ? undefined : toDisk(flash, 'flash'),
    network: optional(network, checkNetwork),
    mac: parseMacOption(options.mac),
    clock: checkChoice('clock', clock, ['virtual', 'host'] as const),
  };
  const configuration = optional(options.fitConfiguration, (name) => checkType('fitConfiguration', name, 'string'));
  return { ...settings, program: await openProgram(settings, configuration) };
}

/** Turns the command line of qemu-system-ppc 7.2 into arguments of `e500 boot`. */
import { fs } from '../../host/node/builtins.js';
import { packageVersion } from '../../host/node/package-version.js';
import { MACHINE_NAMES } from '../../hw/boards/board-types.js';
import type { TranslatedCommand } from '../launchers/launch.js';
import { UsageError } from '../options/command-line.js';
import { translateGdb, translateSerial } from './character-devices.js';
import { describeQemuCpus, qemuCpu } from './cpus.js';
import { QemuDevices } from './devices.js';
import { QemuProperties, unsupported } from './properties.js';

const DEFAULT_MEGABYTES = '128';
const DEFAULT_GDB_PORT = '1234';
/** What QEMU starts if it is given no program, and where it looks for firmware after the directories of -L. */
const DEFAULT_FIRMWARE = 'u-boot.e500';
const FIRMWARE_DIRECTORIES = ['/usr/share/qemu', '/usr/local/share/qemu'];
const LOG_ITEMS: Readonly<Record<string, string>> = { int: 'int', unimp: 'unimp', guest_errors: 'unimp' };

/** What has been asked for so far. */
class BootRequest {
  /** By the name of `e500 boot`'s option. The last value counts. */
  readonly options = new Map<string, string | true | undefined>([
    ['memory', DEFAULT_MEGABYTES],
    ['clock', 'host'],
  ]);
  readonly devices = new QemuDevices();
  readonly firmwareDirectories: string[] = [];
  isFrozen = false;
  text: string | undefined;
}

type Apply = (request: BootRequest, value: string, flag: string) => void;
/** What the help calls the option's value, which is empty for a switch; the help; and its effect. */
type SystemOption = readonly [value: string, help: string, apply: Apply];

const isHelp = (value: string): boolean => value === 'help' || value === '?';
const ignore: Apply = () => {};

function becomes(option: string, fixed?: string | true): Apply {
  return ({ options }, value) => options.set(option, fixed ?? value);
}

/** For an option that is harmless with one of these values. */
function only(allowed: RegExp, reason: string): Apply {
  return (_request, value, flag) => {
    if (!allowed.test(value)) throw unsupported(`${flag} ${value}`, reason);
  };
}

function shows(text: () => string): Apply {
  return (request) => {
    request.text = text();
  };
}

const chooseMachine: Apply = (request, text, flag) => {
  if (isHelp(text)) request.text = `${MACHINE_NAMES.join('\n')}\n`;
  if (isHelp(text)) return;
  const machine = new QemuProperties(flag, text, 'type');
  const name = machine.expect('type', MACHINE_NAMES, `there are ${MACHINE_NAMES.join(', ')}`);
  if (name !== undefined) request.options.set('machine', name);
  machine.expect('accel', ['tcg', 'kvm:tcg'], 'the guest is always translated');
  machine.expect('usb', ['off'], 'there is no USB');
  machine.finish('graphics', 'dump-guest-core', 'mem-merge');
};

const chooseCpu: Apply = (request, name, flag) => {
  if (isHelp(name)) request.text = describeQemuCpus();
  else request.options.set('cpu', qemuCpu(name, flag));
};

const chooseMemory: Apply = ({ options }, text, flag) => {
  const memory = new QemuProperties(flag, text, 'size');
  options.set('memory', memory.take('size') ?? text);
  memory.finish();
};

const addSerial: Apply = ({ options }, text, flag) => {
  const serial = translateSerial(text);
  if (!options.has('serial')) options.set('serial', serial);
  else if (serial !== 'null') throw unsupported(`a second ${flag}`, 'only the first port is connected');
};

const chooseLogItems: Apply = (request, list, flag) => {
  const names = Object.keys(LOG_ITEMS);
  if (isHelp(list)) request.text = `${names.join('\n')}\n`;
  if (isHelp(list)) return;
  const items = list.split(',').map((item) => {
    if (!names.includes(item)) throw unsupported(`${flag} ${item}`, `there are ${names.join(', ')}`);
    return LOG_ITEMS[item];
  });
  request.options.set('trace', items.join(','));
};

const chooseAction: Apply = (request, text, flag) => {
  only(/^reboot=(shutdown|reset)$/, 'there is only reboot=shutdown')(request, text, flag);
  request.options.set('no-reboot', text === 'reboot=shutdown' || undefined);
};

const freeze: Apply = (request) => {
  request.isFrozen = true;
};

const discardWrites: Apply = ({ devices }) => {
  devices.discardsWrites = true;
};

const NO_MONITOR = 'there is no monitor; use GDB, or the library';
const NO_DISPLAY = 'the boards have no display';

// biome-ignore format: a table
const OPTIONS = new Map<string, SystemOption>(Object.entries({
  M: ['NAME', 'ppce500 (default) or mpc8544ds; also -machine', chooseMachine],
  cpu: ['NAME', 'an e500 or a chip with one; "help" lists them', chooseCpu],
  m: ['SIZE', `RAM, in megabytes or as 1G (default ${DEFAULT_MEGABYTES})`, chooseMemory],
  kernel: ['FILE', 'a kernel or bare-metal program', becomes('kernel')],
  bios: ['FILE', 'firmware', becomes('bios')],
  L: ['DIR', 'where to look for firmware', ({ firmwareDirectories }, directory) => firmwareDirectories.push(directory)],
  initrd: ['FILE', 'an initial RAM disk', becomes('initrd')],
  append: ['TEXT', "the kernel's command line", becomes('append')],
  dtb: ['FILE', 'a device tree', becomes('dtb')],
  nographic: ['', 'the console is on standard input and output, as it is without this', ignore],
  serial: ['WHERE', 'stdio, null, file:PATH, tcp::PORT,server=on or telnet::PORT,server=on', addSerial],
  drive: ['file=FILE,...', 'a raw disk image, with if=virtio or for a -device', ({ devices }, text) => devices.addDrive(text)],
  snapshot: ['', "discard the guest's writes to its disks", discardWrites],
  netdev: ['user,id=ID,...', 'a user-mode network, for a -device', ({ devices }, text) => devices.addNetdev(text)],
  nic: ['user,...', 'a card and its network; there is none unless it is asked for', ({ devices }, text) => devices.addNic(text)],
  net: ['nic|user,...', 'the same in two options', ({ devices }, text) => devices.addNet(text)],
  device: ['NAME,...', 'virtio-blk-pci,drive=ID or virtio-net-pci,netdev=ID', ({ devices }, text) => devices.addDevice(text)],
  gdb: ['tcp::PORT', 'accept GDB, on 127.0.0.1', ({ options }, text) => options.set('gdb', translateGdb(text))],
  s: ['', `the same on port ${DEFAULT_GDB_PORT}`, becomes('gdb', DEFAULT_GDB_PORT)],
  S: ['', 'wait for GDB before the first instruction', freeze],
  'no-reboot': ['', 'exit when the guest resets the board', becomes('no-reboot', true)],
  action: ['reboot=shutdown', 'the same', chooseAction],
  d: ['ITEM,...', 'log int, unimp or guest_errors', chooseLogItems],
  D: ['FILE', 'log here, not to standard error', becomes('log')],
  icount: ['...', 'guest time follows the instruction count, at a rate of its own', becomes('clock', 'virtual')],
  smp: ['1', '', only(/^(cpus=)?1$/, 'a board has one core')],
  accel: ['tcg', '', only(/^tcg(,|$)/, 'the guest is always translated')],
  display: ['none', '', only(/^none$/, NO_DISPLAY)],
  vga: ['none', '', only(/^none$/, NO_DISPLAY)],
  monitor: ['none', '', only(/^(none|null|\/dev\/null)$/, NO_MONITOR)],
  parallel: ['none', '', only(/^(none|null)$/, 'there is no parallel port')],
  rtc: ['base=utc', '', only(/^(base=utc|clock=(host|vm)|,)+$/, 'the clock chip has UTC')],
  name: ['NAME', '', ignore],
  nodefaults: ['', '', ignore],
  'no-user-config': ['', '', ignore],
  timeout: ['SECONDS', "as for e500 boot; not one of QEMU's", becomes('timeout')],
  until: ['TEXT', 'likewise', becomes('until')],
  'fail-on-crash': ['', 'likewise', becomes('fail-on-crash', true)],
  version: ['', 'print the version', shows(() => `e500-system version ${packageVersion()}\n`)],
  help: ['', 'print this', shows(help)],
} satisfies Record<string, SystemOption>));

const ALIASES: ReadonlyMap<string, string> = new Map(Object.entries({ machine: 'M', h: 'help' }));

/** Options of QEMU's that have a remedy. */
const REFUSALS: readonly (readonly [names: RegExp, reason: string])[] = [
  [/^(hd[a-d]|fd[ab]|cdrom|sd|blockdev|mtdblock)$/, 'use -drive file=FILE,if=virtio'],
  [/^pflash$/, 'give a flash dump as -bios'],
  [/^(mon|qmp|qmp-pretty|no-shutdown)$/, NO_MONITOR],
  [/^chardev$/, 'name the device in -serial itself'],
  [/^(vnc|spice|g|full-screen|curses|sdl)$/, NO_DISPLAY],
  [/^enable-kvm$/, 'the guest is always translated'],
  [/^(loadvm|incoming)$/, '"e500 boot" has --save and --restore'],
  [/^(virtfs|fsdev)$/, 'share files through a disk image or the network'],
  [/^boot$/, 'the firmware chooses what to boot'],
];

function help(): string {
  const form = (name: string, value: string): string => `-${name} ${value}`.trimEnd();
  const rows = [...OPTIONS].flatMap(([name, [value, text]]) =>
    text ? [`  ${form(name, value).padEnd(25)}${text}\n`] : [],
  );
  const ignored = [...OPTIONS].flatMap(([name, [value, text]]) => (text ? [] : [form(name, value)]));
  return `Usage: e500-system [OPTIONS]

Boots firmware or a kernel on an e500 board, with the options of qemu-system-ppc.

${rows.join('')}
Accepted, to no effect: ${ignored.join(', ')}.
`;
}

function findFirmware({ options, firmwareDirectories }: BootRequest): string | undefined {
  const given = options.get('bios') as string | undefined;
  if (given === undefined && options.has('kernel')) return undefined;
  const name = given ?? DEFAULT_FIRMWARE;
  const inDirectories = [...firmwareDirectories, ...FIRMWARE_DIRECTORIES].map((directory) => `${directory}/${name}`);
  const path = [name, ...inDirectories].find((each) => fs.existsSync(each)) ?? given;
  if (path === undefined) throw new UsageError(`nothing to boot: give -kernel or -bios, for there is no ${name}`);
  return path;
}

function buildCommand(request: BootRequest): TranslatedCommand {
  const { options, devices, isFrozen, text } = request;
  if (text !== undefined) return { text };
  const hasGdb = options.get('gdb') !== undefined;
  if (isFrozen && !hasGdb) throw unsupported('-S without -s or -gdb', 'only GDB could start the guest');
  if (hasGdb && !isFrozen) options.set('gdb-no-wait', true);
  if (!options.has('trace')) options.delete('log');
  const attached = devices.translate();
  options.set('bios', findFirmware(request));
  const flags = [...options].flatMap(([name, value]) =>
    value === undefined ? [] : [value === true ? `--${name}` : `--${name}=${value}`],
  );
  return { args: ['boot', ...flags, ...attached] };
}

function lookUpOption(flag: string): SystemOption {
  if (!flag.startsWith('-'))
    throw unsupported(`the disk image ${flag}`, `use -drive file=${flag},if=virtio, or -kernel`);
  const name = flag.replace(/^--?/, '');
  const option = OPTIONS.get(ALIASES.get(name) ?? name);
  if (option !== undefined) return option;
  throw unsupported(flag, REFUSALS.find(([names]) => names.test(name))?.[1] ?? '"e500-system -help" lists what is');
}

export function translateQemuSystem(args: readonly string[]): TranslatedCommand {
  const request = new BootRequest();
  const rest = [...args];
  for (let flag = rest.shift(); flag !== undefined && request.text === undefined; flag = rest.shift()) {
    const [valueName, , apply] = lookUpOption(flag);
    const value = valueName === '' ? '' : rest.shift();
    if (value === undefined) throw new UsageError(`${flag} needs a value: ${valueName}`);
    apply(request, value, flag);
  }
  return buildCommand(request);
}

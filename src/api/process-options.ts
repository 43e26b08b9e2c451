import { hostNetwork, openDirectory } from '#host-services';
import { MEGABYTE } from '../common/numbers.js';
import type { HostFile, Mount } from '../linux-user/host.js';
import { STACK_RANGE } from '../linux-user/kernel/limits.js';
import type { LinuxGuestOptions } from '../linux-user/linux-guest.js';
import { ADDRESS_LIMIT } from '../linux-user/mm/address-space.js';
import type { NetworkPolicy, NetworkRequest } from '../linux-user/socket/host-network.js';
import {
  checkArray,
  checkBytes,
  checkInput,
  checkInteger,
  checkKeys,
  checkObject,
  checkType,
  optional,
  refuse,
} from '../machine/control/arguments.js';
import { chooseEngine } from '../machine/control/engine-choice.js';
import type { InternalOptions } from '../machine/control/internals.js';
import type { MachineOptions } from './types.js';

/** A directory of the host's that the guest may use. Neither `..` nor a symbolic link leads out of it. */
export interface GrantedDirectory {
  readonly host: string;
  /** Where the guest sees it: an absolute path. */
  readonly guest: string;
  /** Default: false. */
  readonly writable?: boolean;
}

export interface LinuxProcessOptions extends MachineOptions {
  /** The ELF file. */
  readonly program: Uint8Array;
  /** The program's `argv[0]`. Default: `program`. */
  readonly name?: string;
  /** The arguments after that. */
  readonly args?: readonly string[];
  /** Default: none. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** All of the input; or a function that fills a buffer and returns the count, 0 at the end or undefined for not yet. */
  readonly stdin?: string | Uint8Array | ((into: Uint8Array) => number | undefined);
  /** Output that has no callback is dropped. */
  readonly stdout?: (bytes: Uint8Array) => void;
  readonly stderr?: (bytes: Uint8Array) => void;
  /** The only files of the host's that the guest can reach. Default: none. Not in a browser. */
  readonly directories?: readonly GrantedDirectory[];
  /**
   * Lets the guest's sockets reach the host's network: all of it, or what a function returns true for. Default: false,
   * with which they reach only each other. Not in a browser.
   */
  readonly hostNetwork?: boolean | ((request: NetworkRequest) => boolean);
  /** The working directory, as the guest sees it. Default: `/`. */
  readonly cwd?: string;
  /** Where the guest looks first for absolute paths, such as that of its dynamic linker; as the guest sees it. */
  readonly sysroot?: string;
  /** Do not emulate what Linux does for an e500: the classic FPU, lwsync, misaligned accesses. */
  readonly strict?: boolean;
  /** The most megabytes that each process may have mapped. Default: 3072. */
  readonly memoryLimit?: number;
  /** The most processes at one time. Default: 1024. */
  readonly processLimit?: number;
  /** The limit on the stack, in bytes: from 64 KiB to 1 GiB. Default: 8 MiB. */
  readonly stackSize?: number;
  /** @internal */
  readonly shell?: InternalOptions['shell'];
}

// biome-ignore format: a table
const KEYS = [
  'program', 'name', 'args', 'env', 'stdin', 'stdout', 'stderr', 'directories', 'cwd', 'sysroot', 'strict',
  'memoryLimit', 'processLimit', 'stackSize', 'hostNetwork', 'shell',
];
const MAX_PROCESSES = 4096;

function checkText(name: string, text: string): string {
  return checkType(name, text, 'string').includes('\0') ? refuse(name, 'free of NUL characters', text) : text;
}

function checkPath(name: string, path: string): string {
  return checkText(name, path).startsWith('/') ? path : refuse(name, 'an absolute path', path);
}

function createInput(stdin: LinuxProcessOptions['stdin'] = ''): HostFile {
  if (typeof stdin === 'function') {
    return {
      read: (into) => optional(stdin(into), (count) => checkInteger('what stdin returns', count, 0, into.length)),
    };
  }
  let left = checkInput('stdin', stdin);
  return {
    read(into) {
      const part = left.subarray(0, into.length);
      into.set(part);
      left = left.subarray(part.length);
      return part.length;
    },
    checkpoint() {
      const unread = left;
      return () => {
        left = unread;
      };
    },
  };
}

function createOutput(name: string, callback: ((bytes: Uint8Array) => void) | undefined): HostFile {
  if (callback !== undefined) checkType(name, callback, 'function');
  return {
    write(data) {
      callback?.(data);
      return data.length;
    },
  };
}

function createMount(directory: GrantedDirectory): Mount {
  const { host, guest, writable = false } = checkKeys('a directory', directory, ['host', 'guest', 'writable']);
  const readOnly = !checkType('writable', writable, 'boolean');
  return { at: checkPath('guest', guest), readOnly, fileSystem: openDirectory(checkText('host', host)) };
}

function createNetworkPolicy(given: LinuxProcessOptions['hostNetwork'] = false): NetworkPolicy | undefined {
  if (typeof given === 'boolean') return given ? { host: hostNetwork(), permits: () => true } : undefined;
  if (typeof given !== 'function') refuse('hostNetwork', 'a boolean or a function', given);
  return {
    host: hostNetwork(),
    permits: (request) => checkType('what hostNetwork returns', given(request), 'boolean'),
  };
}

/** @internal */
export async function kernelOptions(options: LinuxProcessOptions): Promise<LinuxGuestOptions> {
  const engine = await chooseEngine(options, KEYS);
  const { name = 'program', args = [], env = {}, directories = [], memoryLimit = ADDRESS_LIMIT / MEGABYTE } = options;
  return {
    engine,
    cpu: options.cpu,
    program: checkBytes('program', options.program),
    args: [checkText('name', name), ...checkArray('args', args).map((arg) => checkText('an argument', arg))],
    environment: Object.entries(checkObject('env', env))
      .filter(([, value]) => value !== undefined)
      .map(([variable, value]) => `${variable}=${checkText(variable, value as string)}`),
    streams: [
      createInput(options.stdin),
      createOutput('stdout', options.stdout),
      createOutput('stderr', options.stderr),
    ],
    mounts: checkArray('directories', directories).map(createMount),
    network: createNetworkPolicy(options.hostNetwork),
    directory: optional(options.cwd, (path) => checkPath('cwd', path)),
    sysroot: optional(options.sysroot, (path) => checkPath('sysroot', path)),
    strict: optional(options.strict, (strict) => checkType('strict', strict, 'boolean')),
    memoryLimit: checkInteger('memoryLimit', memoryLimit, 1, ADDRESS_LIMIT / MEGABYTE) * MEGABYTE,
    processLimit: optional(options.processLimit, (count) => checkInteger('processLimit', count, 1, MAX_PROCESSES)),
    stackSize: optional(options.stackSize, (size) => checkInteger('stackSize', size, STACK_RANGE.min, STACK_RANGE.max)),
    ...options.shell,
  };
}

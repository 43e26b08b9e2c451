/** The options of `e500 run` that say what the program finds when it starts. */

import { E500Error } from '../../common/errors.js';
import { MEGABYTE } from '../../common/numbers.js';
import { fs } from '../../host/node/builtins.js';
import { forNode } from '../../host/node/posix/path.js';
import { Signal, signalNumber } from '../../linux-user/signal/signals.js';
import { type CommandLine, UsageError } from './command-line.js';

export const GUEST_OPTIONS = {
  sysroot: { short: 'L', value: 'DIR', help: "look here first for absolute paths (default: Debian's cross sysroot)" },
  env: { short: 'E', value: 'NAME=VALUE', help: "set one of the program's variables; may be repeated" },
  unset: { short: 'U', value: 'NAME', help: 'do not pass on a variable; may be repeated' },
  argv0: { short: '0', value: 'NAME', help: "the program's argv[0] (default: PROGRAM)" },
  'kernel-release': { value: 'TEXT', help: 'the release that uname gives' },
  'stack-size': { value: 'SIZE', help: 'the limit of the stack, in bytes or with K or M (default: 8M)' },
  seed: { value: 'N', help: 'fix the bytes of AT_RANDOM, from which the C library makes its guards' },
  'ignore-signal': { value: 'NAME', help: 'start with a signal ignored, such as HUP; may be repeated' },
} as const;

type GuestCommandLine = Pick<CommandLine<keyof typeof GUEST_OPTIONS>, 'get' | 'all'>;

/** Where Debian's and Ubuntu's cross compilers keep their libraries. */
const CROSS_SYSROOTS = ['/usr/powerpc-linux-gnu', '/usr/powerpc-linux-gnuspe'];
/** What a static program's dynamically linked children are likely to need. */
const USUAL_INTERPRETER = '/lib/ld.so.1';
const MAX_RELEASE_LENGTH = 64;
const STACK_SIZES = { min: 128 * 1024, max: 1024 * MEGABYTE };
const SIZE_UNITS: Readonly<Record<string, number>> = { '': 1, K: 1024, M: MEGABYTE, G: 1024 * MEGABYTE };

/** As given, which may be a relative path. */
export function findSysroot(line: GuestCommandLine, interpreter: string = USUAL_INTERPRETER): string | undefined {
  const given = line.get('sysroot');
  if (given === undefined) return CROSS_SYSROOTS.find((root) => fs.existsSync(root + interpreter));
  if (!fs.existsSync(forNode(`${given}/.`))) throw new E500Error(`${given}: the sysroot is not a directory`);
  return given;
}

/** Each entry is `NAME=value`. */
export function getEnvironment(line: GuestCommandLine, inherited: readonly string[]): readonly string[] {
  const without = (entries: readonly string[], name: string): string[] =>
    entries.filter((entry) => !entry.startsWith(`${name}=`));
  let entries = line.all('unset').reduce(without, inherited);
  for (const entry of line.all('env')) {
    if (entry.indexOf('=') < 1) throw new UsageError(`--env must be NAME=VALUE, not "${entry}"`);
    entries = [...without(entries, entry.slice(0, entry.indexOf('='))), entry];
  }
  return entries;
}

export function signalsToIgnore(line: GuestCommandLine): number[] {
  return line.all('ignore-signal').map((name) => {
    const signal = /^\d+$/.test(name) ? Number(name) : signalNumber(name.startsWith('SIG') ? name : `SIG${name}`);
    if (signal >= 1 && signal <= Signal.Last && signal !== Signal.Kill && signal !== Signal.Stop) return signal;
    throw new UsageError(`--ignore-signal: "${name}" is no signal that can be ignored`);
  });
}

export function findKernelRelease(line: GuestCommandLine): string | undefined {
  const release = line.get('kernel-release');
  if (release === undefined || (/^[ -~]*$/.test(release) && release.length <= MAX_RELEASE_LENGTH))
    return release || undefined;
  throw new UsageError(
    `the kernel's release must be at most ${MAX_RELEASE_LENGTH} characters of ASCII, not "${release}"`,
  );
}

export function findStackSize(line: GuestCommandLine): number | undefined {
  const text = line.get('stack-size');
  if (text === undefined) return undefined;
  const [, digits, unit = ''] = /^(0x[\da-f]+|\d+)([KMG]?)$/i.exec(text) ?? [];
  const size = Number(digits) * SIZE_UNITS[unit.toUpperCase()];
  // Linux, too, leaves room for the arguments whatever the limit.
  if (size > 0 && size <= STACK_SIZES.max) return Math.max(size, STACK_SIZES.min);
  throw new UsageError(`the stack's size must be a number of bytes up to 1024M, such as 65536 or 16M, not "${text}"`);
}

/** The bytes of AT_RANDOM for `--seed`, from SplitMix64. */
export function findSeededBytes(line: GuestCommandLine): Uint8Array | undefined {
  const text = line.get('seed');
  if (text === undefined) return undefined;
  if (!/^(0x[\da-f]{1,16}|\d{1,20})$/i.test(text))
    throw new UsageError(`the seed must be a whole number of 64 bits, not "${text}"`);
  const mix = (value: bigint, shift: bigint, factor: bigint): bigint =>
    BigInt.asUintN(64, (value ^ (value >> shift)) * factor);
  const words = [1n, 2n].map((step) => {
    const state = BigInt.asUintN(64, BigInt(text) + step * 0x9e3779b97f4a7c15n);
    return mix(mix(mix(state, 30n, 0xbf58476d1ce4e5b9n), 27n, 0x94d049bb133111ebn), 31n, 1n);
  });
  return new Uint8Array(BigUint64Array.from(words).buffer);
}

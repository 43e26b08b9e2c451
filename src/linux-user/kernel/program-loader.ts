import { concatBytes, hex } from '../../common/bytes.js';
import { alignDown, alignUp } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import { CACHE_LINE } from '../../frontend/host-calls.js';
import { ElfFile, type ElfSegment } from '../../loader/elf/elf.js';
import { ImageError, MAX_IMAGE_BYTES } from '../../loader/image-error.js';
import { Access } from '../../runtime/core-callbacks.js';
import { RegisterCopy } from '../../runtime/cpu/register-copy.js';
import { unlessFailed } from '../abi/errno.js';
import { encodeText } from '../abi/text.js';
import { wordsToBytes } from '../abi/words.js';
import { readResolvedPath } from '../fs/open.js';
import { type AddressSpace, LOWEST_ADDRESS } from '../mm/address-space.js';
import { ImagePages } from '../mm/image-pages.js';
import { HEAP_BASE, PROGRAM_BASE, placeByContents } from '../mm/placement.js';
import { resizeStack, STACK_TOP } from '../mm/stack.js';
import { UserMemory } from '../mm/user-memory.js';
import { VDSO_ADDRESS } from '../signal/frame.js';
import { vdsoImage } from '../signal/vdso.js';
import type { Kernel } from './kernel.js';
import { DEFAULT_STACK_BYTES, type ResourceLimits } from './limits.js';

export const TICKS_PER_SECOND = 100;

const enum Auxiliary {
  End = 0,
  ProgramHeaders = 3,
  ProgramHeaderSize = 4,
  ProgramHeaderCount = 5,
  PageSize = 6,
  InterpreterBase = 7,
  Flags = 8,
  Entry = 9,
  User = 11,
  EffectiveUser = 12,
  Group = 13,
  EffectiveGroup = 14,
  Platform = 15,
  Capabilities = 16,
  ClockTicks = 17,
  DataCacheLine = 19,
  InstructionCacheLine = 20,
  UnifiedCacheLine = 21,
  Secure = 23,
  Random = 25,
  Capabilities2 = 26,
  FileName = 31,
  Vdso = 33,
}

const enum Capability {
  /** A 32-bit Book E core with an MMU, SPE and single-precision embedded floating point. */
  E500 = 0x80000000 | 0x04000000 | 0x00008000 | 0x00800000 | 0x00400000,
  DoublePrecision = 0x00200000,
  /** In the second word. */
  Isel = 0x08000000,
}

const RANDOM_BYTES = 16;
const STACK_ALIGNMENT = 16;

/** An ELF file in memory: its addresses have `bias` added. */
export interface Module {
  readonly elf: ElfFile;
  readonly bias: number;
}

/** A program that has been checked, so that loading it is unlikely to fail once the old one is gone. */
export interface Executable {
  /** Absolute, for /proc/self/exe. */
  readonly path: string;
  readonly image: ImagePages;
  readonly interpreter: ImagePages | undefined;
}

export interface Program extends Executable {
  readonly args: readonly string[];
  readonly environment: readonly string[];
  /** The program, then its dynamic linker if it has one. */
  readonly modules: readonly Module[];
  readonly auxiliaryVector: Uint8Array;
  readonly stackStart: number;
  /** Where the strings lie, which the program may overwrite. */
  readonly argumentArea: readonly [start: number, end: number];
  readonly environmentArea: readonly [start: number, end: number];
}

/** How a program is started. */
export interface Invocation {
  /** The path that it was asked for by, which may be a link's or a script's. */
  readonly fileName: string;
  readonly args: readonly string[];
  readonly environment: readonly string[];
}

export class MissingInterpreterError extends ImageError {}

function extent({ segments }: ElfFile): { start: number; end: number } {
  const start = Math.min(...segments.map((segment) => segment.virtualAddress));
  const end = Math.max(...segments.map((segment) => segment.virtualAddress + segment.memorySize));
  return { start: alignDown(start, PAGE_SIZE), end: alignUp(end, PAGE_SIZE) };
}

/** What is added to the addresses of a program, as opposed to its dynamic linker. */
export function programBias(elf: ElfFile): number {
  return elf.type === 'shared' ? PROGRAM_BASE - extent(elf).start : 0;
}

/** Throws an `ImageError` that starts with `name` if it cannot run. */
export function parseImage(bytes: Uint8Array, name: string): ImagePages {
  const elf = new ElfFile(bytes, name);
  if (elf.type === 'object') throw new ImageError(`${name}: an object file, which has to be linked first`);
  if (elf.segments.length === 0) throw new ImageError(`${name}: it has nothing to load`);
  const { start, end } = extent(elf);
  const bias = programBias(elf);
  if (start + bias < LOWEST_ADDRESS || end + bias > STACK_TOP - DEFAULT_STACK_BYTES) {
    throw new ImageError(
      `${name}: no Linux program, since it lies at ${hex(start)} to ${hex(end - 1)}; "e500 boot" runs kernels and firmware`,
    );
  }
  return new ImagePages(bytes, elf);
}

function readInterpreter({ mountNamespace, images }: Kernel, path: string): ImagePages | undefined {
  const resolved = unlessFailed(() => mountNamespace.lookupPathToRead('/', path, { follow: true }));
  if (resolved === undefined) return undefined;
  return images.obtain(resolved, () => {
    const bytes = unlessFailed(() => readResolvedPath(resolved, MAX_IMAGE_BYTES));
    return bytes && parseImage(bytes, path);
  });
}

/** Throws an `ImageError` if its dynamic linker is missing or cannot run. */
export function prepareExecutable(kernel: Kernel, image: ImagePages, name: string, path: string): Executable {
  const needed = image.elf.interpreter;
  if (needed === undefined) return { path, image, interpreter: undefined };
  const interpreter = readInterpreter(kernel, needed);
  if (interpreter === undefined) {
    throw new MissingInterpreterError(
      `${name}: its dynamic linker ${needed} was not found; name a sysroot that has it`,
    );
  }
  return { path, image, interpreter };
}

function getPermissions({ readable, writable, executable }: ElfSegment): number {
  return (readable ? Access.Read : 0) | (writable ? Access.Write : 0) | (executable ? Access.Execute : 0);
}

function loadModule(space: AddressSpace, image: ImagePages, bias: number): Module {
  const backing = { source: image, shift: -bias / PAGE_SIZE, shared: false, neverWritable: false };
  for (const segment of image.elf.segments) {
    const address = segment.virtualAddress + bias;
    const start = alignDown(address, PAGE_SIZE);
    const zeros = alignUp(address + segment.data.length, PAGE_SIZE);
    const end = alignUp(address + segment.memorySize, PAGE_SIZE);
    if (zeros > start) space.map(start, zeros - start, getPermissions(segment), backing);
    if (end > zeros) space.map(zeros, end - zeros, getPermissions(segment));
  }
  return { elf: image.elf, bias };
}

function loadInterpreter(space: AddressSpace, image: ImagePages): Module {
  const { start, end } = extent(image.elf);
  const bias = image.elf.type === 'shared' ? placeByContents(space, image.fingerprint, end - start) - start : 0;
  return loadModule(space, image, bias);
}

function mapProgram(
  space: AddressSpace,
  executable: Executable,
  stackBytes: number,
): { main: Module; interpreter: Module | undefined; hasVdso: boolean } {
  const { elf } = executable.image;
  space.readImpliesExecute = elf.executableStack === undefined;
  const main = loadModule(space, executable.image, programBias(elf));
  // A program that lies where the vDSO does goes without, and its signal handlers cannot return.
  const hasVdso = space.isFree(VDSO_ADDRESS, PAGE_SIZE);
  if (hasVdso) space.map(VDSO_ADDRESS, PAGE_SIZE, Access.Execute);
  const interpreter = executable.interpreter && loadInterpreter(space, executable.interpreter);
  space.heapStart = space.heapEnd = Math.max(extent(elf).end + main.bias, interpreter ? HEAP_BASE : 0);
  space.stackBottom = STACK_TOP - PAGE_SIZE;
  space.map(space.stackBottom, PAGE_SIZE, Access.Write | (elf.executableStack ? Access.Execute : 0));
  resizeStack(space, stackBytes);
  return { main, interpreter, hasVdso };
}

/** The bytes of stack that a list of strings takes. */
export function argumentBytes(strings: readonly string[]): number {
  return strings.reduce((sum, text) => sum + encodeText(text).length + 5, 0);
}

/** Replaces all that is in an address space, and returns the registers with which the program starts. */
export function loadProgram(
  kernel: Kernel,
  space: AddressSpace,
  executable: Executable,
  { fileName, args, environment }: Invocation,
  limits: ResourceLimits,
): { program: Program; registers: RegisterCopy } {
  const { elf } = executable.image;
  const { main, interpreter, hasVdso } = space.rebuild(() => mapProgram(space, executable, limits.stackBytes));
  if (hasVdso) new UserMemory(space, true).write(VDSO_ADDRESS, vdsoImage());

  // The strings lie in order at the top of the stack, then come the pointers to them.
  const { cpu, user, group, startRandom } = kernel.options;
  const random = startRandom ?? new Uint8Array(RANDOM_BYTES);
  if (startRandom === undefined) kernel.host.fillRandom(random);
  const texts = [cpu === 'e500v2' ? 'ppc8548' : 'ppc8540', ...args, ...environment, fileName];
  const items = [random, ...texts.map((text) => encodeText(`${text}\0`))];
  const strings = concatBytes(items);
  const stringsAddress = STACK_TOP - 4 - strings.length;
  let next = stringsAddress;
  const [randomAddress, platform, ...pointers] = items.map(({ length }) => {
    next += length;
    return next - length;
  });
  const auxiliary = [
    [Auxiliary.DataCacheLine, CACHE_LINE],
    [Auxiliary.InstructionCacheLine, CACHE_LINE],
    [Auxiliary.UnifiedCacheLine, 0],
    [Auxiliary.Vdso, hasVdso ? VDSO_ADDRESS : 0],
    [Auxiliary.Capabilities, Capability.E500 | (cpu === 'e500v2' ? Capability.DoublePrecision : 0)],
    [Auxiliary.PageSize, PAGE_SIZE],
    [Auxiliary.ClockTicks, TICKS_PER_SECOND],
    [Auxiliary.ProgramHeaders, elf.programHeaders.address + main.bias],
    [Auxiliary.ProgramHeaderSize, elf.programHeaders.entrySize],
    [Auxiliary.ProgramHeaderCount, elf.programHeaders.count],
    [Auxiliary.InterpreterBase, interpreter?.bias ?? 0],
    [Auxiliary.Flags, 0],
    [Auxiliary.Entry, elf.entry + main.bias],
    [Auxiliary.User, user],
    [Auxiliary.EffectiveUser, user],
    [Auxiliary.Group, group],
    [Auxiliary.EffectiveGroup, group],
    [Auxiliary.Secure, 0],
    [Auxiliary.Random, randomAddress],
    [Auxiliary.Capabilities2, Capability.Isel],
    [Auxiliary.FileName, pointers[pointers.length - 1]],
    [Auxiliary.Platform, platform],
    [Auxiliary.End, 0],
  ].flat();
  const table = [
    args.length,
    ...pointers.slice(0, args.length),
    0,
    ...pointers.slice(args.length, -1),
    0,
    ...auxiliary,
  ];
  const stackPointer = alignDown(stringsAddress - table.length * 4, STACK_ALIGNMENT);
  const memory = new UserMemory(space);
  memory.write(stringsAddress, strings);
  memory.writeWords(stackPointer, table);

  const first = interpreter ?? main;
  const registers = RegisterCopy.blank(first.elf.entry + first.bias);
  registers.setGpr(1, stackPointer);
  const modules = interpreter ? [main, interpreter] : [main];
  const layout: Omit<Program, keyof Executable | keyof Invocation> = {
    modules,
    auxiliaryVector: wordsToBytes(auxiliary),
    stackStart: stackPointer,
    argumentArea: [pointers[0], pointers[args.length]],
    environmentArea: [pointers[args.length], pointers[pointers.length - 1]],
  };
  return { program: { ...executable, args, environment, ...layout }, registers };
}

import { isPowerPcElf } from '../../loader/elf/elf.js';
import { ImageError, MAX_IMAGE_BYTES } from '../../loader/image-error.js';
import { fail, unlessFailed } from '../abi/errno.js';
import { decodeText } from '../abi/text.js';
import { readResolvedPath } from '../fs/open.js';
import type { OpenFile } from '../fs/open-file.js';
import { existing, type ResolvedPath } from '../fs/resolved-path.js';
import { FileType, getFileType } from '../fs/status.js';
import type { RelayedStream } from '../host.js';
import { releaseFutexes } from '../kernel/futexes.js';
import {
  argumentBytes,
  type Executable,
  type Invocation,
  loadProgram,
  MissingInterpreterError,
  parseImage,
  prepareExecutable,
} from '../kernel/program-loader.js';
import type { Thread } from '../kernel/thread.js';
import type { ImagePages } from '../mm/image-pages.js';
import { AlternateStack } from '../signal/alternate-stack.js';
import { DEFAULT_ACTION, IGNORING_ACTION, Signal, SpecialHandler } from '../signal/signals.js';
import { At, CWD, lookupPathToRead } from './path-arguments.js';
import { checkExecutable } from './paths.js';
import { checkFlags, NO_RESULT, type SyscallDefinition } from './syscall.js';

const HEAD_BYTES = 256;
const MAX_ARGUMENT_BYTES = 128 * 1024;
/** How many scripts may be each other's interpreters. */
const SCRIPT_DEPTH = 4;
const STANDARD_ERROR = 2;
const PLAIN_DEVICES = ['/dev/null', '/dev/zero', '/dev/random', '/dev/urandom'];

function readStrings({ memory, process }: Thread, address: number): string[] {
  const strings: string[] = [];
  for (let at = address, total = 0; address !== 0 && memory.word(at) !== 0; at += 4) {
    const text = memory.string(memory.word(at), MAX_ARGUMENT_BYTES, 'E2BIG');
    strings.push(text);
    total += text.length + 5;
    if (total > process.limits.argumentBytes) fail('E2BIG');
  }
  return strings;
}

/** Does what exec does whatever the new program is. Past here there is no failing back to the old one. */
function leaveProgram(thread: Thread, { fileName }: Invocation): void {
  const { process } = thread;
  for (const other of process.threads) if (other !== thread) process.removeThread(other);
  releaseFutexes(thread);
  thread.vcpu.evict(thread);
  thread.id = process.id;
  thread.nameAfter(fileName);
  process.isDumpable = true;
  process.exitSignal = Signal.Child;
  thread.alternateStack = new AlternateStack();
  process.actions = process.actions.map(({ handler }) =>
    handler === SpecialHandler.Ignore ? IGNORING_ACTION : DEFAULT_ACTION,
  );
  // Those of setitimer, with their negative ids, carry over.
  for (const id of process.timers.keys()) if (id >= 0) process.timers.delete(id);
  process.descriptors.closeWhere(({ closeOnExec }) => closeOnExec);
  process.hasExecuted = true;
}

function runGuestProgram(thread: Thread, executable: Executable, command: Invocation): void {
  const { process, kernel } = thread;
  const vcpu = kernel.cores.obtain(executable.image, 'exec', process.vcpu.users > 1 ? undefined : process.vcpu);
  leaveProgram(thread, command);
  if (vcpu !== process.vcpu) process.leaveVcpu(vcpu);
  const { space } = vcpu;
  const loaded = unlessFailed(() => loadProgram(kernel, space, executable, command, process.limits));
  if (loaded === undefined) {
    process.end({ signal: Signal.Segmentation, status: 0 });
    return;
  }
  process.program = loaded.program;
  thread.savedRegisters = loaded.registers;
}

/** The guest's are pseudo files, but the host's own devices are equivalent. */
function plainDevice({ path }: OpenFile): string | undefined {
  return PLAIN_DEVICES.find((device) => device === path);
}

/** Relaying takes input whether or not the program reads it, so only the standard streams are relayed. */
function relay(thread: Thread, file: OpenFile, descriptor: number): RelayedStream | undefined {
  if (descriptor > STANDARD_ERROR) return undefined;
  const moved = (count: number | undefined): number | undefined => {
    if (count) thread.kernel.progress++;
    return count;
  };
  return {
    direction: file.readable && (descriptor === 0 || !file.writable) ? 'input' : 'output',
    file: {
      read: (into) => moved(file.read(into)),
      write: (data) => moved(file.write(data)),
      close: () => file.release(),
    },
  };
}

function runHostProgram(thread: Thread, path: string, command: Invocation): void {
  const { process, kernel } = thread;
  const files = Array.from(process.descriptors.entries, (entry) => (entry?.closeOnExec ? undefined : entry?.file));
  const descriptors = files.map(
    (file, descriptor) => file && (file.lend() ?? plainDevice(file) ?? relay(thread, file, descriptor)),
  );
  // The program sees what was stored in shared mappings before it began, and they see its writes once it has ended.
  kernel.mappedFiles.recallAll();
  const ended = (status: number, signal: number): void => {
    kernel.mappedFiles.recallAll();
    process.end({ status, signal });
    kernel.wake();
  };
  const program = {
    ...command,
    path,
    directory: process.directory,
    creationMask: process.creationMask,
    ignoredSignals: process.actions.flatMap(({ handler }, signal) => (handler === SpecialHandler.Ignore ? signal : [])),
    leadsSession: process.session === process.id && process !== kernel.first,
    descriptors,
    ended,
  };
  const child = kernel.host.spawn?.(program, () => kernel.wake()) ?? fail('ENOEXEC');
  for (const [index, file] of files.entries()) if (typeof descriptors[index] === 'object') file?.retain();
  leaveProgram(thread, command);
  process.removeThread(thread);
  process.leaveVcpu();
  process.descriptors.closeWhere(() => true);
  process.hostChild = child;
  kernel.hostChildren.set(child, process);
}

/** Undefined for a file that is no PowerPC program. */
function prepare({ kernel }: Thread, resolved: ResolvedPath): Executable | undefined {
  const read = (): ImagePages | undefined => {
    const isOurs = isPowerPcElf(readResolvedPath(resolved, HEAD_BYTES));
    return isOurs ? parseImage(readResolvedPath(resolved, MAX_IMAGE_BYTES), resolved.path) : undefined;
  };
  try {
    const image = kernel.images.obtain(resolved, read);
    return image && prepareExecutable(kernel, image, resolved.path, resolved.path);
  } catch (error) {
    if (error instanceof ImageError) fail(error instanceof MissingInterpreterError ? 'ENOENT' : 'ENOEXEC');
    throw error;
  }
}

function execute(thread: Thread, directory: number, path: string, command: Invocation, depth = 0): void {
  const { args, environment } = command;
  if (argumentBytes([...args, ...environment]) > thread.process.limits.argumentBytes) fail('E2BIG');
  const resolved = lookupPathToRead(thread, directory, path, true);
  if (resolved.special?.program) {
    runGuestProgram(thread, resolved.special.program, command);
    return;
  }
  checkExecutable(resolved);
  const executable = prepare(thread, resolved);
  if (executable) {
    runGuestProgram(thread, executable, command);
    return;
  }
  const head = readResolvedPath(resolved, HEAD_BYTES);
  const [, interpreter, argument] = /^#![ \t]*(\S+)[ \t]*(.*?)[ \t]*(?:\n|$)/.exec(decodeText(head)) ?? [];
  if (interpreter !== undefined) {
    if (depth === SCRIPT_DEPTH) fail('ELOOP');
    const scriptArgs = [interpreter, ...(argument ? [argument] : []), directory === CWD ? path : resolved.path];
    execute(thread, CWD, interpreter, { ...command, args: [...scriptArgs, ...args.slice(1)] }, depth + 1);
  } else {
    // Text without "#!" is for the caller to hand to a shell.
    runHostProgram(thread, head.includes(0) && resolved.mount ? resolved.path : fail('ENOEXEC'), command);
  }
}

function executeAt(
  thread: Thread,
  directory: number,
  address: number,
  args: number,
  variables: number,
  flags: number,
): typeof NO_RESULT {
  checkFlags(flags, At.EmptyPath | At.NoFollow);
  const given = thread.memory.string(address);
  const isItself = given === '' && flags & At.EmptyPath && thread.process.descriptors.get(directory);
  const path = isItself ? `/dev/fd/${directory}` : given;
  if (
    flags & At.NoFollow &&
    !isItself &&
    getFileType(existing(lookupPathToRead(thread, directory, path, false))) === FileType.Link
  )
    fail('ELOOP');
  const command = { fileName: path, args: readStrings(thread, args), environment: readStrings(thread, variables) };
  execute(thread, directory, path, command);
  return NO_RESULT;
}

export function defineExecSyscalls(): SyscallDefinition[] {
  return [
    [11, 'execve', 'spp', (t, path, args, variables) => executeAt(t, CWD, path, args, variables, 0)],
    [362, 'execveat', 'asppx', executeAt],
  ];
}

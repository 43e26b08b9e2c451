/** The frames that 32-bit PowerPC Linux builds on the stack for a signal handler. Sizes and offsets are in bytes. */

import { alignDown } from '../../common/numbers.js';
import { Msr } from '../../frontend/register-bits.js';
import { Access } from '../../runtime/core-callbacks.js';
import type { CoreState } from '../../runtime/cpu/core-state.js';
import { fail, unlessFailed } from '../abi/errno.js';
import { bigFromWide, wide, zeros } from '../abi/words.js';
import type { Thread } from '../kernel/thread.js';
import {
  ActionFlag,
  maskFromWords,
  maskWords,
  type SignalAction,
  type SignalInfo,
  signalInfoWords,
} from './signals.js';

/** Indices of the words of `struct mcontext`. */
export const enum Context {
  Pc = 32,
  Msr = 33,
  Ctr = 35,
  Lr = 36,
  Xer = 37,
  Cr = 38,
  Trap = 40,
  FaultAddress = 41,
  Syndrome = 42,
  Fpr = 48,
  /** The low word of the 33rd floating-point slot. */
  Fpscr = 113,
  /** SPE's state takes the place of the vector registers. */
  GprHigh = 116,
  Accumulator = 148,
  Spefscr = 150,
  Words = 248,
}

/** `struct ucontext`. */
const enum UserContext {
  Stack = 8,
  RegistersPointer = 48,
  Mask = 52,
  Registers = 192,
  Size = 1184,
}

/** `struct sigcontext`, for handlers without SA_SIGINFO. */
const enum OldContext {
  MaskHigh = 12,
  MaskLow = 24,
  RegistersPointer = 28,
  Size = 32,
}

const INFO_BYTES = 128;
/** Left alone below the interrupted code's stack pointer. */
const RED_ZONE = 224;
/** Between the handler's stack pointer and the frame. */
const OLD_GAP = 64;
const REAL_TIME_GAP = 80;
const ALIGNMENT = 16;

/** What `pt_regs` says of the exception that entered the kernel. */
const enum Trap {
  DataStorage = 0x300,
  InstructionStorage = 0x400,
  Alignment = 0x600,
  Program = 0x700,
  SystemCall = 0xc00,
}
const SYNDROME_STORE = 0x00800000;

export const VDSO_ADDRESS = 0x00100000;

export interface FrameKind {
  /** In the vDSO. */
  readonly returnAddress: number;
  /** The system call that the code there makes. */
  readonly returnCall: number;
  /** From the handler's stack pointer to the pointer to the saved registers. */
  readonly pointerOffset: number;
}

export const OLD_FRAME: FrameKind = {
  returnAddress: VDSO_ADDRESS + 0x144,
  returnCall: 119,
  pointerOffset: OLD_GAP + OldContext.RegistersPointer,
};
export const REAL_TIME_FRAME: FrameKind = {
  returnAddress: VDSO_ADDRESS + 0x154,
  returnCall: 172,
  pointerOffset: REAL_TIME_GAP + INFO_BYTES + UserContext.RegistersPointer,
};

/** Making an array for each signal would be much of its cost. */
const contextBuffer = new Uint32Array(Context.Words);

/** The result lasts until the next call. */
function contextWords(state: CoreState, exception?: SignalInfo['exception']): Uint32Array {
  const words = contextBuffer.fill(0);
  for (let n = 0; n < 32; n++) {
    words[n] = state.gpr[n];
    words[Context.GprHigh + n] = state.gprHigh[n];
    words[Context.Fpr + 2 * n] = state.fprWords[2 * n + 1];
    words[Context.Fpr + 2 * n + 1] = state.fprWords[2 * n];
  }
  words[Context.Pc] = state.pc;
  words[Context.Msr] = state.msr;
  words[Context.Ctr] = state.ctr;
  words[Context.Lr] = state.lr;
  words[Context.Xer] = state.xer;
  words[Context.Cr] = state.cr;
  words[Context.Fpscr] = state.fpscr;
  [words[Context.Accumulator], words[Context.Accumulator + 1]] = wide(state.acc);
  words[Context.Spefscr] = state.spefscr;
  words[Context.Trap] = exception ? Trap.Program : Trap.SystemCall;
  if (exception && 'address' in exception) {
    const storage = exception.access === Access.Execute ? Trap.InstructionStorage : Trap.DataStorage;
    words[Context.Trap] = exception.kind === 'alignment' ? Trap.Alignment : storage;
    words[Context.FaultAddress] = exception.address;
    words[Context.Syndrome] = exception.access === Access.Write ? SYNDROME_STORE : 0;
  }
  return words;
}

function restoreContext({ state, memory }: Thread, address: number): void {
  const words = contextBuffer.subarray(0, Context.Spefscr + 1);
  memory.readWords(address, words);
  const hasSpe = (words[Context.Msr] & Msr.SPE) !== 0;
  for (let n = 0; n < 32; n++) {
    state.gpr[n] = words[n];
    state.gprHigh[n] = hasSpe ? words[Context.GprHigh + n] : 0;
    state.fprWords[2 * n + 1] = words[Context.Fpr + 2 * n];
    state.fprWords[2 * n] = words[Context.Fpr + 2 * n + 1];
  }
  state.pc = words[Context.Pc];
  state.ctr = words[Context.Ctr];
  state.lr = words[Context.Lr];
  state.xer = words[Context.Xer];
  state.cr = words[Context.Cr];
  state.fpscr = words[Context.Fpscr];
  state.acc = hasSpe ? bigFromWide(words[Context.Accumulator], words[Context.Accumulator + 1]) : 0n;
  state.spefscr = words[Context.Spefscr];
}

/** Builds the frame, with `mask` as the one to return to, and enters the handler. Fails if the stack has no room. */
export function enterHandler(thread: Thread, info: SignalInfo, action: SignalAction, mask: bigint): void {
  const { state, memory, alternateStack } = thread;
  const stackPointer = state.gpr[1];
  const switches = action.flags & ActionFlag.OnStack && alternateStack.canSwitchFrom(stackPointer);
  const top = switches ? alternateStack.top : stackPointer;
  const realTime = (action.flags & ActionFlag.Info) !== 0;
  const size = realTime ? INFO_BYTES + UserContext.Size : OldContext.Size + Context.Words * 4;
  const frame = alignDown(top - size - RED_ZONE, ALIGNMENT);
  const context = frame + INFO_BYTES;
  const [low, high] = maskWords(mask);
  const header = realTime
    ? [
        ...signalInfoWords(info),
        ...[0, 0, ...alternateStack.words(stackPointer), ...zeros(7)],
        ...[context + UserContext.Registers, low, high, ...zeros(33)],
      ]
    : [0, 0, 0, high, info.signal, action.handler, low, frame + OldContext.Size];
  const handlerStack = frame - (realTime ? REAL_TIME_GAP : OLD_GAP);
  memory.check(frame, size, Access.Write);
  memory.writeWords(frame, header);
  memory.writeWords(frame + 4 * header.length, contextWords(state, info.exception));
  memory.writeWords(handlerStack, [stackPointer]);

  state.gpr[1] = handlerStack;
  state.gpr.set(realTime ? [info.signal, frame, context, frame] : [info.signal, frame], 3);
  state.lr = (realTime ? REAL_TIME_FRAME : OLD_FRAME).returnAddress;
  state.pc = action.handler;
  state.fpscr = 0;
}

export function returnFromOldHandler(thread: Thread): void {
  const words = thread.memory.words(thread.state.gpr[1] + OLD_GAP, OldContext.Size / 4);
  restoreContext(thread, words[OldContext.RegistersPointer / 4]);
  thread.mask = maskFromWords([words[OldContext.MaskLow / 4], words[OldContext.MaskHigh / 4]]);
}

export function returnFromHandler(thread: Thread): void {
  const context = thread.state.gpr[1] + REAL_TIME_GAP + INFO_BYTES;
  const stack = thread.memory.words(context + UserContext.Stack, 3);
  setContext(thread, context);
  unlessFailed(() => thread.alternateStack.set(stack, thread.state.gpr[1]));
}

/** Switches to a `struct ucontext`. */
export function setContext(thread: Thread, context: number): void {
  const [registers, ...mask] = thread.memory.words(context + UserContext.RegistersPointer, 3);
  restoreContext(thread, registers);
  thread.mask = maskFromWords(mask);
}

/** Fills a `struct ucontext` of `size` bytes, which need not be aligned. */
export function getContext({ state, memory, mask }: Thread, context: number, size: number): void {
  if (size < UserContext.Size) fail('EINVAL');
  const registers = alignDown(context + UserContext.Registers, ALIGNMENT);
  memory.writeWords(registers, contextWords(state));
  memory.writeWords(context + UserContext.RegistersPointer, [registers]);
  memory.writeWords(context + UserContext.Mask, maskWords(mask));
}

import { hex } from '../common/bytes.js';
import {
  checkAddress,
  checkCodeAddress,
  checkInteger,
  checkKeys,
  checkSignal,
  checkType,
  optional,
  parseLimit,
} from '../machine/control/arguments.js';
import type { CoverageOptions, EdgeCoverage } from '../machine/control/coverage.js';
import { ArgumentError, CallError, StateError } from '../machine/control/errors.js';
import type { AddressRange, Fault, RemoveHook, Stop, SystemCall } from '../machine/control/events.js';
import { describeFault } from '../machine/control/faults.js';
import { argumentWords, enterFunction, functionResult, RETURN_ADDRESS } from '../machine/control/function-call.js';
import type { MachineControl } from '../machine/control/machine-control.js';
import type { GuestProfile, TimingEstimate } from '../machine/control/measurements.js';
import { NO_STOP_ADDRESS } from '../machine/control/stop-address.js';
import { Access } from '../runtime/core-callbacks.js';
import { RegisterCopy } from '../runtime/cpu/register-copy.js';
import { LAST_PORT } from '../tools/gdb/port.js';
import type { Memory } from './memory.js';
import type { Registers } from './registers.js';
import type { AsyncRunOptions, CallOptions, DebugOptions, DetailedStatistics, RunOptions } from './types.js';

/** `value` is a bigint when `size` is 8. */
export type AccessHook = (address: number, size: number, value: number | bigint) => void;

const NO_OPTIONS = {};
const RUN_KEYS = ['until', 'maxInstructions'];
const CALL_KEYS = ['maxInstructions', 'wide'];
const ASYNC_RUN_KEYS = [...RUN_KEYS, 'signal'];

/**
 * What a bare core, a Linux process and a board have in common.
 *
 * A hook may do anything but run, snapshot, restore, reset or dispose of its machine. What it throws comes out of the
 * run, and leaves the machine usable. Without a range it applies everywhere.
 */
export abstract class Machine<Reason extends { readonly reason: string } = { readonly reason: string }> {
  abstract readonly registers: Registers;
  /** By effective address, as the running code sees it. */
  abstract readonly memory: Memory;

  private readonly control: MachineControl<Reason>;
  private readonly callerRegisters = new RegisterCopy();

  /** @internal */
  protected constructor(control: MachineControl<Reason>) {
    this.control = control;
  }

  /** Totals since the machine was created. */
  get statistics(): DetailedStatistics {
    return this.control.statistics;
  }

  /** What an e500 would have taken so far. Needs the option `timing`. */
  get timing(): TimingEstimate {
    return this.instrument('timing', this.control.instruments.timing).estimate;
  }

  /** Where the guest has spent its instructions so far. Needs the option `profile`. */
  get profile(): GuestProfile {
    return this.instrument('profile', this.control.instruments.profiler).profile;
  }

  /** Looks in a core's images, a board's firmware or else its kernel, or a program and its dynamic linker. */
  findSymbol(name: string): number | undefined {
    return this.control.findSymbol(checkType('name', name, 'string'));
  }

  /** An address as `symbol+0x1c`, if a symbol covers it. */
  describeAddress(address: number): string | undefined {
    return this.control.describeAddress(checkAddress('address', address));
  }

  /** Runs on this thread, without ever waiting. How a run is cut into calls makes no difference to the guest. */
  run(options: RunOptions = NO_OPTIONS): Stop<Reason> {
    checkKeys('options', options, RUN_KEYS);
    return this.control.runner.run(this.resolveStopAddress(options), parseLimit(options.maxInstructions));
  }

  /** Runs in short slices, yields to the event loop between them, and waits while the guest is idle. */
  async runAsync(options: AsyncRunOptions = NO_OPTIONS): Promise<Stop<Exclude<Reason, { reason: 'idle' }>>> {
    const signal = optional(checkKeys('options', options, ASYNC_RUN_KEYS).signal, checkSignal);
    const stop = await this.control.runner.runAsync(
      this.resolveStopAddress(options),
      parseLimit(options.maxInstructions),
      signal,
    );
    return stop as Stop<Exclude<Reason, { reason: 'idle' }>>;
  }

  /** Runs one instruction. */
  step(): Stop<Reason> {
    this.control.expectAlive();
    return this.control.runner.run(NO_STOP_ADDRESS, 1);
  }

  /** Ends the run, if there is one, before the next instruction starts. */
  stop(): void {
    this.control.runner.stop();
  }

  /** Runs a guest function until it returns, and then puts the registers back. A bigint argument is 64 bits wide. */
  call(target: number | string, args: readonly (number | bigint)[], options: CallOptions & { wide: true }): bigint;
  call(target: number | string, args?: readonly (number | bigint)[], options?: CallOptions & { wide?: false }): number;
  call(
    target: number | string,
    args: readonly (number | bigint)[] = [],
    options: CallOptions = NO_OPTIONS,
  ): number | bigint {
    const { maxInstructions, wide = false } = checkKeys('options', options, CALL_KEYS);
    const entry = this.resolveAddress('target', target);
    const words = argumentWords(args);
    const limit = parseLimit(maxInstructions);
    this.control.runner.expectIdle();
    if (!this.control.canCall) throw new StateError('no function can be called: the guest waits or has ended');
    this.callerRegisters.take(this.control.core.state);
    enterFunction(this, entry, words, this.control.stackForCall());
    const stop = this.control.runner.run(RETURN_ADDRESS, limit);
    if (stop.reason !== 'until') {
      const name = typeof target === 'string' ? target : hex(target);
      const cause = 'fault' in stop && stop.fault ? ` (${describeFault(stop.fault as Fault)})` : '';
      throw new CallError(
        `${name} did not return: ${stop.reason}${cause} with the PC at ${hex(this.registers.pc)}`,
        stop,
      );
    }
    const result = functionResult(this.registers, wide);
    this.callerRegisters.putBack(this.control.core.state);
    return result;
  }

  /** Waits for GDB, and runs as it says until the guest ends. If GDB detaches the run goes on. Not in a browser. */
  async debug(options: DebugOptions): Promise<Stop<Exclude<Reason, { reason: 'idle' }>>> {
    checkInteger('port', checkKeys('options', options, ['port', 'wait', 'onListening', 'signal']).port, 0, LAST_PORT);
    optional(options.wait, (wait) => checkType('wait', wait, 'boolean'));
    optional(options.onListening, (callback) => checkType('onListening', callback, 'function'));
    optional(options.signal, checkSignal);
    this.control.expectAlive();
    this.control.runner.expectIdle();
    return (await import('../tools/gdb/session.js')).debugSession(this, this.control, options);
  }

  /** Before each instruction. If the hook stops the run or moves the PC, the instruction does not run. */
  onInstruction(callback: (address: number, word: number) => void, range?: AddressRange): RemoveHook {
    checkType('callback', callback, 'function');
    return this.control.hookInstructions(range, callback);
  }

  /** Before each instruction that follows a branch, taken or not, or that enters the range or a handler. */
  onBlock(callback: (address: number) => void, range?: AddressRange): RemoveHook {
    checkType('callback', callback, 'function');
    return this.control.hookBlocks(range, callback);
  }

  /** After a load has read from the range, and before its register changes. */
  onRead(callback: AccessHook, range?: AddressRange): RemoveHook {
    return this.control.hookAccesses(Access.Read, callback, range);
  }

  /** Before a store writes to the range. */
  onWrite(callback: AccessHook, range?: AddressRange): RemoveHook {
    return this.control.hookAccesses(Access.Write, callback, range);
  }

  /**
   * After an `sc` in the range, with the PC past it. Returning a number serves the call, with that result; in a Linux
   * process, an error is its number negated.
   */
  onSystemCall(callback: (call: SystemCall) => unknown, range?: AddressRange): RemoveHook {
    return this.control.hookSystemCalls(callback, range);
  }

  /** Returning true says that the hook has carried the instruction out: the guest goes on after it, or at a new PC. */
  onIllegalInstruction(callback: (address: number, word: number) => unknown, range?: AddressRange): RemoveHook {
    this.control.expectAlive();
    return this.control.illegalHooks.add(callback, range);
  }

  /** At a fault whose `address` is in the range. Returning true says that it is dealt with: the guest goes on at the PC. */
  onFault(callback: (fault: Fault) => unknown, range?: AddressRange): RemoveHook {
    this.control.expectAlive();
    return this.control.faultHooks.add(callback, range);
  }

  /** Has the guest count the branches that it runs in a map, as AFL does, with no callback. One at a time. */
  recordCoverage(options: CoverageOptions = {}): EdgeCoverage {
    return this.control.recordCoverage(options);
  }

  /** Lets go of the guest's memory and code, and ends an asynchronous run. Calling it again does nothing. */
  dispose(): void {
    this.control.dispose();
  }

  private instrument<Instrument>(option: string, instrument: Instrument | undefined): Instrument {
    this.control.expectAlive();
    if (instrument === undefined) throw new StateError(`the machine was created without the option "${option}"`);
    return instrument;
  }

  private resolveStopAddress({ until }: RunOptions): number {
    this.control.expectAlive();
    return until === undefined ? NO_STOP_ADDRESS : this.resolveAddress('until', until);
  }

  private resolveAddress(name: string, target: number | string): number {
    const address = typeof target === 'string' ? this.findSymbol(target) : target;
    if (address === undefined && typeof target === 'string') throw new ArgumentError(`there is no symbol "${target}"`);
    return checkCodeAddress(name, address as number);
  }
}

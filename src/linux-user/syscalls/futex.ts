import { fail, unlessFailed } from '../abi/errno.js';
import { saveFields } from '../kernel/checkpoint.js';
import { ALL_FUTEX_BITS, type FutexKey, futexKey } from '../kernel/futexes.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { awaitLock, requeueToLock, tryLock, unlock } from './futex-pi.js';
import type { SyscallDefinition, SyscallHandler } from './syscall.js';
import { hasPassed, readDeadline, readTime, TIMESPEC, TIMESPEC64, type TimeFormat } from './time-values.js';

const enum Operation {
  Wait = 0,
  Wake = 1,
  Requeue = 3,
  CompareAndRequeue = 4,
  WakeAndChange = 5,
  Lock = 6,
  Unlock = 7,
  TryLock = 8,
  WaitBits = 9,
  WakeBits = 10,
  WaitThenLock = 11,
  RequeueToLock = 12,
  /** As `Lock`, but with a choice of clock. */
  Lock2 = 13,
  Private = 0x80,
  RealTimeClock = 0x100,
}

const WITH_CHOICE_OF_CLOCK = [Operation.WaitBits, Operation.WaitThenLock, Operation.Lock2];

/** Those of FUTEX_WAKE_OP, by their numbers. */
const CHANGES: readonly ((old: number, operand: number) => number)[] = [
  (_, operand) => operand,
  (old, operand) => old + operand,
  (old, operand) => old | operand,
  (old, operand) => old & ~operand,
  (old, operand) => old ^ operand,
];
const COMPARISONS: readonly ((old: number, operand: number) => boolean)[] = [
  (old, operand) => old === operand,
  (old, operand) => old !== operand,
  (old, operand) => old < operand,
  (old, operand) => old <= operand,
  (old, operand) => old > operand,
  (old, operand) => old >= operand,
];

function getKey(thread: Thread, address: number): FutexKey {
  return address % 4 === 0 ? futexKey(thread, address) : fail('EINVAL');
}

function expect({ memory }: Thread, address: number, expected: number): void {
  if (memory.word(address) !== expected) fail('EAGAIN');
}

function sleep(thread: Thread, address: number, expected: number, bits: number, deadline: number): Wait {
  const { waiters } = thread.kernel.futexes;
  const waiter = {
    thread,
    key: getKey(thread, address),
    bits: bits || fail('EINVAL'),
    woken: false,
    hasChanged: false,
  };
  expect(thread, address, expected);
  waiters.add(waiter);
  return {
    deadline,
    restartable: deadline === Number.POSITIVE_INFINITY,
    attempt() {
      if (waiter.woken) return 0;
      if (waiter.hasChanged) fail('EAGAIN');
      return hasPassed(thread, deadline) ? fail('ETIMEDOUT') : undefined;
    },
    finish: () => waiters.delete(waiter),
    checkpoint: () => saveFields(waiter),
    resume() {
      waiter.hasChanged = unlessFailed(() => thread.memory.word(address)) !== expected;
      if (!waiter.hasChanged && !waiter.woken) waiters.add(waiter);
    },
  };
}

/** Linux wakes one even when it is asked for none. */
function wake(thread: Thread, address: number, count: number, bits?: number): number {
  const { futexes } = thread.kernel;
  const key = getKey(thread, address);
  if (futexes.waiters.size === 0) return 0;
  if (futexes.at(key).some((waiter) => 'lock' in waiter)) fail('EINVAL');
  return futexes.wake(key, Math.max(1, count | 0), bits);
}

function requeue(thread: Thread, from: number, to: number, wakeCount: number, moveCount: number): number {
  const { futexes } = thread.kernel;
  const [source, target] = [getKey(thread, from), getKey(thread, to)];
  if ((wakeCount | moveCount) < 0 || futexes.at(source).some((waiter) => 'lock' in waiter)) fail('EINVAL');
  const woken = futexes.wake(source, wakeCount);
  const moved = futexes.at(source).slice(0, moveCount);
  for (const waiter of moved) waiter.key = target;
  return woken + moved.length;
}

/** Changes a word as `encoded` says, and tells whether its old value passes the comparison there. */
function changeAndCompare({ memory }: Thread, address: number, encoded: number): boolean {
  const [change, compare] = [CHANGES[(encoded >> 28) & 7], COMPARISONS[(encoded >> 24) & 15]];
  const [operand, comparand] = [(encoded << 8) >> 20, (encoded << 20) >> 20];
  const isShift = (encoded | 0) < 0;
  const old = memory.word(address) | 0;
  memory.writeWords(address, [(change ?? fail('ENOSYS'))(old, isShift ? 1 << operand : operand)]);
  return (compare ?? fail('ENOSYS'))(old, comparand);
}

function lock(thread: Thread, address: number, deadline: number): number | Wait {
  const key = getKey(thread, address);
  return tryLock(thread, address) ? 0 : awaitLock({ thread, key, bits: 0, woken: false, lock: address }, deadline);
}

function futex(format: TimeFormat): SyscallHandler {
  // Operations without a timeout have a second count in its place.
  return (thread, address, operation, value, timeout, otherAddress, otherValue) => {
    const { futexes, epoch } = thread.kernel;
    const kind = operation & ~(Operation.Private | Operation.RealTimeClock);
    if (operation & Operation.RealTimeClock && !WITH_CHOICE_OF_CLOCK.includes(kind)) fail('ENOSYS');
    const isRealTime = operation & Operation.RealTimeClock || kind === Operation.Lock;
    const absolute = (): number =>
      timeout === 0 ? Number.POSITIVE_INFINITY : readTime(thread, timeout, format) - (isRealTime ? epoch : 0);
    switch (kind) {
      case Operation.Wait:
        return sleep(thread, address, value, ALL_FUTEX_BITS, readDeadline(thread, timeout, format));
      case Operation.WaitBits:
        return sleep(thread, address, value, otherValue, absolute());
      case Operation.Wake:
        return wake(thread, address, value);
      case Operation.WakeBits:
        return wake(thread, address, value, otherValue || fail('EINVAL'));
      case Operation.WakeAndChange: {
        getKey(thread, address | otherAddress);
        const wakesOther = changeAndCompare(thread, otherAddress, otherValue);
        return wake(thread, address, value) + (wakesOther ? wake(thread, otherAddress, timeout) : 0);
      }
      case Operation.CompareAndRequeue:
        if ((value | timeout) >= 0) expect(thread, address, otherValue);
        return requeue(thread, address, otherAddress, value, timeout);
      case Operation.Requeue:
        return requeue(thread, address, otherAddress, value, timeout);
      case Operation.Lock:
      case Operation.Lock2:
        return lock(thread, address, absolute());
      case Operation.TryLock:
        return getKey(thread, address) && tryLock(thread, address) ? 0 : fail('EAGAIN');
      case Operation.Unlock:
        return unlock(thread, address);
      case Operation.WaitThenLock: {
        const [key, deadline] = [getKey(thread, address), absolute()];
        if (address === otherAddress || otherAddress % 4 !== 0) fail('EINVAL');
        expect(thread, address, value);
        return awaitLock({ thread, key, bits: ALL_FUTEX_BITS, woken: false, lock: otherAddress }, deadline);
      }
      case Operation.RequeueToLock: {
        const key = getKey(thread, address);
        if (address === otherAddress || otherAddress % 4 !== 0 || value !== 1 || (timeout | 0) < 0) fail('EINVAL');
        expect(thread, address, otherValue);
        return requeueToLock(thread, futexes.at(key).slice(0, 1 + timeout), otherAddress);
      }
      default:
        return fail('ENOSYS');
    }
  };
}

export function defineFutexSyscalls(): SyscallDefinition[] {
  return [
    [221, 'futex', 'pxdppx', futex(TIMESPEC)],
    [422, 'futex_time64', 'pxdppx', futex(TIMESPEC64)],
  ];
}

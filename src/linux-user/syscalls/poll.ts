import { fail, unlessFailed } from '../abi/errno.js';
import { zeros } from '../abi/words.js';
import { Poll, withAliases } from '../fs/open-file.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { readMask } from './signals.js';
import type { SyscallDefinition, SyscallHandler } from './syscall.js';
import {
  hasPassed,
  readDeadline,
  TIMESPEC,
  TIMESPEC64,
  TIMEVAL,
  type TimeFormat,
  timeLeft,
  timeWords,
} from './time-values.js';

const ALWAYS_REPORTED = Poll.Error | Poll.HangUp | Poll.Invalid;
/** For each of select's three sets: what it asks for, and what counts as an answer. */
const SETS = [
  [Poll.In, Poll.In | Poll.HangUp | Poll.Error],
  [Poll.Out, Poll.Out | Poll.Error],
  [Poll.Priority, Poll.Priority],
];

function readiness({ process }: Thread, descriptor: number, requestedEvents: number): number {
  const file = process.descriptors.entries[descriptor]?.file;
  if (file === undefined) return Poll.Invalid;
  return withAliases(unlessFailed(() => file.readiness(withAliases(requestedEvents))) ?? Poll.Error);
}

/** `scan` counts what is ready, and gives the function that tells the guest which. */
function waitForAny(
  thread: Thread,
  descriptors: readonly number[],
  deadline: number,
  scan: () => [count: number, report: () => void],
): Wait {
  return {
    deadline,
    isPolled: () => descriptors.some((descriptor) => thread.process.descriptors.entries[descriptor]?.file.needsPolling),
    attempt() {
      const [count, report] = scan();
      if (count === 0 && (thread.hasDeliverableSignals || !hasPassed(thread, deadline))) return undefined;
      report();
      return count;
    },
  };
}

function poll(thread: Thread, address: number, count: number, deadline: number): Wait {
  if (count > thread.process.descriptors.limit) fail('EINVAL');
  const words = thread.memory.words(address, count * 2);
  const descriptors = words.filter((_, index) => index % 2 === 0);
  return waitForAny(thread, descriptors, deadline, () => {
    let ready = 0;
    for (const [index, descriptor] of descriptors.entries()) {
      const requestedEvents = words[2 * index + 1] >>> 16;
      const events =
        (descriptor | 0) < 0 ? 0 : readiness(thread, descriptor, requestedEvents) & (requestedEvents | ALWAYS_REPORTED);
      words[2 * index + 1] = (requestedEvents << 16) | events;
      if (events !== 0) ready++;
    }
    return [ready, () => thread.memory.writeWords(address, words)];
  });
}

function select(thread: Thread, limit: number, addresses: readonly number[], deadline: number): Wait {
  const { descriptors } = thread.process;
  if ((limit | 0) < 0) fail('EINVAL');
  const count = Math.min(limit, descriptors.limit);
  const wordCount = Math.ceil(count / 32);
  const members = addresses.map((address) => {
    const words = address === 0 ? zeros(wordCount) : thread.memory.words(address, wordCount);
    return [...new Array(count).keys()].filter((descriptor) => (words[descriptor >> 5] >>> (descriptor & 31)) & 1);
  });
  for (const descriptor of members.flat()) descriptors.get(descriptor);
  return waitForAny(thread, members.flat(), deadline, () => {
    const ready = SETS.map(([requestedEvents, answers], set) =>
      members[set].filter((fd) => readiness(thread, fd, requestedEvents) & answers),
    );
    const report = (): void => {
      for (const [set, address] of addresses.entries()) {
        const words = zeros(wordCount);
        for (const descriptor of ready[set]) words[descriptor >> 5] |= 1 << (descriptor & 31);
        thread.memory.writeOptionalWords(address, words);
      }
    };
    return [ready.flat().length, report];
  });
}

/** Gives a wait the timeout at `address`, which is left holding the time that remains. */
function withTimeout(thread: Thread, address: number, format: TimeFormat, start: (deadline: number) => Wait): Wait {
  const deadline = readDeadline(thread, address, format);
  const finish = (): void => {
    if (address === 0 || !thread.isAlive) return;
    unlessFailed(() => thread.memory.writeWords(address, timeWords(timeLeft(thread, deadline), format)));
  };
  return { ...start(deadline), finish };
}

function pollWithMask(format: TimeFormat): SyscallHandler {
  return (thread, address, count, timeout, mask, maskSize) => {
    if (mask !== 0) thread.maskDuringSyscall(readMask(thread, mask, maskSize));
    return withTimeout(thread, timeout, format, (deadline) => poll(thread, address, count, deadline));
  };
}

function selectWithMask(format: TimeFormat): SyscallHandler {
  return (thread, limit, input, output, urgent, timeout, maskArguments) => {
    const [mask, maskSize] = maskArguments === 0 ? [0, 0] : thread.memory.words(maskArguments, 2);
    if (mask !== 0) thread.maskDuringSyscall(readMask(thread, mask, maskSize));
    return withTimeout(thread, timeout, format, (deadline) => select(thread, limit, [input, output, urgent], deadline));
  };
}

export function definePollSyscalls(): SyscallDefinition[] {
  const plainPoll: SyscallHandler = (t, address, count, timeout) =>
    poll(t, address, count, (timeout | 0) < 0 ? Number.POSITIVE_INFINITY : t.kernel.now() + timeout);
  const plainSelect: SyscallHandler = (t, limit, input, output, urgent, timeout) =>
    selectWithMask(TIMEVAL)(t, limit, input, output, urgent, timeout, 0);
  return [
    [167, 'poll', 'pud', plainPoll],
    [281, 'ppoll', 'puppu', pollWithMask(TIMESPEC)],
    [414, 'ppoll_time64', 'puppu', pollWithMask(TIMESPEC64)],
    [142, '_newselect', 'dpppp', plainSelect],
    [280, 'pselect6', 'dppppp', selectWithMask(TIMESPEC)],
    [413, 'pselect6_time64', 'dppppp', selectWithMask(TIMESPEC64)],
  ];
}

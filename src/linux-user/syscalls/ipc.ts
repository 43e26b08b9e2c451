/** System V IPC: the direct system calls, and the multiplexer that the C library uses instead for older kernels. */

import { fail } from '../abi/errno.js';
import { TypedQueues } from '../ipc/messages.js';
import { IpcCommand } from '../ipc/objects.js';
import { SemaphoreSets } from '../ipc/semaphores.js';
import { Segments } from '../ipc/shared-memory.js';
import type { Thread } from '../kernel/thread.js';
import type { SyscallDefinition, SyscallHandler } from './syscall.js';
import { readDeadline, TIMESPEC, TIMESPEC64, type TimeFormat } from './time-values.js';

const enum IpcCall {
  Operate = 1,
  GetSemaphores = 2,
  ControlSemaphores = 3,
  OperateInTime = 4,
  Send = 11,
  Receive = 12,
  GetQueue = 13,
  ControlQueue = 14,
  Attach = 21,
  Detach = 22,
  GetSegment = 23,
  ControlSegment = 24,
}

const semaphores = ({ kernel }: Thread): SemaphoreSets => kernel.subsystems.obtain(SemaphoreSets);
const queues = ({ kernel }: Thread): TypedQueues => kernel.subsystems.obtain(TypedQueues);
const segments = ({ kernel }: Thread): Segments => kernel.subsystems.obtain(Segments);

function operate(format: TimeFormat): SyscallHandler {
  return (t, id, steps, count, timeout) => semaphores(t).operate(t, id, steps, count, readDeadline(t, timeout, format));
}

const multiplex: SyscallHandler = (t, call, first, second, third, pointer, fifth) => {
  const isFirstVersion = call >>> 16 === 0;
  switch (call & 0xffff) {
    case IpcCall.Operate:
      return operate(TIMESPEC)(t, first, pointer, second, 0);
    case IpcCall.OperateInTime:
      return operate(TIMESPEC)(t, first, pointer, second, fifth);
    case IpcCall.GetSemaphores:
      return semaphores(t).get(t, first, second, third);
    case IpcCall.ControlSemaphores:
      return semaphores(t).serve(
        t,
        first,
        second,
        third & ~IpcCommand.Modern,
        t.memory.word(pointer || fail('EINVAL')),
      );
    case IpcCall.Send:
      return queues(t).send(t, first, pointer, second, third);
    case IpcCall.Receive: {
      const [address, type] = isFirstVersion ? t.memory.words(pointer || fail('EINVAL'), 2) : [pointer, fifth];
      return queues(t).receive(t, first, address, second, type, third);
    }
    case IpcCall.GetQueue:
      return queues(t).get(t, first, second);
    case IpcCall.ControlQueue:
      return queues(t).serve(t, first, second & ~IpcCommand.Modern, pointer);
    case IpcCall.Attach:
      t.memory.writeWords(third, [segments(t).attach(t, first, pointer, second)]);
      return 0;
    case IpcCall.Detach:
      return segments(t).detach(t, pointer);
    case IpcCall.GetSegment:
      return segments(t).get(t, first, second, third);
    case IpcCall.ControlSegment:
      return segments(t).serve(t, first, second & ~IpcCommand.Modern, pointer);
    default:
      return fail('ENOSYS');
  }
};

export function defineIpcSyscalls(): SyscallDefinition[] {
  return [
    [117, 'ipc', 'ddxxpx', multiplex],
    [393, 'semget', 'xdo', (t, key, count, flags) => semaphores(t).get(t, key, count, flags)],
    [394, 'semctl', 'dddx', (t, id, index, command, argument) => semaphores(t).serve(t, id, index, command, argument)],
    [420, 'semtimedop_time64', 'dpup', operate(TIMESPEC64)],
    [395, 'shmget', 'xuo', (t, key, size, flags) => segments(t).get(t, key, size, flags)],
    [396, 'shmctl', 'ddp', (t, id, command, address) => segments(t).serve(t, id, command, address)],
    [397, 'shmat', 'dpo', (t, id, address, flags) => segments(t).attach(t, id, address, flags)],
    [398, 'shmdt', 'p', (t, address) => segments(t).detach(t, address)],
    [399, 'msgget', 'xo', (t, key, flags) => queues(t).get(t, key, flags)],
    [400, 'msgsnd', 'dpuo', (t, id, address, size, flags) => queues(t).send(t, id, address, size, flags)],
    [401, 'msgrcv', 'dpudo', (t, id, at, size, type, flags) => queues(t).receive(t, id, at, size, type, flags)],
    [402, 'msgctl', 'ddp', (t, id, command, address) => queues(t).serve(t, id, command, address)],
  ];
}

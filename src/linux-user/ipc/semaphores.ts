import { createDataView } from '../../common/bytes.js';
import { type ErrorName, errorName, fail } from '../abi/errno.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Process } from '../kernel/process.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { hasPassed } from '../syscalls/time-values.js';
import { IpcFlag, IpcObject, IpcTable, MAX_OBJECTS, Right, secondsNow } from './objects.js';

const enum SemaphoreCommand {
  GetLastUser = 11,
  GetValue = 12,
  GetAll = 13,
  CountTakers = 14,
  CountZeroWaiters = 15,
  SetValue = 16,
  SetAll = 17,
}

const IPCS = { statusOfSlot: 18, usage: 19, statusOfAnySlot: 20 };
const UNDO = 0x1000;
const MAX_SEMAPHORES_PER_SET = 32_000;
const MAX_OPERATIONS = 500;
const MAX_VALUE = 32_767;
const OPERATION_BYTES = 6;

interface SemaphoreStep {
  readonly index: number;
  /** 0 waits for the value to be 0. */
  readonly change: number;
  readonly flags: number;
}

/** Steps that are all taken at once. */
interface SemaphoreRequest {
  readonly thread: Thread;
  readonly steps: readonly SemaphoreStep[];
  /** The step that could not be taken when it was last tried. */
  blockingStep?: SemaphoreStep;
  outcome?: 'done' | ErrorName;
}

class SemaphoreSet extends IpcObject {
  readonly values: Uint16Array;
  readonly lastUsers: Int32Array;
  /** The oldest first. */
  readonly waiting = new Set<SemaphoreRequest>();
  /** What is to be added to each semaphore, by its index, when a process ends. */
  readonly undoings = new Map<Process, Map<number, number>>();
  operationTime = 0;

  constructor(creator: Thread, count: number) {
    super(creator);
    this.values = new Uint16Array(count);
    this.lastUsers = new Int32Array(count);
  }

  statusWords(): number[] {
    return [...this.header(this.operationTime), this.values.length, 0, 0];
  }

  /** Gives the request its outcome, unless it has to wait. */
  try(request: SemaphoreRequest): void {
    try {
      request.blockingStep = this.take(request);
      if (request.blockingStep === undefined) request.outcome = 'done';
      else if (request.blockingStep.flags & IpcFlag.NoWait) fail('EAGAIN');
    } catch (thrown) {
      request.outcome = errorName(thrown);
    }
  }

  /** Right after a change, so that a value which is 0 for just a moment is not missed. */
  serveWaiting(): void {
    for (let count = -1; count !== this.waiting.size; ) {
      count = this.waiting.size;
      for (const request of this.waiting) {
        this.try(request);
        if (request.outcome) this.waiting.delete(request);
      }
    }
  }

  set(thread: Thread, first: number, values: readonly number[]): void {
    if (values.some((value) => value > MAX_VALUE)) fail('ERANGE');
    this.values.set(values, first);
    this.lastUsers.fill(thread.process.id, first, first + values.length);
    for (const undoing of this.undoings.values()) for (const offset of values.keys()) undoing.delete(first + offset);
    this.changeTime = secondsNow(thread);
    this.serveWaiting();
  }

  private take({ thread, steps }: SemaphoreRequest): SemaphoreStep | undefined {
    const { process } = thread;
    const values = new Map<number, number>();
    const undoing = new Map(this.undoings.get(process));
    for (const step of steps) {
      const { index, change, flags } = step;
      const value = (values.get(index) ?? this.values[index]) + change;
      if (change === 0 ? value !== 0 : value < 0) return step;
      if (flags & UNDO) undoing.set(index, (undoing.get(index) ?? 0) - change);
      if (value > MAX_VALUE || Math.abs(undoing.get(index) ?? 0) > MAX_VALUE) fail('ERANGE');
      values.set(index, value);
    }
    for (const [index, value] of values) [this.values[index], this.lastUsers[index]] = [value, process.id];
    if (undoing.size > 0) this.undoings.set(process, undoing);
    this.operationTime = secondsNow(thread);
    return undefined;
  }
}

function readSteps({ memory }: Thread, address: number, count: number): SemaphoreStep[] {
  if (count > MAX_OPERATIONS) fail('E2BIG');
  const view = createDataView(memory.read(address, (count || fail('EINVAL')) * OPERATION_BYTES));
  return Array.from({ length: count }, (_, n) => {
    const at = n * OPERATION_BYTES;
    return { index: view.getUint16(at), change: view.getInt16(at + 2), flags: view.getUint16(at + 4) };
  });
}

export class SemaphoreSets extends IpcTable<SemaphoreSet> {
  constructor(kernel: Kernel) {
    super(kernel, 'semaphore');
  }

  get(thread: Thread, key: number, count: number, flags: number): number {
    if (count > MAX_SEMAPHORES_PER_SET) fail('EINVAL');
    const create = (): SemaphoreSet => new SemaphoreSet(thread, count || fail('EINVAL'));
    return this.obtain(key, flags, ({ values }) => count <= values.length, create);
  }

  operate(thread: Thread, id: number, address: number, count: number, deadline: number): Wait {
    const steps = readSteps(thread, address, count);
    const set = this.find(id);
    if (steps.some(({ index }) => index >= set.values.length)) fail('EFBIG');
    set.check(steps.some(({ change }) => change !== 0) ? Right.Write : Right.Read);
    const request: SemaphoreRequest = { thread, steps };
    const begin = (): void => {
      if (request.outcome === undefined) set.try(request);
      if (request.outcome === undefined) set.waiting.add(request);
      else set.serveWaiting();
    };
    begin();
    const attempt = (): number | undefined => {
      if (request.outcome) return request.outcome === 'done' ? 0 : fail(request.outcome);
      if (set.isRemoved) fail('EIDRM');
      return hasPassed(thread, deadline) ? fail('EAGAIN') : undefined;
    };
    return { deadline, attempt, finish: () => set.waiting.delete(request), resume: begin };
  }

  /** `argument` is a value or an address. */
  serve(thread: Thread, id: number, index: number, command: number, argument: number): number {
    if (command < SemaphoreCommand.GetLastUser || command > SemaphoreCommand.SetAll)
      return this.control(thread, id, command, argument, IPCS);
    const set = this.find(id).check(command >= SemaphoreCommand.SetValue ? Right.Write : Right.Read);
    const { values, waiting } = set;
    if (command === SemaphoreCommand.GetAll) {
      const bytes = new Uint8Array(2 * values.length);
      for (const [at, value] of values.entries()) createDataView(bytes).setUint16(2 * at, value);
      thread.memory.write(argument, bytes);
    } else if (command === SemaphoreCommand.SetAll) {
      const view = createDataView(thread.memory.read(argument, 2 * values.length));
      set.set(
        thread,
        0,
        Array.from(values, (_, at) => view.getUint16(2 * at)),
      );
    } else if (index >= values.length) fail('EINVAL');
    else if (command === SemaphoreCommand.SetValue) set.set(thread, index, [argument]);
    else if (command === SemaphoreCommand.GetValue) return values[index];
    else if (command === SemaphoreCommand.GetLastUser) return set.lastUsers[index];
    else {
      const wantsZero = command === SemaphoreCommand.CountZeroWaiters;
      return [...waiting].filter(
        ({ blockingStep }) => blockingStep?.index === index && (blockingStep.change === 0) === wantsZero,
      ).length;
    }
    return 0;
  }

  processEnded(process: Process): void {
    for (const set of this.items) {
      for (const [index, change] of set.undoings.get(process) ?? []) {
        set.values[index] = Math.min(Math.max(set.values[index] + change, 0), MAX_VALUE);
        if (change !== 0) set.lastUsers[index] = process.id;
      }
      if (set.undoings.delete(process)) set.serveWaiting();
    }
  }

  protected limitWords(): number[] {
    return this.infoWords(0, MAX_VALUE);
  }

  protected usageWords(): number[] {
    const { items } = this;
    return this.infoWords(
      items.length,
      items.reduce((sum, { values }) => sum + values.length, 0),
    );
  }

  /** A `struct seminfo`, two of whose fields depend on the command. */
  private infoWords(sets: number, semaphores: number): number[] {
    const limits = [
      MAX_OBJECTS,
      MAX_OBJECTS * MAX_SEMAPHORES_PER_SET,
      0,
      MAX_SEMAPHORES_PER_SET,
      MAX_OPERATIONS,
      MAX_OPERATIONS,
    ];
    return [0, ...limits, sets, MAX_VALUE, semaphores];
  }
}

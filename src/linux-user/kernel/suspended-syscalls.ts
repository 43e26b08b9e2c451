import { type RestoreFn, saveEntries, saveFields, together } from './checkpoint.js';
import type { SuspendedSyscall, Thread } from './thread.js';

const STACK_POINTER = 1;

/** Where a thread is: the same instruction may be waiting in a function and in one that a debugger has called. */
function getCallSite({ state }: Thread): string {
  return `${state.pc}/${state.gpr[STACK_POINTER]}`;
}

/** The system call's number and arguments. */
function getRequest({ state: { gpr } }: Thread): string {
  return `${gpr[0]},${gpr.subarray(3, 9)}`;
}

/**
 * Lets a debugger or the library's caller change the registers of a thread that waits in a system call, between runs.
 * Moved elsewhere, the thread runs there; put back, it goes on waiting; given other arguments, it makes the call anew.
 */
export class SuspendedSyscalls {
  private readonly calls = new Map<string, { readonly call: SuspendedSyscall; readonly request: string }>();
  /** What the registers said when the thread was last seen waiting. */
  private waiting: { readonly callSite: string; readonly request: string } | undefined;

  constructor(private readonly thread: Thread) {}

  /** When a run ends with this thread's registers on show. */
  onStop(): void {
    const { thread, calls } = this;
    this.waiting = thread.wait && { callSite: getCallSite(thread), request: getRequest(thread) };
    // It has got here by itself, so the call that it was taken from here is given up.
    if (calls.size > 0) calls.delete(getCallSite(thread));
  }

  checkpoint(): RestoreFn {
    const waits = Array.from(this.calls.values(), ({ call }) => call.wait.checkpoint?.());
    return together(saveFields(this), saveEntries(this.calls), ...waits);
  }

  /** Acts on what has been done to the registers since then. */
  followRegisters(): void {
    const { thread, calls, waiting } = this;
    if (waiting === undefined && calls.size === 0) return;
    const [callSite, request] = [getCallSite(thread), getRequest(thread)];
    if (waiting?.callSite === callSite && waiting.request === request) return;
    const call = thread.suspendSyscall();
    if (waiting && call) calls.set(waiting.callSite, { call, request: waiting.request });
    const earlier = calls.get(callSite);
    if (earlier?.request === request) thread.resumeSyscall(earlier.call);
    else if (earlier) thread.state.pc -= 4;
    calls.delete(callSite);
    this.onStop();
  }
}

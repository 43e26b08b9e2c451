import { hex } from '../../common/bytes.js';
import type { Core } from '../../runtime/core.js';
import { Access, type CoreException } from '../../runtime/core-callbacks.js';
import type { Fault, FaultKind } from './events.js';

const ACCESS_NAMES = { [Access.Read]: 'read', [Access.Write]: 'write', [Access.Execute]: 'execute' } as const;

/** For any exception but a system call, while the PC is where it left it. */
export function toFault(exception: CoreException, { state }: Core): Fault {
  const kind = exception.kind as FaultKind;
  const pc = kind === 'float-round' ? (state.pc - 4) >>> 0 : state.pc;
  if (!('address' in exception)) return { kind, pc, address: pc, access: 'execute' };
  return { kind, pc, address: exception.address, access: ACCESS_NAMES[exception.access] };
}

export function describeFault({ kind, address, access }: Fault): string {
  return `${kind}, ${access} at ${hex(address)}`;
}

/** Gives back the step of an instruction that was abandoned only to stop before it, so that the guest cannot tell. */
export function retractAttempt(core: Core): void {
  core.setCounts(core.steps - 1, core.instructions);
}

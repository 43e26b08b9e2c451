import { hex } from '../../common/bytes.js';
import { disassemble } from '../../frontend/disassembler.js';
import { Access, type CoreException } from '../../runtime/core-callbacks.js';
import { unlessFailed } from '../abi/errno.js';
import type { LinuxGuest } from '../linux-guest.js';
import { UserMemory } from '../mm/user-memory.js';
import { signalName } from '../signal/signals.js';
import { explainRefusal } from './illegal-instruction.js';

function describeCause(process: LinuxGuest, exception: CoreException): string {
  if (!('address' in exception)) {
    if (exception.kind === 'illegal' || exception.kind === 'privileged') return `${exception.kind} instruction`;
    return exception.kind === 'trap' ? 'trap instruction' : 'floating-point exception';
  }
  const { kind, access, address } = exception;
  const verb = access === Access.Read ? 'read from' : access === Access.Write ? 'write to' : 'jump to';
  if (kind === 'alignment') return `misaligned ${verb} ${hex(address)}`;
  if (kind === 'protection') return `${verb} ${hex(address)}, which its mapping does not permit`;
  return `${verb} ${hex(address)}, which is ${process.space.isMapped(address) ? 'beyond the end of its file' : 'not mapped'}`;
}

/** Says where and why a process was killed by a signal. */
export function describeFatalSignal(process: LinuxGuest, signal: number, exception?: CoreException): string {
  const { pc, lr } = process.core.state;
  const formatAddress = (address: number): string => {
    const symbol = process.describeAddress(address);
    return symbol === undefined ? hex(address) : `${hex(address)} <${symbol}>`;
  };
  const word = unlessFailed(() => new UserMemory(process.space, true).word(pc));
  const text = word === undefined ? '' : `: ${disassemble(word, pc, formatAddress)}`;
  const explanation =
    word === undefined || exception === undefined ? undefined : explainRefusal(word, exception, process.core);
  const cause = exception === undefined ? '' : `: ${describeCause(process, exception)}`;
  return `killed by ${signalName(signal)}${cause}\n  pc ${formatAddress(pc)}${text}\n  lr ${formatAddress(lr)}\n${explanation ? `  ${explanation}\n` : ''}`;
}

/** The ioctls that any terminal has. */
import { fail } from '../abi/errno.js';
import { membersOfGroup } from '../kernel/sessions.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { Signal } from '../signal/signals.js';
import { SETTINGS_BYTES, TerminalSettings } from './settings.js';
import type { Terminal } from './terminal.js';

export const enum TerminalRequest {
  GetSettings = 0x402c7413,
  SetSettings = 0x802c7414,
  DrainAndSetSettings = 0x802c7415,
  FlushAndSetSettings = 0x802c7416,
  Drain = 0x2000741d,
  Flow = 0x2000741e,
  Flush = 0x2000741f,
  SetWindowSize = 0x80087467,
  GetWindowSize = 0x40087468,
  CountOutput = 0x40047473,
  SetForegroundGroup = 0x80047476,
  GetForegroundGroup = 0x40047477,
  Exclude = 0x540c,
  Share = 0x540d,
  TakeControl = 0x540e,
  SetPacketMode = 0x5420,
  GiveUpControl = 0x5422,
  GetDiscipline = 0x5424,
  SendBreak = 0x5425,
  GetSession = 0x5429,
  GetNumber = 0x40045430,
  SetLock = 0x80045431,
  SendSignal = 0x80045436,
  GetPacketMode = 0x40045438,
  GetLock = 0x40045439,
  OpenPeer = 0x20005441,
}

export const Queue = { Input: 0, Output: 1, Both: 2 } as const;
const LAST_FLOW_ACTION = 3;

/** Carries out a change once job control lets the thread make it. */
export function whenAdmitted(thread: Thread, terminal: Terminal, change: () => void): Wait {
  const attempt = (): number | undefined => {
    if (!terminal.admits(thread, Signal.TerminalOutput)) return undefined;
    change();
    thread.kernel.progress++;
    return 0;
  };
  return { attempt, restartable: true };
}

function setForeground({ process, kernel, memory }: Thread, terminal: Terminal, argument: number): void {
  const group = memory.word(argument) | 0;
  if (group < 0) fail('EINVAL');
  if (!terminal.controls(process)) fail('ENOTTY');
  // A shell that ends gives the host's terminal back to the group that it started in.
  if (group !== kernel.outsideGroup || process.terminal !== 'outer') {
    const member = membersOfGroup(kernel, group).at(0) ?? kernel.processes.get(group) ?? fail('ESRCH');
    if (member.session !== process.session) fail('EPERM');
  }
  terminal.foreground = group;
}

/** Undefined for any other request. */
export function controlTerminal(
  thread: Thread,
  terminal: Terminal,
  request: number,
  argument: number,
): number | Wait | undefined {
  const { memory, process } = thread;
  const answer = (...words: number[]): number => {
    memory.writeWords(argument, words);
    return 0;
  };
  const ifControlling = (value: number): number => (terminal.controls(process) ? answer(value) : fail('ENOTTY'));
  switch (request) {
    case TerminalRequest.GetSettings:
      memory.write(argument, terminal.settings.bytes);
      return 0;
    case TerminalRequest.SetSettings:
    case TerminalRequest.DrainAndSetSettings:
    case TerminalRequest.FlushAndSetSettings:
      return whenAdmitted(thread, terminal, () => {
        const settings = new TerminalSettings(memory.read(argument, SETTINGS_BYTES));
        if (request === TerminalRequest.FlushAndSetSettings) terminal.flushInput();
        terminal.settings = settings;
      });
    case TerminalRequest.Flush:
      if (argument > Queue.Both) fail('EINVAL');
      return whenAdmitted(thread, terminal, () => argument !== Queue.Output && terminal.flushInput());
    case TerminalRequest.Flow:
      return argument > LAST_FLOW_ACTION ? fail('EINVAL') : 0;
    case TerminalRequest.GetWindowSize:
      return answer(...terminal.windowSize);
    case TerminalRequest.SetWindowSize:
      terminal.windowSize = memory.words(argument, 2);
      return 0;
    case TerminalRequest.GetForegroundGroup:
      return ifControlling(terminal.foreground ?? process.group);
    case TerminalRequest.SetForegroundGroup:
      return whenAdmitted(thread, terminal, () => setForeground(thread, terminal, argument));
    case TerminalRequest.GetSession:
      return ifControlling(process.session);
    case TerminalRequest.TakeControl:
      return terminal.controls(process) && process.session === process.id ? 0 : fail('EPERM');
    case TerminalRequest.GiveUpControl:
      process.terminal = terminal.controls(process) ? undefined : fail('ENOTTY');
      return 0;
    case TerminalRequest.CountOutput:
    case TerminalRequest.GetDiscipline:
      return answer(0);
    case TerminalRequest.Drain:
    case TerminalRequest.SendBreak:
      return 0;
    default:
      return undefined;
  }
}

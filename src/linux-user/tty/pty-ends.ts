/** The open files of a pseudo-terminal. */

import { fail } from '../abi/errno.js';
import { type Edges, type FileBackend, OpenFile, OpenFlag, Poll, type TransferRequest } from '../fs/open-file.js';
import type { FileStatus } from '../host.js';
import type { RestoreFn } from '../kernel/checkpoint.js';
import { signalGroup } from '../kernel/sessions.js';
import type { Thread, Wait } from '../kernel/thread.js';
import { Signal } from '../signal/signals.js';
import { PacketStatus, type Pty } from './pty.js';
import { controlTerminal, Queue, TerminalRequest, whenAdmitted } from './requests.js';
import { Key, LocalFlag } from './settings.js';
import { readTerminal } from './timed-read.js';

const Flow = { Suspend: 0, Resume: 1, SendStop: 2, SendStart: 3 } as const;
const KEPT_FLAGS = OpenFlag.AccessMask | OpenFlag.NonBlocking;

function takeControl({ process }: Thread, pty: Pty): number {
  if (!(pty.controls(process) && process.session === process.id)) pty.takeControl(process);
  return 0;
}

class Slave implements FileBackend {
  readonly edges: Edges;

  constructor(private readonly pty: Pty) {
    this.edges = pty.slaveEdges;
    pty.slaves = (pty.slaves ?? 0) + 1;
  }

  status(): FileStatus {
    return this.pty.status;
  }

  read(into: Uint8Array): number | undefined {
    const { discipline, masterEdges, isHungUp } = this.pty;
    if (discipline.isFull) masterEdges.output++;
    return isHungUp ? 0 : discipline.read(into);
  }

  write(data: Uint8Array): number | undefined {
    const { pty } = this;
    const { settings, discipline } = pty;
    if (pty.isHungUp) fail('EIO');
    if (settings.local & LocalFlag.StopBackgroundOutput && !pty.admits(pty.kernel.caller, Signal.TerminalOutput))
      return undefined;
    let count = 0;
    while (count < data.length && pty.takesOutput) discipline.screen.put(data[count++], settings);
    if (count > 0) pty.masterEdges.input++;
    return count || undefined;
  }

  takeOver(request: TransferRequest): Wait | undefined {
    const { pty } = this;
    if (request.direction === 'write' || pty.isHungUp) return undefined;
    // Only a read that is waiting when the master closes fails.
    return readTerminal({ ...request, step: (done) => (pty.isHungUp ? fail('EIO') : request.step(done)) }, pty);
  }

  readiness(): number {
    const { isHungUp, discipline, takesOutput } = this.pty;
    if (isHungUp) return Poll.In | Poll.Out | Poll.Error | Poll.HangUp;
    return (discipline.isReadable ? Poll.In : 0) | (takesOutput ? Poll.Out : 0);
  }

  available(): number {
    return this.pty.isHungUp ? fail('EIO') : this.pty.discipline.available;
  }

  control(thread: Thread, request: number, argument: number): number | Wait | undefined {
    const { pty } = this;
    const { process } = thread;
    if (pty.isHungUp) fail(request === TerminalRequest.SetForegroundGroup ? 'ENOTTY' : 'EIO');
    if (request === TerminalRequest.TakeControl) return takeControl(thread, pty);
    if (request === TerminalRequest.Flow && argument <= Flow.SendStart)
      return whenAdmitted(thread, pty, () => this.changeFlow(argument));
    if (request === TerminalRequest.Exclude || request === TerminalRequest.Share) {
      pty.isExclusive = request === TerminalRequest.Exclude;
      return 0;
    }
    if (request === TerminalRequest.GiveUpControl && pty.controls(process) && process.session === process.id) {
      const { foreground } = pty;
      pty.loseSession();
      signalGroup(pty.kernel, foreground, Signal.Continue);
      return 0;
    }
    if (request === TerminalRequest.Flush && (argument === Queue.Output || argument === Queue.Both))
      pty.queuePacketStatus(PacketStatus.OutputFlushed);
    return controlTerminal(thread, pty, request, argument);
  }

  close(): void {
    this.pty.slaves = (this.pty.slaves ?? 1) - 1;
  }

  checkpoint(): RestoreFn {
    return this.pty.checkpoint();
  }

  private changeFlow(action: number): void {
    const { pty } = this;
    if (action === Flow.Suspend || action === Flow.Resume) pty.isSuspended = action === Flow.Suspend;
    else if (!pty.discipline.screen.isFull)
      pty.discipline.screen.bytes.push(pty.settings.key(action === Flow.SendStop ? Key.Stop : Key.Start));
    pty.onFlowChange();
  }
}

/** `flags` are those of open. A session's leader gets the terminal, unless they say otherwise. */
export function openSlave({ process, kernel }: Thread, pty: Pty, flags: number, path: string = pty.path): OpenFile {
  if (pty.isLocked || pty.isHungUp) fail('EIO');
  if (pty.isExclusive && kernel.options.user !== 0) fail('EBUSY');
  const file = new OpenFile(new Slave(pty), flags & KEPT_FLAGS, path);
  if (file.readable && !(flags & OpenFlag.NoControllingTerminal) && pty.isFreeFor(process)) pty.takeControl(process);
  return file;
}

export class Master implements FileBackend {
  readonly edges: Edges;

  constructor(
    private readonly pty: Pty,
    private readonly ownStatus: FileStatus,
  ) {
    this.edges = pty.masterEdges;
  }

  status(): FileStatus {
    return this.ownStatus;
  }

  read(into: Uint8Array): number | undefined {
    const { pty } = this;
    const { screen } = pty.discipline;
    if (pty.packet) {
      into[0] = pty.packet;
      pty.packet = 0;
      return 1;
    }
    if (screen.bytes.length === 0) return pty.slaves === 0 ? fail('EIO') : undefined;
    if (screen.isFull) pty.slaveEdges.output++;
    const header = pty.packet === undefined ? [] : [0];
    const bytes = header.concat(screen.bytes.splice(0, into.length - header.length));
    into.set(bytes);
    return bytes.length;
  }

  write(data: Uint8Array): number | undefined {
    const { pty } = this;
    const { discipline } = pty;
    const shown = discipline.screen.bytes.length;
    let count = 0;
    while (count < data.length && !discipline.isFull) discipline.type(data[count++]);
    if (count > 0) pty.slaveEdges.input++;
    if (discipline.screen.bytes.length > shown) pty.masterEdges.input++;
    pty.onFlowChange();
    return count || undefined;
  }

  /** It has no rules of its own, but unlike other devices it cannot seek. */
  takeOver(): undefined {
    return undefined;
  }

  readiness(): number {
    const { packet, discipline, slaves } = this.pty;
    return (
      (packet ? Poll.In | Poll.Priority : 0) |
      (discipline.screen.bytes.length > 0 ? Poll.In : 0) |
      (discipline.isFull ? 0 : Poll.Out) |
      (slaves === 0 ? Poll.HangUp : 0)
    );
  }

  available(): number {
    return this.pty.discipline.screen.bytes.length;
  }

  control(thread: Thread, request: number, argument: number): number | Wait | undefined {
    const { pty } = this;
    const { memory, process } = thread;
    const answer = (word: number): void => memory.writeWords(argument, [word]);
    switch (request) {
      case TerminalRequest.GetNumber:
        answer(pty.number);
        break;
      case TerminalRequest.SetLock:
        pty.isLocked = memory.word(argument) !== 0;
        break;
      case TerminalRequest.GetLock:
        answer(Number(pty.isLocked));
        break;
      case TerminalRequest.SetPacketMode:
        pty.packet = memory.word(argument) === 0 ? undefined : (pty.packet ?? 0);
        break;
      case TerminalRequest.GetPacketMode:
        answer(Number(pty.packet !== undefined));
        break;
      case TerminalRequest.GetForegroundGroup:
        answer(pty.foreground ?? 0);
        break;
      case TerminalRequest.GetSession:
        answer(pty.session ?? fail('ENOTTY'));
        break;
      case TerminalRequest.SendSignal:
        if (![Signal.Interrupt, Signal.Quit, Signal.TerminalStop].includes(argument)) fail('EINVAL');
        signalGroup(pty.kernel, pty.foreground, argument);
        break;
      case TerminalRequest.Flush:
        if (argument > Queue.Both) fail('EINVAL');
        if (argument !== Queue.Output) pty.discipline.screen.bytes.length = 0;
        break;
      case TerminalRequest.TakeControl:
        return takeControl(thread, pty);
      case TerminalRequest.OpenPeer: {
        const descriptor = process.descriptors.lowestFree();
        const closeOnExec = (argument & OpenFlag.CloseOnExec) !== 0;
        return process.descriptors.install(openSlave(thread, pty, argument), closeOnExec, descriptor);
      }
      default:
        return controlTerminal(thread, pty, request, argument);
    }
    return 0;
  }

  close(): void {
    this.pty.hangUp();
  }

  checkpoint(): RestoreFn {
    return this.pty.checkpoint();
  }
}

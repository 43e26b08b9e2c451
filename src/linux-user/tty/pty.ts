import { fail } from '../abi/errno.js';
import type { Edges } from '../fs/open-file.js';
import { FileType, namedStatus } from '../fs/status.js';
import type { FileStatus } from '../host.js';
import { type RestoreFn, saveState, together } from '../kernel/checkpoint.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Process } from '../kernel/process.js';
import { signalGroup } from '../kernel/sessions.js';
import { kernelSignal, Signal } from '../signal/signals.js';
import { LineDiscipline } from './line-discipline.js';
import type { TerminalSettings } from './settings.js';
import { Terminal, type WindowSize } from './terminal.js';

/** What a master in packet mode is told of. */
export const enum PacketStatus {
  InputFlushed = 1,
  OutputFlushed = 2,
  Stopped = 4,
  Started = 8,
}

const SLAVE_MAJOR = 136;

/** A pseudo-terminal: what its master and its slaves share. */
export class Pty extends Terminal {
  readonly discipline: LineDiscipline = new LineDiscipline((signal, hasFlushed) => {
    signalGroup(this.kernel, this.foreground, signal);
    if (hasFlushed) this.queuePacketStatus(PacketStatus.InputFlushed | PacketStatus.OutputFlushed);
  });
  readonly masterEdges: Edges = { input: 0, output: 0 };
  readonly slaveEdges: Edges = { input: 0, output: 0 };
  readonly path: string;
  readonly status: FileStatus;
  /** The one whose controlling terminal it is. */
  session: number | undefined;
  isLocked = true;
  /** No further slave may be opened. */
  isExclusive = false;
  /** The master has been closed. */
  isHungUp = false;
  /** How many are open; undefined until one has been. */
  slaves: number | undefined;
  /** Bits of `PacketStatus` that the master has yet to read; undefined outside packet mode. */
  packet: number | undefined;
  /** tcflow has held output up. */
  isSuspended = false;
  private size: WindowSize = [0, 0];
  private wasStopped = false;

  constructor(
    kernel: Kernel,
    readonly number: number,
  ) {
    super(kernel);
    this.path = `/dev/pts/${number}`;
    const device = BigInt((number & 0xff) | (SLAVE_MAJOR << 8) | ((number >> 8) << 20));
    const { user, group } = kernel.options;
    this.status = { ...namedStatus(this.path, FileType.CharacterDevice | 0o620, device), user, group };
  }

  get settings(): TerminalSettings {
    return this.discipline.settings;
  }

  set settings(settings: TerminalSettings) {
    this.discipline.configure(settings.forPseudoTerminal());
    this.onFlowChange();
    this.slaveEdges.input++;
  }

  get windowSize(): WindowSize {
    return this.size;
  }

  set windowSize(size: WindowSize) {
    if (`${size}` !== `${this.size}`) signalGroup(this.kernel, this.foreground, Signal.WindowChange);
    this.size = size;
  }

  get takesOutput(): boolean {
    return !this.isStopped && !this.discipline.screen.isFull;
  }

  controls({ terminal, session }: Process): boolean {
    return terminal === this && session === this.session;
  }

  override flushInput(): void {
    this.discipline.flush();
    this.queuePacketStatus(PacketStatus.InputFlushed);
  }

  /** Whether a process could make it its controlling terminal. */
  isFreeFor(process: Process): boolean {
    const { terminal } = process;
    const hasOne = terminal === 'outer' || terminal?.controls(process);
    return process.session === process.id && !hasOne && this.session === undefined;
  }

  takeControl(process: Process): void {
    if (!this.isFreeFor(process)) fail('EPERM');
    process.terminal = this;
    this.session = process.session;
    this.foreground = process.group;
  }

  /** The session's leader has ended, or has given the terminal up. */
  loseSession(): void {
    const { foreground } = this;
    this.session = this.foreground = undefined;
    for (const process of this.kernel.processes.values()) if (process.terminal === this) process.terminal = undefined;
    signalGroup(this.kernel, foreground, Signal.HangUp);
    if (this.isHungUp) signalGroup(this.kernel, foreground, Signal.Continue);
  }

  /** The foreground group is told only when the leader ends. */
  hangUp(): void {
    this.isHungUp = true;
    this.discipline.flush();
    const leader = this.kernel.processes.get(this.session ?? 0);
    for (const process of this.kernel.processes.values()) if (process.terminal === this) process.terminal = undefined;
    for (const signal of [Signal.HangUp, Signal.Continue]) leader?.send(kernelSignal(signal));
  }

  queuePacketStatus(bits: number): void {
    if (this.packet === undefined) return;
    this.packet =
      (this.packet &
        ~(bits & (PacketStatus.Stopped | PacketStatus.Started) ? PacketStatus.Stopped | PacketStatus.Started : 0)) |
      bits;
    this.masterEdges.input++;
  }

  /** Output may have been stopped or started. */
  onFlowChange(): void {
    if (this.isStopped === this.wasStopped) return;
    this.wasStopped = this.isStopped;
    this.slaveEdges.output++;
    this.queuePacketStatus(this.isStopped ? PacketStatus.Stopped : PacketStatus.Started);
  }

  checkpoint(): RestoreFn {
    return together(...[this, this.discipline, this.discipline.screen].map(saveState));
  }

  private get isStopped(): boolean {
    return this.isSuspended || this.discipline.isStopped;
  }
}

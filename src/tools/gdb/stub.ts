import { E500Error } from '../../common/errors.js';
import { ADDRESS_SPACE } from '../../common/numbers.js';
import {
  decodeText,
  encodeText,
  escapeBinary,
  frame,
  fromHex,
  hexByte,
  PACKET_SIZE,
  PacketReader,
  toHex,
  unescapeBinary,
} from './packets.js';
import { type DebugRegister, getDigits, readAsHex, targetDescription, writeFromHex } from './registers.js';
import { fromGdbSignal, toGdbSignal } from './signals.js';
import type { DebugTarget, Halt, WatchKind } from './target.js';

/** How a session ends: GDB lets the guest go, GDB kills it, or it ends by itself. */
export type GdbSessionEnd = 'detached' | 'killed' | 'ended';

/** Gets the pattern's groups. Returns the reply, or undefined if there is none yet. */
type Command = readonly [pattern: RegExp, serve: (...groups: string[]) => string | undefined];

const OK = 'OK';
const UNSUPPORTED = '';
const NO_MEMORY = 'E0e';
const INVALID = 'E16';
const NO_ROOM = 'E1c';
/** A packet that starts with one of these and fits no pattern is malformed, rather than unknown. */
const KNOWN_LETTERS = /^([GpPmMXcCsS]|[zZ][0-4])/;
const SIGTRAP = 5;
const MAX_POINTS = 4096;
/** By the type in a Z packet; 0 and 1 are breakpoints. */
const WATCH_KINDS: readonly (WatchKind | undefined)[] = [undefined, undefined, 'watch', 'rwatch', 'awatch'];

function number(digits: string): number {
  return Number.parseInt(digits, 16);
}

function stopReply(halt: Halt): string {
  if (halt.kind === 'exit') return `W${hexByte(halt.status)}`;
  if (halt.kind === 'killed') return `X${hexByte(toGdbSignal(halt.signal))}`;
  const signal = halt.kind === 'signal' ? toGdbSignal(halt.signal) : SIGTRAP;
  return `T${hexByte(signal)}${'address' in halt ? `${halt.kind}:${halt.address.toString(16)};` : ''}thread:1;`;
}

/** One part of a long object. Escaping may double it. */
function transfer(object: string, offset: string, length: string): string {
  const end = number(offset) + Math.min(number(length), PACKET_SIZE / 2 - 1);
  return (end < object.length ? 'm' : 'l') + escapeBinary(object.slice(number(offset), end));
}

/** Serves GDB's remote protocol in all-stop mode, for a guest that it shows as one thread. */
export class GdbStub {
  /** Resolves when the guest is no longer running for GDB, and rejects with whatever a run throws. */
  readonly ended: Promise<GdbSessionEnd>;

  private readonly reader = new PacketReader();
  private readonly registers: readonly DebugRegister[];
  /** Breakpoints and watchpoints, by their packet. */
  private readonly points = new Map<string, () => void>();
  private lastHalt: Halt = { kind: 'breakpoint' };
  private lastPacket = '';
  private acknowledges = true;
  private isRunning = false;
  private end: GdbSessionEnd | undefined;
  private resolve!: (end: GdbSessionEnd) => void;
  private reject!: (error: unknown) => void;

  private readonly commands: readonly Command[] = [
    [/^\?$/, () => stopReply(this.lastHalt)],
    [/^g$/, () => this.registers.map(readAsHex).join('')],
    [/^G([\da-fA-F]+)$/, (digits) => this.writeRegisters(this.registers, digits)],
    [/^p([\da-fA-F]+)$/, (index) => this.getRegisterAt(index).map(readAsHex)[0] ?? INVALID],
    [/^P([\da-fA-F]+)=([\da-fA-F]+)$/, (index, digits) => this.writeRegisters(this.getRegisterAt(index), digits)],
    [/^m([\da-fA-F]+),([\da-fA-F]+)$/, (address, length) => this.readMemory(number(address), number(length))],
    [/^M([\da-fA-F]+),([\da-fA-F]+):((?:[\da-fA-F]{2})*)$/, (at, size, data) => this.write(at, size, fromHex(data))],
    [
      /^X([\da-fA-F]+),([\da-fA-F]+):(.*)$/s,
      (at, size, data) => this.write(at, size, encodeText(unescapeBinary(data))),
    ],
    [/^([zZ])([0-4]),([\da-fA-F]+),([\da-fA-F]+)$/, (verb, type, at, size) => this.point(verb, type, at, size)],
    [/^([cs])([\da-fA-F]{1,8})?$/, (verb, address) => this.resume(verb, '0', address)],
    [/^([CS])([\da-fA-F]{2})(?:;([\da-fA-F]{1,8}))?$/, (verb, signal, address) => this.resume(verb, signal, address)],
    [/^vCont\?$/, () => 'vCont;c;C;s;S'],
    // The first action is the one thread's.
    [/^vCont;([cCsS])([\da-fA-F]{2})?(?:[:;]|$)/, (verb, signal = '0') => this.resume(verb, signal)],
    [/^D/, () => this.finish('detached', OK)],
    [/^k$/, () => this.finish('killed')],
    [/^vKill/, () => this.finish('killed', OK)],
    [/^[HT]/, () => OK],
    [/^qSupported/, () => this.supported()],
    [/^QStartNoAckMode$/, () => this.stopAcknowledging()],
    // So that quitting GDB kills a process and leaves a board running.
    [/^qAttached/, () => (this.target.auxiliaryVector ? '0' : '1')],
    [/^qC$/, () => 'QC1'],
    [/^qfThreadInfo$/, () => 'm1'],
    [/^qsThreadInfo$/, () => 'l'],
    [
      /^qXfer:features:read:target\.xml:([\da-fA-F]+),([\da-fA-F]+)$/,
      (offset, length) => transfer(targetDescription(this.target.features), offset, length),
    ],
    [
      /^qXfer:auxv:read::([\da-fA-F]+),([\da-fA-F]+)$/,
      (offset, length) => transfer(decodeText(this.target.auxiliaryVector ?? new Uint8Array()), offset, length),
    ],
  ];

  constructor(
    private readonly target: DebugTarget,
    private readonly output: (bytes: Uint8Array) => void,
  ) {
    this.registers = target.features.flatMap(({ registers }) => registers);
    this.ended = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }

  receive(bytes: Uint8Array): void {
    try {
      for (const received of this.reader.read(bytes)) {
        if (this.end !== undefined) return;
        if (received.kind === 'interrupt') {
          if (this.isRunning) this.target.interrupt();
        } else if (received.kind === 'resend') {
          if (this.acknowledges) this.output(encodeText(this.lastPacket));
        } else {
          if (this.acknowledges) this.output(encodeText(received.kind === 'packet' ? '+' : '-'));
          // While the guest runs, GDB may send nothing but an interrupt.
          if (received.kind === 'packet' && !this.isRunning) this.reply(this.serve(received.text));
        }
      }
    } catch (error) {
      this.fail(error);
    }
  }

  /** Ends the session from outside, as when the connection is lost. */
  finish(end: GdbSessionEnd, reply?: string): undefined {
    if (this.end !== undefined) return;
    this.end = end;
    this.reply(reply);
    for (const remove of this.points.values()) remove();
    if (this.isRunning) this.target.interrupt();
    else this.resolve(end);
  }

  private fail(error: unknown): void {
    this.reject(error);
    this.isRunning = false;
    this.finish('killed');
  }

  private reply(text: string | undefined): void {
    if (text === undefined) return;
    this.lastPacket = frame(text);
    this.output(encodeText(this.lastPacket));
  }

  private serve(packet: string): string | undefined {
    for (const [pattern, serve] of this.commands) {
      const match = pattern.exec(packet);
      if (match === null) continue;
      try {
        return serve(...match.slice(1));
      } catch (error) {
        if (error instanceof E500Error) return INVALID;
        throw error;
      }
    }
    return KNOWN_LETTERS.test(packet) ? INVALID : UNSUPPORTED;
  }

  private supported(): string {
    const auxiliary = this.target.auxiliaryVector ? ';qXfer:auxv:read+' : '';
    return `PacketSize=${PACKET_SIZE.toString(16)};QStartNoAckMode+;vContSupported+;qXfer:features:read+${auxiliary}`;
  }

  private stopAcknowledging(): string {
    this.acknowledges = false;
    return OK;
  }

  private getRegisterAt(index: string): DebugRegister[] {
    return this.registers.slice(number(index), number(index) + 1);
  }

  private writeRegisters(registers: readonly DebugRegister[], digits: string): string {
    if (digits.length !== registers.reduce((sum, register) => sum + getDigits(register), 0)) return INVALID;
    let at = 0;
    for (const register of registers) {
      writeFromHex(register, digits.slice(at, at + getDigits(register)));
      at += getDigits(register);
    }
    return OK;
  }

  private readMemory(address: number, length: number): string {
    if (address >= ADDRESS_SPACE) return NO_MEMORY;
    return (
      toHex(this.target.readMemory(address, Math.min(length, PACKET_SIZE / 2, ADDRESS_SPACE - address))) || NO_MEMORY
    );
  }

  private write(address: string, length: string, bytes: Uint8Array): string {
    if (number(length) !== bytes.length) return INVALID;
    return number(address) + bytes.length <= ADDRESS_SPACE && this.target.writeMemory(number(address), bytes)
      ? OK
      : NO_MEMORY;
  }

  /** Both adding and removing may be repeated, since packets may be. */
  private point(verb: string, type: string, at: string, size: string): string {
    const { points, target } = this;
    const [address, length, kind] = [number(at), number(size), WATCH_KINDS[number(type)]];
    const key = `${type},${address},${length}`;
    if (length === 0 || address + length > ADDRESS_SPACE) return INVALID;
    if (verb === 'z') {
      points.get(key)?.();
      points.delete(key);
    } else if (!points.has(key)) {
      if (points.size === MAX_POINTS) return NO_ROOM;
      points.set(key, kind ? target.addWatchpoint(kind, address, length) : target.addBreakpoint(address));
    }
    return OK;
  }

  private resume(verb: string, signal: string, address?: string): undefined {
    if (address !== undefined) this.target.setPc(number(address));
    this.isRunning = true;
    this.target
      .resume(verb.toLowerCase() === 's', fromGdbSignal(number(signal)))
      .then((halt) => this.report(halt))
      .catch((error) => this.fail(error));
  }

  private report(halt: Halt): void {
    this.isRunning = false;
    this.lastHalt = halt;
    const isGone = halt.kind === 'exit' || halt.kind === 'killed';
    if (this.end !== undefined) this.resolve(isGone ? 'ended' : this.end);
    else if (isGone) this.finish('ended', stopReply(halt));
    else this.reply(stopReply(halt));
  }
}

import type { Clock } from '../device.js';
import { BLOCK_COUNT, BLOCK_WORDS, BUFFER_WORDS, getIdentifierAt, getQueryAt, LOCK_STATUS_WORD } from './identity.js';

/** What a command does to a run of a chip's words. */
export interface CellChange {
  readonly firstWord: number;
  readonly count: number;
  /** Programming clears the bits that are clear in these. Without them the words are erased. */
  readonly values?: readonly number[];
}

const enum Command {
  ReadIdentifier = 0x90,
  ReadQuery = 0x98,
  ReadStatus = 0x70,
  ClearStatus = 0x50,
  Program = 0x40,
  AlsoProgram = 0x10,
  WriteToBuffer = 0xe8,
  Erase = 0x20,
  Lock = 0x60,
  SetLock = 0x01,
  ProgramProtection = 0xc0,
  Configure = 0xb8,
  Suspend = 0xb0,
  /** On its own it resumes. */
  Confirm = 0xd0,
}

const enum Status {
  Ready = 0x80,
  EraseError = 0x20,
  ProgramError = 0x10,
  SequenceError = EraseError | ProgramError,
  Locked = 0x02,
}

/** The first four say what a read gives. In the others it gives the status, and the next write has that meaning. */
type Mode =
  | 'array'
  | 'identifier'
  | 'query'
  | 'status'
  | 'program'
  | 'erase'
  | 'lock'
  | 'protection'
  | 'configuration'
  | 'buffer-count'
  | 'buffer-data'
  | 'buffer-confirm';

/** Any other command, 0xFF among them, leads back to the array. */
const MODE_AFTER: Readonly<Record<number, Mode>> = {
  [Command.ReadIdentifier]: 'identifier',
  [Command.ReadQuery]: 'query',
  [Command.ReadStatus]: 'status',
  [Command.Program]: 'program',
  [Command.AlsoProgram]: 'program',
  [Command.WriteToBuffer]: 'buffer-count',
  [Command.Erase]: 'erase',
  [Command.Lock]: 'lock',
  [Command.ProgramProtection]: 'protection',
  [Command.Configure]: 'configuration',
  [Command.Suspend]: 'status',
  [Command.Confirm]: 'status',
};

export const BLANK_WORD = 0xffff;
/** Far less than a real chip takes, but enough to bound the host's work for any guest time. */
const ERASE_SECONDS = 200e-6;

export interface ChipState {
  mode: Mode;
  errors: number;
  /** The guest time at which an erase ends. */
  busyUntil: number;
  lockedBlocks: number[];
  /** The write buffer, where it goes, and how many writes to it are still to come. */
  buffer: number[];
  bufferStart: number;
  bufferWrites: number;
}

function stateAtReset(lockedBlocks: number[]): ChipState {
  return { mode: 'array', errors: 0, busyUntil: 0, lockedBlocks, buffer: [], bufferStart: 0, bufferWrites: 0 };
}

function getBlock(word: number): number {
  return Math.floor(word / BLOCK_WORDS);
}

/** Intel's command set, on a bus of 16 bits. Its cells are the caller's. An operation ends before it could be suspended. */
export class FlashChip {
  state: ChipState = stateAtReset([]);

  constructor(private readonly clock: Clock) {}

  get readsArray(): boolean {
    return this.state.mode === 'array';
  }

  /** Unless it `readsArray`. */
  read(word: number): number {
    const { mode, errors, lockedBlocks } = this.state;
    if (mode !== 'identifier' && mode !== 'query') return this.isBusy ? 0 : Status.Ready | errors;
    const inBlock = word % BLOCK_WORDS;
    if (inBlock === LOCK_STATUS_WORD) return lockedBlocks.includes(getBlock(word)) ? 1 : 0;
    return mode === 'query' ? getQueryAt(inBlock) : getIdentifierAt(inBlock);
  }

  write(word: number, value: number): CellChange | undefined {
    if (this.isBusy) return undefined;
    const { state } = this;
    const { mode } = state;
    const command = value & 0xff;
    state.mode = 'status';
    if (mode === 'program') return this.program(word, [value]);
    if (mode === 'erase') return this.erase(getBlock(word), command);
    if (mode === 'buffer-confirm') return this.programBuffer(command);
    if (mode === 'lock') this.changeLocks(getBlock(word), command);
    else if (mode === 'protection') this.refuse(Status.ProgramError | Status.Locked);
    else if (mode === 'buffer-count') this.openBuffer(command + 1);
    else if (mode === 'buffer-data') this.fillBuffer(word, value);
    else if (mode !== 'configuration') this.start(command, mode);
    return undefined;
  }

  recordFailure({ values }: CellChange): void {
    this.refuse(values ? Status.ProgramError : Status.EraseError);
  }

  /** The lock bits are cells too, and stay. */
  reset(): void {
    this.state = stateAtReset(this.state.lockedBlocks);
  }

  private get isBusy(): boolean {
    return this.state.busyUntil !== 0 && this.clock.now < this.state.busyUntil;
  }

  private start(command: number, previous: Mode): void {
    const { state } = this;
    if (command === Command.ClearStatus) state.errors = 0;
    state.mode = command === Command.ClearStatus ? previous : (MODE_AFTER[command] ?? 'array');
  }

  private refuse(errors: number): undefined {
    this.state.errors |= errors;
  }

  private program(firstWord: number, values: readonly number[]): CellChange | undefined {
    if (this.state.lockedBlocks.includes(getBlock(firstWord))) return this.refuse(Status.ProgramError | Status.Locked);
    return { firstWord, count: values.length, values };
  }

  private erase(block: number, command: number): CellChange | undefined {
    const { state, clock } = this;
    if (command !== Command.Confirm) return this.refuse(Status.SequenceError);
    if (state.lockedBlocks.includes(block)) return this.refuse(Status.EraseError | Status.Locked);
    state.busyUntil = clock.now + Math.ceil(ERASE_SECONDS * clock.frequency);
    return { firstWord: block * BLOCK_WORDS, count: BLOCK_WORDS };
  }

  private changeLocks(block: number, command: number): void {
    const { state } = this;
    if (command === Command.Confirm) state.lockedBlocks = [];
    else if (command !== Command.SetLock) this.refuse(Status.SequenceError);
    else if (!state.lockedBlocks.includes(block)) state.lockedBlocks.push(block);
  }

  private openBuffer(count: number): void {
    const { state } = this;
    if (count > BUFFER_WORDS) {
      this.refuse(Status.SequenceError);
      return;
    }
    state.buffer = new Array<number>(count).fill(BLANK_WORD);
    state.bufferWrites = count;
    state.mode = 'buffer-data';
  }

  /** The first write says where the buffer starts. One that falls outside it empties it, and so spoils the sequence. */
  private fillBuffer(word: number, value: number): void {
    const { state } = this;
    if (state.bufferWrites === state.buffer.length) state.bufferStart = word;
    const index = word - state.bufferStart;
    if (index in state.buffer) state.buffer[index] = value;
    else state.buffer = [];
    state.mode = --state.bufferWrites > 0 ? 'buffer-data' : 'buffer-confirm';
  }

  private programBuffer(command: number): CellChange | undefined {
    const { buffer, bufferStart } = this.state;
    const block = getBlock(bufferStart);
    const isInOneBlock = block >= 0 && block < BLOCK_COUNT && block === getBlock(bufferStart + buffer.length - 1);
    const isSound = command === Command.Confirm && buffer.length > 0 && isInOneBlock;
    return isSound ? this.program(Math.floor(bufferStart), buffer) : this.refuse(Status.SequenceError);
  }
}

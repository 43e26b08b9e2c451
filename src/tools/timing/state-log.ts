import { Cell, STATE_LOG, STATE_LOG_BYTES } from './layout.js';

/** More than a state and its length take. */
const MAX_ENTRY_BYTES = 256;

/**
 * Numbers the states of `Pipeline.save`. They are listed in the model's memory, so that two threads that take turns
 * agree on them. State 0 is the empty pipeline, and `getNumber` never gives it, so that no outcome is 0.
 */
export class StateLog {
  private readonly log: Uint16Array;
  private readonly states = [''];
  private readonly numbers = new Map<string, number>();
  /** How much of which log this thread knows. */
  private length = 0;
  private generation = 0;

  constructor(private readonly words: Int32Array) {
    this.log = new Uint16Array(words.buffer, STATE_LOG, STATE_LOG_BYTES / 2);
  }

  get isFull(): boolean {
    return this.words[Cell.StateLogLength >> 2] + MAX_ENTRY_BYTES > this.log.length;
  }

  getState(number: number): string {
    this.catchUp();
    return this.states[number];
  }

  getNumber(state: string): number {
    this.catchUp();
    const known = this.numbers.get(state);
    if (known !== undefined) return known;
    const { log, length } = this;
    log[length] = state.length;
    for (let at = 0; at < state.length; at++) log[length + 1 + at] = state.charCodeAt(at);
    const number = this.learn(state);
    this.words[Cell.StateLogLength >> 2] = this.length;
    return number;
  }

  clear(): void {
    this.words[Cell.StateLogLength >> 2] = 0;
    this.words[Cell.StateLogGeneration >> 2]++;
  }

  private catchUp(): void {
    const { log, words } = this;
    if (this.generation !== words[Cell.StateLogGeneration >> 2]) {
      this.generation = words[Cell.StateLogGeneration >> 2];
      this.length = 0;
      this.states.length = 1;
      this.numbers.clear();
    }
    while (this.length < words[Cell.StateLogLength >> 2]) {
      const first = this.length + 1;
      this.learn(String.fromCharCode(...log.subarray(first, first + log[this.length])));
    }
  }

  private learn(state: string): number {
    this.length += 1 + state.length;
    this.numbers.set(state, this.states.length);
    return this.states.push(state) - 1;
  }
}

import { isDeepStrictEqual } from 'node:util';
import type { BareCore } from '../../support/bare-core.js';

/** A guest and the host around it. Both are deterministic, so two of them must stay alike. */
export interface Subject {
  /** Runs the next slice. */
  advance(): void;
  /** Registers, counts, and the events of the last slice. */
  observe(): Record<string, unknown>;
  /** Each page that the guest can write. */
  pages(): Iterable<[address: number, bytes: Uint8Array]>;
}

/** The state that every comparison starts from, with each register under its own name. */
export function observeCore(core: BareCore['core']): Record<string, unknown> {
  const { pc, msr, cr, xer, lr, ctr, acc, spefscr, fpscr, gpr, gprHigh, fpr } = core.state;
  const named = (prefix: string, values: Iterable<unknown>) => [...values].map((value, at) => [prefix + at, value]);
  return {
    ...{ steps: core.steps, instructions: core.instructions, pc, msr, cr, xer, lr, ctr, acc, spefscr, fpscr },
    ...Object.fromEntries([...named('r', gpr), ...named('high', gprHigh), ...named('f', fpr)]),
  };
}

function show(value: unknown): string {
  const inHex = (_: string, part: unknown) =>
    typeof part === 'number' || typeof part === 'bigint' ? `0x${part.toString(16)}` : part;
  return String(JSON.stringify(value, inHex)).replaceAll('"', '');
}

function differences(expected: Subject, actual: Subject): string[] {
  const found: string[] = [];
  const recordDifference = (name: string, expectedValue: unknown, actualValue: unknown) =>
    found.push(`${name} is ${show(actualValue)}, not ${show(expectedValue)}`);
  const seen = actual.observe();
  for (const [name, value] of Object.entries(expected.observe())) {
    const other = seen[name];
    if (isDeepStrictEqual(value, other)) continue;
    if (Array.isArray(value) && Array.isArray(other)) {
      const at = [...value, undefined].findIndex((item, index) => !isDeepStrictEqual(item, other[index]));
      recordDifference(`${name}[${at}]`, value[at], other[at]);
    } else recordDifference(name, value, other);
  }
  const pages = new Map(actual.pages());
  for (const [address, bytes] of expected.pages()) {
    const other = pages.get(address) ?? new Uint8Array();
    if (Buffer.compare(bytes, other) === 0) continue;
    const at = bytes.findIndex((byte, index) => byte !== other[index]);
    recordDifference(`the byte at ${show(address + at)}`, bytes[at], other[at]);
  }
  return found;
}

/** Runs both, comparing them after each slice. Returns a description of the first difference, if there is one. */
export function findDivergence(reference: Subject, candidate: Subject, slices: number): string | undefined {
  for (let slice = 0; slice < slices; slice++) {
    const { steps, pc } = reference.observe();
    const where = `slice ${slice}, which began near step ${show(steps)} and PC ${show(pc)}`;
    try {
      reference.advance();
      candidate.advance();
    } catch (error) {
      return `${where}: ${(error as Error).stack}`;
    }
    const found = differences(reference, candidate);
    if (found.length > 0) return `${where}:\n  ${found.join('\n  ')}`;
  }
  return undefined;
}

/** Slices that end inside a block, inside a loop, and after many loops. */
export const SLICE_LIMITS = [3, 40, 400, 2000, 6000];

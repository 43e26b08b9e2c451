/** Checks of what callers pass in, since not all of them are typed. Each returns the value that it was given. */

import { hex } from '../../common/bytes.js';
import { ADDRESS_SPACE } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import { ArgumentError } from './errors.js';

function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'an array' : 'an object';
  return Number.isInteger(value) && (value as number) >= PAGE_SIZE ? hex(value as number) : String(value);
}

export function refuse(name: string, expected: string, value: unknown): never {
  throw new ArgumentError(`${name} must be ${expected}, not ${show(value)}`);
}

export function checkInteger(name: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  return refuse(name, `a whole number from ${show(min)} to ${show(max)}`, value);
}

export function checkAddress(name: string, value: number): number {
  return checkInteger(name, value, 0, ADDRESS_SPACE - 1);
}

export function checkCodeAddress(name: string, value: number): number {
  return checkAddress(name, value) % 4 === 0 ? value : refuse(name, 'a multiple of 4', value);
}

export function isWord(value: number): boolean {
  return typeof value === 'number' && (value >>> 0 === value || (value | 0) === value);
}

/** Signed or unsigned; returns it unsigned. */
export function checkWord(name: string, value: number): number {
  return isWord(value) ? value >>> 0 : refuse(name, 'a 32-bit whole number', value);
}

export function checkDoubleword(name: string, value: bigint): bigint {
  const fits = typeof value === 'bigint' && value >= -(2n ** 63n) && value < 2n ** 64n;
  return fits ? BigInt.asUintN(64, value) : refuse(name, 'a 64-bit bigint', value);
}

export function checkPages(address: number, size: number): void {
  if (checkAddress('address', address) % PAGE_SIZE !== 0) refuse('address', `a multiple of ${PAGE_SIZE}`, address);
  checkInteger('size', size, 1, ADDRESS_SPACE - address);
  if (size % PAGE_SIZE !== 0) refuse('size', `a multiple of ${PAGE_SIZE}`, size);
}

export function checkBytes(name: string, value: Uint8Array): Uint8Array {
  // Unlike instanceof, this also knows the arrays of another realm, such as a test runner's.
  const isBytes = ArrayBuffer.isView(value) && value[Symbol.toStringTag] === 'Uint8Array';
  return isBytes ? value : refuse(name, 'a Uint8Array', value);
}

/** Text becomes UTF-8. */
export function checkInput(name: string, value: string | Uint8Array): Uint8Array {
  return typeof value === 'string' ? new TextEncoder().encode(value) : checkBytes(name, value);
}

export function checkType<T>(name: string, value: T, type: 'function' | 'string' | 'boolean'): T {
  return typeof value === type ? value : refuse(name, `a ${type}`, value);
}

export function checkArray<T>(name: string, value: readonly T[]): readonly T[] {
  return Array.isArray(value) ? value : refuse(name, 'an array', value);
}

export function checkObject<T>(name: string, value: T): T {
  return typeof value === 'object' && value !== null ? value : refuse(name, 'an object', value);
}

export function checkSignal(signal: AbortSignal): AbortSignal {
  return typeof signal?.addEventListener === 'function' ? signal : refuse('signal', 'an AbortSignal', signal);
}

/** An absent limit is an infinite one. */
export function parseLimit(count: number | undefined): number {
  if (count === undefined || count === Number.POSITIVE_INFINITY) return Number.POSITIVE_INFINITY;
  return Number.isInteger(count) && count >= 0 ? count : refuse('maxInstructions', 'a whole number, 0 or more', count);
}

export function checkChoice<T>(name: string, value: T, choices: readonly T[]): T {
  return choices.includes(value) ? value : refuse(name, `one of ${choices.map(show).join(', ')}`, value);
}

/** A misspelt option is an error, rather than one that quietly does nothing. */
export function checkKeys<T extends object>(name: string, value: T, keys: readonly string[]): T {
  for (const key in checkObject(name, value)) {
    if (!keys.includes(key)) throw new ArgumentError(`${name} has no "${key}"`);
  }
  return value;
}

export function optional<T>(value: T | undefined, check: (value: T) => T): T | undefined {
  return value === undefined ? undefined : check(value);
}

/** Checks the form of data that came from a file. A checksum shows only that nothing happened to it on the way. */
import { SnapshotError } from './snapshot-error.js';

/** Returns the path to the first part that is wrong, such as `.gpr[3]`, or undefined if none is. */
export type Shape = (value: unknown) => string | undefined;

export function satisfying(test: (value: unknown) => boolean): Shape {
  return (value) => (test(value) ? undefined : '');
}

export function integer(minValue: number, maxValue: number, multiple = 1): Shape {
  return satisfying(
    (value) => typeof value === 'number' && value >= minValue && value <= maxValue && value % multiple === 0,
  );
}

export function oneOf(...choices: readonly unknown[]): Shape {
  return satisfying((value) => choices.includes(value));
}

export function orNull(shape: Shape): Shape {
  return (value) => (value === null ? undefined : shape(value));
}

export const ANYTHING: Shape = () => undefined;
export const BOOLEAN: Shape = oneOf(true, false);
export const TEXT: Shape = satisfying((value) => typeof value === 'string');
export const WORD: Shape = integer(-(2 ** 31), 2 ** 32 - 1);
/** Leaves room to count on exactly. */
export const COUNT: Shape = integer(0, 2 ** 52);

function firstWrong<Key>(keys: Iterable<Key>, check: (key: Key) => string | undefined): string | undefined {
  for (const key of keys) {
    const path = check(key);
    if (path !== undefined) return typeof key === 'number' ? `[${key}]${path}` : `.${key}${path}`;
  }
  return undefined;
}

export function list(item: Shape, maxLength: number, minLength = 0): Shape {
  return (value) => {
    if (!Array.isArray(value) || value.length > maxLength || value.length < minLength) return '';
    return firstWrong(value.keys(), (index) => item(value[index]));
  };
}

export function tuple(...items: readonly Shape[]): Shape {
  return (value) => {
    if (!Array.isArray(value) || value.length !== items.length) return '';
    return firstWrong(items.keys(), (index) => items[index](value[index]));
  };
}

/** Other keys must have the shape `rest`. */
export function record(fields: Readonly<Record<string, Shape>>, rest: Shape = ANYTHING): Shape {
  return (value) => {
    if (typeof value !== 'object' || value === null || Array.isArray(value)) return '';
    const keys = new Set([...Object.keys(fields), ...Object.keys(value)]);
    return firstWrong(keys, (key) => (Object.hasOwn(fields, key) ? fields[key] : rest)(Reflect.get(value, key)));
  };
}

const NUMBER: Shape = satisfying((value) => typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER);

/**
 * The form that an example has. What is empty in it may hold numbers, and what is null may be anything. `known` has
 * the shapes, by their keys, of fields that an example cannot show.
 */
export function like(example: unknown, known: Readonly<Record<string, Shape>> = {}): Shape {
  if (example === null || example === undefined) return ANYTHING;
  if (Array.isArray(example)) {
    if (example.length === 0) return list(NUMBER, Number.POSITIVE_INFINITY);
    return tuple(...example.map((item) => like(item, known)));
  }
  if (typeof example === 'number') return Number.isFinite(example) ? NUMBER : ANYTHING;
  if (typeof example !== 'object') return satisfying((value) => typeof value === typeof example);
  const entries = Object.entries(example);
  // Registers by offset come and go.
  const named = entries.filter(([key]) => !/^\d+$/.test(key));
  const fields = Object.fromEntries(named.map(([key, value]) => [key, known[key] ?? like(value, known)]));
  return record(fields, named.length === 0 ? NUMBER : ANYTHING);
}

export function expectShape(name: string, value: unknown, shape: Shape): void {
  const path = shape(value);
  if (path !== undefined) throw new SnapshotError(`${name} is damaged: its state${path.slice(0, 200)} is not valid`);
}

import { MEGABYTE } from './numbers.js';

export function createDataView(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function concatBytes(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, index) => byte === b[index]);
}

/** The big-endian number that up to six bytes spell. */
export function bigEndian(bytes: Uint8Array): number {
  let value = 0;
  for (let index = 0; index < bytes.length; index++) value = value * 256 + bytes[index];
  return value;
}

export function hex(value: number): string {
  return `0x${value.toString(16)}`;
}

export function megabytes(bytes: number): string {
  return `${Number((bytes / MEGABYTE).toFixed(1))} MB`;
}

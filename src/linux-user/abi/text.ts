/** Linux's names and arguments are bytes. Here they are strings, in which bytes that are not UTF-8 survive as escapes. */

import { concatBytes } from '../../common/bytes.js';

const ESCAPE_BASE = 0xdc00;
export const ESCAPED_BYTE: RegExp = /([\udc80-\udcff])/u;
const NOT_ASCII = /[\x80-\uffff]/;
const ASCII_LIMIT = 0x80;
const SHORT_TEXT = 4096;

export function decodeText(bytes: Uint8Array): string {
  if (bytes.length <= SHORT_TEXT) {
    // Spreading the bytes would take several times as long.
    const text: string = Reflect.apply(String.fromCharCode, undefined, bytes);
    if (!NOT_ASCII.test(text)) return text;
  }
  try {
    return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return Array.from(bytes, (byte) => String.fromCharCode(byte < ASCII_LIMIT ? byte : ESCAPE_BASE + byte)).join('');
  }
}

export function encodeText(text: string): Uint8Array {
  // Most text is ASCII, and Node takes a while to load its encoder.
  if (!NOT_ASCII.test(text)) {
    const bytes = new Uint8Array(text.length);
    for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
    return bytes;
  }
  const encoder = new TextEncoder();
  if (!ESCAPED_BYTE.test(text)) return encoder.encode(text);
  const parts = text.split(ESCAPED_BYTE);
  return concatBytes(
    parts.map((part, index) => (index % 2 ? Uint8Array.of(part.charCodeAt(0) - ESCAPE_BASE) : encoder.encode(part))),
  );
}

/** The framing of GDB's remote protocol. Text here has one character for each byte. */

/** The longest packet, between its `$` and its `#`, that is taken or sent. */
export const PACKET_SIZE = 0x4000;

const INTERRUPT = '\x03';
const ESCAPE_FLIP = 0x20;

export type Received =
  | { readonly kind: 'packet'; readonly text: string }
  /** Its checksum is wrong, or it is too long. */
  | { readonly kind: 'corrupt' }
  | { readonly kind: 'interrupt' }
  | { readonly kind: 'resend' };

export function hexByte(byte: number): string {
  return (byte & 0xff).toString(16).padStart(2, '0');
}

export function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, hexByte).join('');
}

/** `text` is pairs of hex digits. */
export function fromHex(text: string): Uint8Array {
  return Uint8Array.from({ length: text.length / 2 }, (_, at) => Number.parseInt(text.slice(2 * at, 2 * at + 2), 16));
}

export function encodeText(text: string): Uint8Array {
  return Uint8Array.from(text, (character) => character.charCodeAt(0));
}

export function decodeText(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => String.fromCharCode(byte)).join('');
}

function flip(character: string): string {
  return String.fromCharCode(character.charCodeAt(0) ^ ESCAPE_FLIP);
}

export function escapeBinary(text: string): string {
  return text.replace(/[#$}*]/g, (character) => `}${flip(character)}`);
}

export function unescapeBinary(text: string): string {
  return text.replace(/\}(.)/gs, (_, character) => flip(character));
}

function computeChecksum(text: string): string {
  return hexByte(encodeText(text).reduce((sum, byte) => sum + byte, 0));
}

export function frame(text: string): string {
  return `$${text}#${computeChecksum(text)}`;
}

/** Finds the packets in a stream, however it is cut up. */
export class PacketReader {
  /** Undefined between packets. */
  private body: string | undefined;
  /** Undefined until the `#`. */
  private checksum: string | undefined;

  *read(bytes: Uint8Array): Generator<Received> {
    for (const byte of bytes) {
      const character = String.fromCharCode(byte);
      const { body } = this;
      if (character === '$') {
        this.body = '';
        this.checksum = undefined;
      } else if (body === undefined) {
        if (character === INTERRUPT) yield { kind: 'interrupt' };
        else if (character === '-') yield { kind: 'resend' };
      } else if (this.checksum === undefined) {
        if (character === '#') this.checksum = '';
        else if (body.length <= PACKET_SIZE) this.body += character;
      } else {
        this.checksum += character.toLowerCase();
        if (this.checksum.length < 2) continue;
        this.body = undefined;
        const isSound = body.length <= PACKET_SIZE && this.checksum === computeChecksum(body);
        yield isSound ? { kind: 'packet', text: body } : { kind: 'corrupt' };
      }
    }
  }
}

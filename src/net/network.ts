/**
 * What a board's Ethernet port is plugged into. A frame runs from the destination address to the end of the payload,
 * without a preamble or a CRC.
 */
export interface Network {
  /** Called once, as the board is created. */
  connect(port: NetworkPort): void;
  /** A frame from the guest, which is the network's to keep. */
  send(frame: Uint8Array): void;
  /** The port has refused a frame, and now has room again. */
  resume?(): void;
  /** Called when the board is disposed of. */
  disconnect?(): void;
}

/** The board's end of the cable. */
export interface NetworkPort {
  /**
   * Copies a frame for the guest, and wakes the board. It may be called at any time, from `send` too. Returns false, and
   * takes nothing, if too many frames wait already: drop the frame, or hold it until `resume`.
   */
  receive(frame: Uint8Array): boolean;
}

/** Frames of other lengths are dropped, in either direction. */
export const MIN_FRAME_BYTES = 14;
export const MAX_FRAME_BYTES = 0x10000;

/** QEMU's. */
export const DEFAULT_MAC: Uint8Array = Uint8Array.of(0x52, 0x54, 0x00, 0x12, 0x34, 0x56);

/** The six bytes of an address such as 52:54:00:12:34:56, unless it is malformed or a group's. */
export function parseMac(text: string): Uint8Array | undefined {
  if (!/^[\da-f][02468ace]([:-][\da-f]{2}){5}$/i.test(text)) return undefined;
  return Uint8Array.from(text.split(/[:-]/), (byte) => Number.parseInt(byte, 16));
}

import { AgeingTable } from './ageing-table.js';
import { FRAGMENT_UNIT, IP_HEADER_BYTES, MAX_PACKET_BYTES, type Packet } from './packets.js';

const MAX_PAYLOAD_BYTES = MAX_PACKET_BYTES - IP_HEADER_BYTES;

interface Assembly {
  readonly payload: Uint8Array;
  /** 1 for each unit that has come. */
  readonly units: Uint8Array;
  /** Known once the last fragment has come. */
  length?: number;
}

/** Puts the guest's fragmented packets together again. */
export class Fragments {
  readonly assemblies = new AgeingTable<string, Assembly>({ entries: 16, seconds: 30 });

  /** The whole packet, if this completes it. */
  add(fragment: Packet): Packet | undefined {
    const { offset, hasMore, payload } = fragment;
    if (offset === 0 && !hasMore) return fragment;
    const end = offset + payload.length;
    if (end > MAX_PAYLOAD_BYTES || (hasMore && end % FRAGMENT_UNIT !== 0)) return undefined;
    const unitsIn = (bytes: number): number => Math.ceil(bytes / FRAGMENT_UNIT);
    const key = `${fragment.source}:${fragment.destination}:${fragment.protocol}:${fragment.id}`;
    const assembly =
      this.assemblies.get(key) ??
      this.assemblies.set(key, {
        payload: new Uint8Array(MAX_PAYLOAD_BYTES),
        units: new Uint8Array(unitsIn(MAX_PAYLOAD_BYTES)),
      });
    assembly.payload.set(payload, offset);
    assembly.units.fill(1, unitsIn(offset), unitsIn(end));
    if (!hasMore) assembly.length = end;
    const { length, units } = assembly;
    if (length === undefined || units.subarray(0, unitsIn(length)).includes(0)) return undefined;
    this.assemblies.delete(key);
    return { ...fragment, offset: 0, hasMore: false, payload: assembly.payload.subarray(0, length) };
  }
}

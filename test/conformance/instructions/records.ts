/** What one execution of an instruction can see and change. The guest reads a record, and then overwrites it. */
export interface Snapshot {
  /** Both words of the four registers that the trial uses. */
  gpr: bigint[];
  cr: number;
  xer: number;
  lr: number;
  ctr: number;
  spefscr: number;
  acc: bigint;
  /** 1 if the next instruction ran, as it does unless a branch is taken. */
  fellThrough: number;
  /** A value of `EXCEPTION_CODES`, or 0. */
  exception: number;
  /** Two cache lines for loads and stores. */
  memory: Uint8Array;
}

export const RECORD_REGISTERS = 4;
export const RECORD_MEMORY_BYTES = 64;
export const RECORD_BYTES = 128;

/** Byte offsets within a record. */
export const AT = {
  gpr: 0,
  acc: 32,
  cr: 40,
  xer: 44,
  lr: 48,
  ctr: 52,
  spefscr: 56,
  fellThrough: 60,
  exception: 61,
  memory: 64,
} as const;

const WORDS = ['cr', 'xer', 'lr', 'ctr', 'spefscr'] as const;

/** The first two are the signals that QEMU delivers. */
export const EXCEPTION_CODES: Readonly<Record<string, number>> = {
  illegal: 4,
  trap: 5,
  alignment: 0x10,
  'float-data': 0x11,
  'float-round': 0x12,
};

export function writeRecords(snapshots: readonly Snapshot[]): Uint8Array {
  const bytes = new Uint8Array(snapshots.length * RECORD_BYTES);
  const view = new DataView(bytes.buffer);
  for (const [index, snapshot] of snapshots.entries()) {
    const start = index * RECORD_BYTES;
    for (const [slot, value] of snapshot.gpr.entries()) view.setBigUint64(start + AT.gpr + slot * 8, value);
    view.setBigUint64(start + AT.acc, snapshot.acc);
    for (const name of WORDS) view.setUint32(start + AT[name], snapshot[name]);
    bytes[start + AT.fellThrough] = snapshot.fellThrough;
    bytes[start + AT.exception] = snapshot.exception;
    bytes.set(snapshot.memory, start + AT.memory);
  }
  return bytes;
}

export function getRecordAt(records: Uint8Array, index: number): Buffer {
  return Buffer.from(records.buffer, records.byteOffset + index * RECORD_BYTES, RECORD_BYTES);
}

/** A record as text, for the report of a difference. `registers` names its GPRs. */
export function describeRecord(record: Buffer, registers: readonly number[]): Record<string, string> {
  const hex = (start: number, length: number) => record.toString('hex', start, start + length);
  return {
    ...Object.fromEntries(registers.map((register, slot) => [`r${register}`, hex(AT.gpr + slot * 8, 8)])),
    ...Object.fromEntries(WORDS.map((name) => [name, hex(AT[name], 4)])),
    acc: hex(AT.acc, 8),
    fellThrough: hex(AT.fellThrough, 1),
    exception: hex(AT.exception, 1),
    memory: hex(AT.memory, RECORD_MEMORY_BYTES).replace(/^0+$/, '0'),
  };
}

import { concatBytes, createDataView } from '../../common/bytes.js';
import { type AddressPair, flowKey } from './addresses.js';
import { AgeingTable } from './ageing-table.js';
import { type Datagram, sendDatagram, UDP_HEADER_BYTES } from './datagrams.js';
import type { GuestLink } from './link.js';
import type { ServedDirectory, ServedFile } from './network-host.js';
import { IP_HEADER_BYTES, MTU } from './packets.js';

export const TFTP_PORT = 69;

const enum Operation {
  Read = 1,
  Write = 2,
  Data = 3,
  Ack = 4,
  Error = 5,
  OptionAck = 6,
}

const enum Failure {
  Other = 0,
  NotFound = 1,
  AccessViolation = 2,
  IllegalOperation = 4,
}

const HEADER_BYTES = 4;
const BLOCK_BYTES = { usual: 512, min: 8, max: MTU - IP_HEADER_BYTES - UDP_HEADER_BYTES - HEADER_BYTES };
const MAX_REQUEST_BYTES = 2048;

interface Transfer {
  readonly file: ServedFile;
  readonly blockBytes: number;
  /** The last block sent, from 1. On the wire its number wraps round to 0. */
  block: number;
  /** That block was the last of the file. */
  isComplete: boolean;
}

/** Serves files for reading. It repeats a block when the client repeats itself, and so needs no timer. */
export class TftpServer {
  readonly transfers = new AgeingTable<string, Transfer>({ entries: 20, seconds: 300 }, ({ file }) => file.close());

  constructor(
    private readonly directory: ServedDirectory | undefined,
    private readonly link: GuestLink,
  ) {}

  receive({ flow, data }: Datagram): void {
    if (data.length < HEADER_BYTES || data.length > MAX_REQUEST_BYTES) return;
    const operation = createDataView(data).getUint16(0);
    if (operation === Operation.Read) this.begin(flow, new TextDecoder().decode(data.subarray(2)).split('\0'));
    else if (operation === Operation.Ack) this.proceed(flow, createDataView(data).getUint16(2));
    else if (operation === Operation.Error) this.transfers.delete(flowKey(flow));
    else if (operation === Operation.Write) this.fail(flow, Failure.AccessViolation, 'Files can only be read');
  }

  private begin(flow: AddressPair, [name, mode, ...rest]: string[]): void {
    if (this.directory === undefined) {
      this.fail(flow, Failure.AccessViolation, 'No directory is served: give the network the option tftp');
      return;
    }
    if (mode?.toLowerCase() !== 'octet') {
      this.fail(flow, Failure.IllegalOperation, 'The only mode is octet');
      return;
    }
    const file = this.directory(name);
    if (file === undefined) {
      this.fail(flow, Failure.NotFound, 'File not found');
      return;
    }
    const agreed = new Map<string, number>();
    for (let at = 0; at + 1 < rest.length; at += 2) {
      const [option, value] = [rest[at].toLowerCase(), Number.parseInt(rest[at + 1], 10)];
      if (option === 'tsize') agreed.set(option, file.size);
      if (option === 'blksize' && value >= BLOCK_BYTES.min) agreed.set(option, Math.min(value, BLOCK_BYTES.max));
    }
    const blockBytes = agreed.get('blksize') ?? BLOCK_BYTES.usual;
    const transfer = this.transfers.set(flowKey(flow), { file, blockBytes, block: 0, isComplete: false });
    if (agreed.size === 0) this.sendBlock(flow, transfer, 1);
    else this.sendText(flow, [0, Operation.OptionAck], [...agreed].flat());
  }

  private proceed(flow: AddressPair, acknowledged: number): void {
    const transfer = this.transfers.get(flowKey(flow));
    if (transfer === undefined) return;
    const behind = (transfer.block - acknowledged) & 0xffff;
    if (behind === 0 && transfer.isComplete) this.transfers.delete(flowKey(flow));
    else if (behind <= 1 && behind <= transfer.block) this.sendBlock(flow, transfer, transfer.block + 1 - behind);
  }

  private sendBlock(flow: AddressPair, transfer: Transfer, block: number): void {
    const { file, blockBytes } = transfer;
    const message = new Uint8Array(HEADER_BYTES + blockBytes);
    const length = file.read((block - 1) * blockBytes, message.subarray(HEADER_BYTES));
    if (length === undefined) {
      this.fail(flow, Failure.Other, 'The file cannot be read');
      return;
    }
    transfer.block = block;
    transfer.isComplete = length < blockBytes;
    createDataView(message).setUint16(0, Operation.Data);
    createDataView(message).setUint16(2, block);
    sendDatagram(this.link, flow, message.subarray(0, HEADER_BYTES + length));
  }

  private fail(flow: AddressPair, failure: Failure, text: string): void {
    this.transfers.delete(flowKey(flow));
    this.sendText(flow, [0, Operation.Error, 0, failure], [text]);
  }

  private sendText(flow: AddressPair, header: readonly number[], words: readonly (string | number)[]): void {
    const text = new TextEncoder().encode(words.map((word) => `${word}\0`).join(''));
    sendDatagram(this.link, flow, concatBytes([Uint8Array.from(header), text]));
  }
}

/** The host's side of the commands `get` and `put` of programs/network.c. */
import type { Socket } from 'node:net';
import { compileStock, makeInitrd } from '../../support/guests.js';
import { here } from './image-tools.js';

export function networkInitrd(): string {
  return makeInitrd({ net: compileStock(here('programs/network.c'), ['-static']) });
}

/** What the guest uploads, and downloads too: the numbers from 0 up, as big-endian words. */
export class Transfer {
  private readonly data: Buffer;
  /** What the guest prints after a download and an upload that went right. */
  readonly output: string;

  constructor(readonly bytes: number) {
    const words = new Uint32Array(bytes / 4);
    let sum = 0;
    for (let index = 0; index < words.length; index++) {
      words[index] = index;
      sum = (Math.imul(sum, 31) + index) >>> 0;
    }
    this.data = Buffer.from(words.buffer).swap32();
    this.output = `got ${bytes} bytes, sum ${sum}\nthe server got ${bytes} bytes, all right\n`;
  }

  /** For the kernel's command line. */
  commands(downloadPort: number, uploadPort: number): string {
    return `/net:get,${downloadPort} /net:put,${uploadPort},${this.bytes}`;
  }

  serveDownload(socket: Socket): void {
    socket.resume().end(this.data);
  }

  serveUpload(socket: Socket): void {
    let length = 0;
    let isRight = true;
    socket.on('data', (part) => {
      isRight &&= part.equals(this.data.subarray(length, length + part.length));
      length += part.length;
    });
    socket.on('end', () => socket.end(`the server got ${length} bytes, ${isRight ? 'all right' : 'some wrong'}\n`));
  }
}

/** Servers on 127.0.0.1 that last as long as a test. Each function resolves to the port. */
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

export const LOCAL = '127.0.0.1';

export async function tcpServer(onClient: (socket: Socket) => void) {
  const server = createServer({ allowHalfOpen: true }, (socket) => onClient(socket.on('error', () => {})));
  onTestFinished(() => void server.close());
  await once(server.listen(0, LOCAL), 'listening');
  return (server.address() as AddressInfo).port;
}

export async function udpServer(answer: (request: Buffer) => Uint8Array) {
  const socket = createSocket('udp4', (request, from) => socket.send(answer(request), from.port, from.address));
  onTestFinished(() => void socket.close());
  await once(socket.bind(0, LOCAL), 'listening');
  return socket.address().port;
}

/** Says that every name has this address. */
export function nameServer(address: readonly number[]) {
  return udpServer((query) => {
    const header = Buffer.from([query[0], query[1], 0x81, 0x80, 0, 1, 0, 1, 0, 0, 0, 0]);
    const question = query.subarray(12, query.indexOf(0, 12) + 5);
    return Buffer.concat([header, question, Buffer.from([0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4, ...address])]);
  });
}

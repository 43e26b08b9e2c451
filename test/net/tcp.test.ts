import { expect, test } from 'vitest';
import { seeds } from '../support/effort.js';
import { Random } from '../support/random.js';
import { MockNetwork } from './mock-host.js';
import { ACK, arp, FIN, GATEWAY, GUEST, ICMP, join, PSH, RST, SYN, type TcpFields, tcp, u16 } from './wire.js';

/** So that the guest's sequence numbers wrap round. */
const FIRST = 2 ** 32 - 5000;
const syn = (fields: Partial<TcpFields> = {}) => tcp({ port: 80, seq: FIRST - 1, flags: SYN, ...fields });

/** Positions count each side's data from 0. */
async function connected(segmentSize = 1460, window = 0xffff) {
  const network = await MockNetwork.open();
  expect(network.exchange(syn({ options: [1, 1, 1, 1, 2, 4, ...u16(segmentSize)] }))).toEqual([]);
  const [stream] = network.streams;
  stream.events.onOpen();
  const [answer] = network.exchange();
  expect(answer).toMatchObject({ from: GATEWAY, fromPort: 80, port: 4000, flags: SYN | ACK, ack: FIRST });
  const frame = (at: number, acknowledged: number, fields: Partial<TcpFields> = {}) =>
    tcp({ port: 80, seq: FIRST + at, ack: answer.seq + 1 + acknowledged, flags: ACK, window, ...fields });
  const exchange = (...frames: Uint8Array[]) =>
    network
      .exchange(...frames)
      .map((each) => ({ ...each, at: (each.seq - answer.seq - 1) | 0, acknowledged: (each.ack - FIRST) | 0 }));
  expect(exchange(frame(0, 0))).toEqual([]);
  return { network, stream, frame, exchange };
}

test('data and the end pass each way, and then the connection is forgotten', async () => {
  const { stream, frame, exchange } = await connected();
  expect(stream.to).toEqual({ address: '127.0.0.1', port: 80 });
  expect(exchange(frame(0, 0, { data: 'ask', flags: ACK | FIN }))).toMatchObject([{ acknowledged: 4 }]);
  expect([String(join(...stream.written)), stream.isEnded]).toEqual(['ask', true]);
  stream.events.onData(join('answer'));
  stream.events.onEnd();
  stream.finish();
  expect(exchange()).toMatchObject([
    { at: 0, data: join('answer'), flags: ACK | PSH },
    { at: 6, flags: ACK | FIN },
  ]);
  expect(exchange(frame(4, 7))).toEqual([]);
  expect(exchange(frame(4, 7))).toMatchObject([{ flags: RST }]);
});

test('a refusal is a reset, and another failure is ICMP', async () => {
  const network = await MockNetwork.open();
  network.exchange(syn(), syn(), syn({ to: '198.51.100.7' }));
  network.streams[0].finish('refused');
  network.streams[1].finish('failed');
  expect(network.exchange()).toMatchObject([
    { flags: RST | ACK, ack: FIRST },
    { protocol: ICMP, fromPort: 0x0301 },
  ]);
});

test("the host's reset comes after the data before it", async () => {
  const { stream, frame, exchange } = await connected();
  stream.events.onData(join('last words'));
  stream.finish('failed');
  expect(exchange()).toMatchObject([{ data: join('last words') }]);
  expect(exchange(frame(0, 10))).toMatchObject([{ flags: RST | ACK, at: 10 }]);
});

test("the guest's reset, or its new start on the same ports, resets the host's socket", async () => {
  const first = await connected();
  first.exchange(first.frame(1e6, 0, { flags: RST }));
  expect(first.stream.fate).toBe('open');
  first.exchange(first.frame(0, 0, { flags: RST }));
  const second = await connected();
  second.exchange(syn({ seq: 77 }));
  expect([first.stream, ...second.network.streams].map(({ fate }) => fate)).toEqual(['aborted', 'aborted', 'open']);
});

test('a guest that does not read stops the reading of the socket, and is probed', async () => {
  const { network, stream, frame, exchange } = await connected(1000, 2500);
  stream.events.onData(new Uint8Array(300_000));
  expect([exchange().map(({ data }) => data.length), stream.isReading]).toEqual([[1000, 1000], false]);
  expect(exchange(frame(0, 2000, { window: 0 }))).toEqual([]);
  network.wait(0.5);
  expect(exchange()).toMatchObject([{ at: 1999, data: join() }]);
  expect(exchange(frame(0, 2000, { window: 60_000 })).length).toBe(60);
  exchange(frame(0, 62_000));
  expect(stream.isReading).toBe(true);
});

test('a socket that does not drain closes the window, until it does', async () => {
  const { stream, frame, exchange } = await connected();
  stream.isStalled = true;
  const replies = exchange(...Array.from({ length: 300 }, (_, at) => frame(1000 * at, 0, { data: 'x'.repeat(1000) })));
  await Promise.resolve();
  expect([replies.at(-1), stream.backlog]).toMatchObject([{ window: 0, acknowledged: 0x40000 }, 0x40000]);
  stream.drain();
  expect(exchange()).toMatchObject([{ window: 0xffff }]);
});

test('a full port holds data back and loses none', async () => {
  const { network, stream, exchange } = await connected(1000);
  network.room = 7;
  stream.events.onData(new Uint8Array(30_000));
  const positions = [];
  for (let round = 0; round < 5; round++) {
    positions.push(...exchange().map(({ at }) => at));
    network.stack.resume();
  }
  expect(positions).toEqual(Array.from({ length: 30 }, (_, index) => 1000 * index));
});

test('three duplicate acknowledgements bring a lost segment again, once', async () => {
  const { stream, frame, exchange } = await connected(1000);
  stream.events.onData(new Uint8Array(5000));
  exchange(frame(0, 1000), frame(0, 1000), frame(0, 1000));
  expect(exchange(frame(0, 1000)).map(({ at }) => at)).toEqual([1000, 2000, 3000, 4000]);
  expect(exchange(...Array(5).fill(frame(0, 2000)))).toEqual([]);
});

test('a client of a forwarded port waits for the guest to come up, but not for ever', async () => {
  const network = await MockNetwork.open({ hostfwd: ['tcp::2222-:22'], restrict: true });
  expect(network.listeningAt).toEqual([{ address: '127.0.0.1', port: 2222 }]);
  const stream = network.callForwardedPort('127.0.0.1', 50000);
  stream.events.onData(join('early'));
  network.wait(30);
  network.frames.length = 0;
  const [call] = network.exchange(arp(2, GATEWAY));
  expect(call).toMatchObject({ from: GATEWAY, fromPort: 50000, to: GUEST, port: 22, flags: SYN });
  const answer = tcp({ port: 50000, fromPort: 22, seq: 9, ack: call.seq + 1, flags: SYN | ACK });
  expect(network.exchange(answer).at(-1)).toMatchObject({ ack: 10, data: join('early') });

  const [refused, ignored] = [1, 2].map((port) => network.callForwardedPort('127.0.0.1', port));
  const [{ seq }] = network.exchange();
  network.exchange(tcp({ port: 1, fromPort: 22, seq: 0, ack: seq + 1, flags: RST | ACK }));
  expect([refused.fate, ignored.fate]).toEqual(['aborted', 'open']);
  network.wait(76);
  expect([stream.fate, ignored.fate]).toEqual(['open', 'aborted']);
});

test.each(seeds(4))('both streams survive a wire that loses, repeats and reorders (seed %i)', async (seed) => {
  const random = new Random(seed);
  const { network, stream, frame, exchange } = await connected(random.between(100, 1460), random.between(900, 0xffff));
  const [up, down] = [random.bytes(30_000), random.bytes(40_000)];
  const mangle = <Item>(items: Item[]) =>
    items
      .flatMap((item) => (random.chance(0.1) ? [] : random.chance(0.05) ? [item, item] : [item]))
      .map((item, index) => ({ item, order: index + random.below(3) }))
      .sort((a, b) => a.order - b.order)
      .map(({ item }) => item);
  const got: Uint8Array[] = [];
  let [given, received, acknowledged] = [0, 0, 0];
  let replies: Uint8Array[] = [];
  for (let round = 0; round < 5000 && (received <= down.length || acknowledged <= up.length); round++) {
    if (given < down.length) {
      const part = down.subarray(given, given + random.between(1, 9000));
      given += part.length;
      stream.events.onData(part);
      if (given === down.length) stream.events.onEnd();
    }
    for (let at = acknowledged, count = 0; at <= up.length && count < 8; count++) {
      const data = up.subarray(at, at + random.between(1, 1460));
      replies.push(frame(at, received, { data, flags: data.length > 0 ? ACK : ACK | FIN }));
      at += data.length || 1;
    }
    const segments = mangle(exchange(...mangle(replies)));
    replies = [];
    for (const { at, data, flags, ...segment } of segments) {
      acknowledged = Math.max(acknowledged, segment.acknowledged);
      if (at <= received && at + data.length >= received) {
        got.push(data.subarray(received - at));
        received = at + data.length + (flags & FIN);
      }
      replies.push(frame(acknowledged, received));
    }
    await Promise.resolve();
    network.wait(0.25);
  }
  expect([received, acknowledged, stream.isEnded]).toEqual([down.length + 1, up.length + 1, true]);
  expect([Buffer.concat(got).equals(down), Buffer.concat(stream.written).equals(up)]).toEqual([true, true]);
});

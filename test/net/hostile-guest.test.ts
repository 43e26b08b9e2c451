/** Malformed frames and floods, against a host that has no real sockets. */
import { expect, test } from 'vitest';
import { seeds } from '../support/effort.js';
import { Random } from '../support/random.js';
import { MockNetwork } from './mock-host.js';
import * as wire from './wire.js';
import { ACK, GATEWAY, GUEST, ICMP, join, packet, SYN, TCP, tcp, UDP, udp } from './wire.js';

const ADDRESSES = [GATEWAY, GATEWAY, wire.NAME_SERVER, GUEST, '198.51.100.7', '127.0.0.1', '0.0.0.0', '239.1.1.1'];

/** A frame that could be sound. Its TCP is often near to the segment `heard`. */
function likelyFrame(random: Random, heard: wire.Received | undefined) {
  const to = random.pick(ADDRESSES);
  const some = (maxBytes: number) => random.bytes(random.below(maxBytes));
  const near = (value: number) => value + random.pick([0, 0, 0, 1, 1, -1, random.below(3000), random.operand()]);
  const fromPort = random.below(4);
  const makers = [
    () => some(80),
    () => wire.arp(random.below(3), to, random.pick(ADDRESSES)),
    () => wire.dhcp([53, 1, random.below(9), ...some(20)], { client: random.below(40) }),
    () => udp(GATEWAY, 69, join([0, 1], `file\0octet\0blksize\0${random.operand()}\0`), { fromPort: random.below(50) }),
    () => udp(GATEWAY, 69, [0, random.below(7), 0, random.below(3)], { fromPort }),
    () => udp(to, random.pick([0, 53, 67, 69, 7]), some(300), { fromPort }),
    () => packet(ICMP, to, wire.summed(join([8, 0, 0, 0], some(60)), 2)),
    () => packet(random.pick([ICMP, UDP]), to, some(40), { fragment: random.operand(), id: random.below(30) }),
    () => tcp({ to, port: random.below(3), fromPort, seq: random.operand(), flags: SYN, options: [2, 4, 0, fromPort] }),
  ];
  if (heard === undefined || random.chance(0.5)) return random.pick(makers)();
  return tcp({
    ...{ to: heard.from, port: heard.fromPort, fromPort: heard.port, data: some(100), window: random.operand() },
    ...{
      seq: near(heard.ack),
      ack: near(heard.seq + heard.data.length),
      flags: random.pick([ACK, ACK, random.word()]),
    },
  });
}

/** Cuts a frame short or changes bytes, and mends the checksums so that the damage gets past them. */
function damaged(random: Random, original: Uint8Array) {
  const frame = join(original.subarray(0, random.chance(0.3) ? random.below(original.length) : undefined));
  for (let count = random.below(4); count > 0; count--)
    frame[random.below(Math.min(frame.length, 70))] = random.operand();
  if (frame.length < 34) return frame;
  if (random.chance(0.7)) frame.writeUInt16BE(frame.length - 14, 16);
  wire.summed(frame.subarray(14, 34).fill(0, 10, 12), 10);
  const segment = frame.subarray(34);
  if (frame[23] === UDP && segment.length >= 8) segment.fill(0, 6, 8);
  if (frame[23] === TCP && segment.length >= 18) {
    wire.summed(segment.fill(0, 16, 18), 16, join(frame.subarray(26, 34), [0, TCP], wire.u16(segment.length)));
  }
  return frame;
}

function actAsHost(random: Random, network: MockNetwork, stages: Map<object, 'open' | 'ended'>) {
  const stream = random.pick(network.streams.filter(({ fate }) => fate === 'open').slice(-4));
  if (stream === undefined || random.chance(0.05)) network.callForwardedPort(random.pick(ADDRESSES), random.below(3));
  else if (random.chance(0.04)) stream.finish(random.pick(['refused', 'failed'] as const));
  else if (!stages.has(stream)) {
    stages.set(stream, 'open');
    if (stream.to) stream.events.onOpen();
  } else if (stages.get(stream) === 'ended') {
    if (stream.isEnded) stream.finish();
  } else if (random.chance(0.1)) {
    stages.set(stream, 'ended');
    stream.events.onEnd();
  } else stream.events.onData(new Uint8Array(random.between(1, 4000)));
}

test.each(seeds(4))('random frames draw only sound ones, and reach only what they may (seed %i)', async (seed) => {
  const random = new Random(seed);
  const restrict = seed % 4 === 0;
  const network = await MockNetwork.open({ tftp: 'directory', hostfwd: ['tcp::1-:1'], restrict });
  network.files.set('file', Buffer.alloc(2000));
  const stages = new Map();
  let heard: wire.Received | undefined;
  for (let step = 0; step < 5000; step++) {
    const frame = likelyFrame(random, heard);
    network.stack.send(random.chance(0.4) ? damaged(random, frame) : frame);
    if (random.chance(0.2)) actAsHost(random, network, stages);
    if (random.chance(0.005)) network.wait(await Promise.resolve(1));
    const packets = network.frames.splice(0).filter((each) => each[13] === 0);
    heard = packets.map(wire.read).findLast(({ protocol, flags }) => protocol === TCP && !(flags & wire.RST)) ?? heard;
  }
  const reached = [...network.streams.map(({ to }) => to), ...network.sockets.flatMap(({ sent }) => sent[0][1])];
  const forbidden = restrict ? /./ : /^(0\.|10\.0\.2\.|127\.(?!0\.0\.1$)|2(2[4-9]|[345]\d)\.)/;
  expect(reached.filter((to) => to && (to.port === 0 || forbidden.test(to.address)))).toEqual([]);
  expect(network.streams.some(({ written }) => written.length > 0)).toBe(true);
  await network.stack.close();
  expect(network.streams.filter(({ fate }) => fate === 'open')).toEqual([]);
  expect([network.sockets.filter(({ isOpen }) => isOpen), network.openFiles]).toEqual([[], 0]);
});

test('a flood holds a bounded number of sockets, files and frames', async () => {
  const network = await MockNetwork.open({ tftp: 'directory', hostfwd: ['tcp::1-:1'] });
  network.files.set('file', Buffer.alloc(2000));
  network.room = 0;
  for (let fromPort = 1; fromPort < 2000; fromPort++) {
    network.stack.send(tcp({ port: 80, fromPort, seq: 0, flags: SYN }));
    network.stack.send(udp(GATEWAY, 7, 'x', { fromPort }));
    network.stack.send(udp(GATEWAY, 69, '\0\x01file\0octet\0', { fromPort }));
    network.callForwardedPort('127.0.0.1', fromPort);
    await Promise.resolve();
  }
  network.room = Number.POSITIVE_INFINITY;
  network.stack.resume();
  expect({
    streams: network.streams.filter(({ fate }) => fate === 'open').length,
    sockets: network.sockets.filter(({ isOpen }) => isOpen).length,
    files: network.openFiles,
    frames: network.frames.length,
  }).toEqual({ streams: 512, sockets: 256, files: 20, frames: 1024 });
});

test('a guest that never yields to the event loop cannot queue work for it without end', async () => {
  const network = await MockNetwork.open();
  const [first, second] = [1, 2].map((seq) => tcp({ port: 80, seq, flags: SYN }));
  const datagram = udp(GATEWAY, 7, 'x');
  for (let round = 0; round < 10_000; round++) network.exchange(datagram, first, second);
  expect(network.streams.length).toBeLessThanOrEqual(1024);
  const { sent } = network.sockets[0];
  expect(sent.splice(0).length).toBeLessThanOrEqual(8192);
  await Promise.resolve();
  network.exchange(datagram);
  expect(sent.length).toBe(1);
});

/** What the gateway answers itself, and UDP. */
import { describe, expect, test } from 'vitest';
import { Random } from '../support/random.js';
import { MockNetwork, RESOLVER } from './mock-host.js';
import * as wire from './wire.js';
import { arp, dhcp, GATEWAY, GUEST, ICMP, ip, join, NAME_SERVER, packet, summed, u16, udp } from './wire.js';

const FAR = '198.51.100.7';

test("ARP finds the gateway and the name server, at QEMU's addresses, and nobody else", async () => {
  const { stack, frames } = await MockNetwork.open();
  for (const target of [GATEWAY, NAME_SERVER, GUEST, '10.0.2.4']) stack.send(arp(1, target));
  expect(frames.map((frame) => Buffer.from(frame).toString('hex'))).toEqual(
    ['0a000202', '0a000203'].map(
      (address) => `5254001234565255${address}080600010800060400025255${address}${address}5254001234560a00020f`,
    ),
  );
});

describe('ICMP', () => {
  const echo = (type: number, data: Uint8Array) => summed(join([type, 0, 0, 0, 1, 2, 3, 4], data), 2);

  test('the gateway answers a ping, and a far address does not', async () => {
    const network = await MockNetwork.open();
    const data = Buffer.from('odd');
    expect(network.exchange(packet(ICMP, GATEWAY, echo(8, data)), packet(ICMP, FAR, echo(8, data)))).toMatchObject([
      { from: GATEWAY, to: GUEST, payload: echo(0, data) },
    ]);
  });

  test('a large ping goes in fragments both ways, in any order', async () => {
    const network = await MockNetwork.open();
    const data = new Random(1).bytes(4000);
    const part = (start: number, more: number) =>
      packet(ICMP, GATEWAY, echo(8, data).subarray(start, start + 1400), { fragment: more | (start / 8) });
    const replies = network.exchange(part(2800, 0), part(0, 0x2000), part(0, 0x2000), part(1400, 0x2000));
    expect(replies.map(({ fragment }) => fragment)).toEqual([0x2000, 0x2000 + 185, 370]);
    expect(join(...replies.map(({ payload }) => payload))).toEqual(echo(0, data));
  });
});

describe('DHCP', () => {
  function ask(network: MockNetwork, ...request: Parameters<typeof dhcp>) {
    const [{ data, to }] = network.exchange(dhcp(...request));
    const options: Record<number, number[]> = {};
    for (let at = 240; data[at] !== 255; at += 2 + data[at + 1]) {
      options[data[at]] = [...(options[data[at]] ?? []), ...data.subarray(at + 2, at + 2 + data[at + 1])];
    }
    const [address, server] = [16, 20].map((at) => data.subarray(at, at + 4).join('.'));
    const file = String(data.subarray(108, 236)).replace(/\0+$/, '');
    return { to, id: data.readUInt32BE(4), address, server, file, options };
  }
  const DISCOVER = [53, 1, 1];
  const request = (address: string) => [53, 1, 3, 50, 4, ...ip(address)];

  test("gives QEMU's lease", async () => {
    const network = await MockNetwork.open();
    const options = {
      1: ip('255.255.255.0'),
      3: ip(GATEWAY),
      6: ip(NAME_SERVER),
      51: wire.u32(86400),
      54: ip(GATEWAY),
    };
    const lease = { to: '255.255.255.255', id: 0xfeedf00d, address: GUEST, server: GATEWAY, file: '' };
    expect(ask(network, DISCOVER)).toEqual({ ...lease, options: { ...options, 53: [2] } });
    expect(ask(network, request(GUEST))).toEqual({ ...lease, options: { ...options, 53: [5] } });
    expect(ask(network, [53, 1, 3], { address: GUEST })).toMatchObject({ to: GUEST, address: GUEST });
    expect(ask(network, [])).toEqual({ ...lease, options });
  });

  test('keeps clients apart, refuses what is not its to give, and never runs out', async () => {
    const network = await MockNetwork.open();
    const offers = Array.from({ length: 17 }, (_, client) => ask(network, DISCOVER, { client }).address);
    expect(offers).toEqual([...Array.from({ length: 16 }, (_, index) => `10.0.2.${15 + index}`), GUEST]);
    for (const address of [GUEST, '192.168.1.5']) expect(ask(network, request(address)).options[53]).toEqual([6]);
    expect(network.exchange(dhcp([...request(GUEST), 54, 4, ...ip(FAR)]))).toEqual([]);
  });

  test('tells what the options say', async () => {
    const long = `${'x'.repeat(60)}.`.repeat(4);
    const names = { hostname: 'box', domainname: 'lab', bootfile: 'uImage', tftpServerName: 'boot' };
    const network = await MockNetwork.open({ net: '192.168.76.0/24', ...names, dnssearch: ['a.example', long] });
    const { address, file, options } = ask(network, DISCOVER);
    expect([address, file, options[3], options[6]]).toEqual([
      ...['192.168.76.15', 'uImage'],
      ...['192.168.76.2', '192.168.76.3'].map(ip),
    ]);
    expect([12, 15, 66, 119].map((tag) => String(join(options[tag])))).toEqual([
      ...['box', 'lab', 'boot'],
      `\x01a\x07example\0${`\x3c${'x'.repeat(60)}`.repeat(4)}\0`,
    ]);
  });

  test('names no router or name server under restrict', async () => {
    const { options } = ask(await MockNetwork.open({ restrict: true }), DISCOVER);
    expect(Object.keys(options)).toEqual(['1', '51', '53', '54']);
  });
});

describe('TFTP', () => {
  const ask = (network: MockNetwork, ...parts: Parameters<typeof join>) =>
    network.exchange(udp(GATEWAY, 69, join(...parts)))[0]?.data;

  test.each([
    [0, 512, ''],
    [1024, 512, ''],
    [5000, 1468, 'BLKSIZE\x009000\0'],
    [81, 8, 'blksize\x008\0'],
  ])('serves %i bytes in blocks of %i', async (size, blockSize, options) => {
    const network = await MockNetwork.open({ tftp: 'directory', restrict: true });
    const file = Buffer.from(new Random(size).bytes(size));
    network.files.set('file', file);
    let reply = ask(network, [0, 1], `file\0octet\0${options && `${options}timeout\x005\0tsize\x000\0`}`);
    if (options) {
      expect(String(reply)).toBe(`\0\x06blksize\0${blockSize}\0tsize\0${size}\0`);
      reply = ask(network, [0, 4, 0, 0]);
    }
    const blocks = [];
    for (let block = 1; reply?.readUInt32BE(0) === 0x30000 + block; block++) {
      blocks.push(reply.subarray(4));
      if (block === 2) expect(ask(network, [0, 4, 0, 1])).toEqual(reply);
      reply = ask(network, [0, 4], u16(block));
    }
    expect([blocks.length, network.openFiles]).toEqual([Math.floor(size / blockSize) + 1, 0]);
    expect(Buffer.concat(blocks).equals(file)).toBe(true);
  });

  test('numbers the block after 65,535 as 0', async () => {
    const network = await MockNetwork.open({ tftp: 'directory' });
    network.files.set('file', join(Buffer.alloc(8 * 0xffff), 'wrapped'));
    ask(network, [0, 1], 'file\0octet\0blksize\x008\0');
    // Without a checksum, one frame serves for every acknowledgement.
    const ack = udp(GATEWAY, 69, [0, 4, 0, 0]).fill(0, 40, 42);
    for (let block = 0; block < 0xffff; block++) {
      ack.writeUInt16BE(block, 44);
      network.stack.send(ack);
      network.frames.pop();
    }
    expect(ask(network, [0, 4], u16(0xffff))).toEqual(join([0, 3, 0, 0], 'wrapped'));
    expect([ask(network, [0, 4, 0, 0]), network.openFiles]).toEqual([undefined, 0]);
  });

  test('says what it will not do, and closes a file that the client has left', async () => {
    const network = await MockNetwork.open({ tftp: 'directory' });
    network.files.set('file', Buffer.alloc(9000));
    const code = (...parts: Parameters<typeof join>) => ask(network, ...parts).readUInt32BE(0);
    expect(code([0, 1], 'other\0octet\0')).toBe(0x50001);
    expect(code([0, 2], 'file\0octet\0')).toBe(0x50002);
    expect(code([0, 1], 'file\0mail\0')).toBe(0x50004);
    expect(String(ask(await MockNetwork.open(), [0, 1], 'file\0octet\0'))).toContain('No directory is served');
    expect([code([0, 1], 'file\0octet\0'), network.openFiles]).toEqual([0x30001, 1]);
    network.wait(301);
    expect(network.openFiles).toBe(0);
  });
});

describe('UDP', () => {
  test('goes out, and comes back from any port of that address alone, until it is forgotten', async () => {
    const network = await MockNetwork.open();
    network.exchange(udp(FAR, 69, 'one'), udp(FAR, 7000, 'two'), udp(GATEWAY, 9, 'three'));
    const [far, near] = network.sockets;
    expect([...far.sent, ...near.sent]).toEqual([
      ['one', { address: FAR, port: 69 }],
      ['two', { address: FAR, port: 7000 }],
      ['three', { address: '127.0.0.1', port: 9 }],
    ]);
    network.wait(200);
    far.arrive('a', FAR, 1234);
    far.arrive('stranger', '198.51.100.8', 69);
    near.arrive('b', '127.0.0.1', 9);
    expect(network.exchange()).toMatchObject([
      { from: FAR, fromPort: 1234, to: GUEST, port: 4000, data: join('a') },
      { from: GATEWAY, fromPort: 9, data: join('b') },
    ]);
    network.wait(200);
    expect(far.isOpen).toBe(true);
    network.wait(50);
    expect(far.isOpen).toBe(false);
  });

  test.each([
    [undefined, RESOLVER],
    ['192.0.2.1', { address: '192.0.2.1', port: 53 }],
  ])('a query goes to the resolver (%s), whose answer comes from the name server', async (resolver, to) => {
    const network = await MockNetwork.open({ resolver });
    network.exchange(udp(NAME_SERVER, 53, 'query'));
    const [socket] = network.sockets;
    socket.arrive('forged', to.address, 99);
    socket.arrive('answer', to.address, to.port);
    expect(socket.sent).toEqual([['query', to]]);
    expect(network.exchange()).toMatchObject([{ from: NAME_SERVER, fromPort: 53, data: join('answer') }]);
  });

  test('a forwarded port works under restrict, once ARP has found the guest', async () => {
    const network = await MockNetwork.open({ hostfwd: ['udp::5000-:7'], restrict: true });
    const [socket] = network.sockets;
    socket.arrive('hello', '127.0.0.1', 6000);
    expect(Buffer.from(network.frames.pop() ?? []).toString('hex', 20)).toBe(
      '000152550a0002020a0002020000000000000a00020f',
    );
    expect(network.exchange(arp(2, GATEWAY))).toMatchObject([{ from: GATEWAY, fromPort: 6000, to: GUEST, port: 7 }]);
    network.exchange(udp(GATEWAY, 6000, 'back', { fromPort: 7 }), udp(GATEWAY, 6001, 'astray', { fromPort: 7 }));
    expect([network.sockets.length, socket.sent]).toEqual([1, [['back', { address: '127.0.0.1', port: 6000 }]]]);
  });
});

test.each([
  [{ restrict: true }, [GATEWAY, NAME_SERVER, FAR]],
  [{}, ['127.0.0.1', '0.0.0.0', '224.0.0.1', '255.255.255.255', '10.0.2.255', '10.0.2.4']],
])('with %j nothing leaves for %j', async (options, addresses) => {
  const network = await MockNetwork.open(options);
  for (const to of addresses) network.exchange(udp(to, 53, 'x'), wire.tcp({ to, port: 53, seq: 1, flags: wire.SYN }));
  expect([network.sockets, network.streams]).toEqual([[], []]);
});

test('what cannot leave is refused at once', async () => {
  const network = await MockNetwork.open({ restrict: true });
  const frame = udp(FAR, 53, 'query');
  const [complaint, reset] = network.exchange(frame, wire.tcp({ to: FAR, port: 80, seq: 7, flags: wire.SYN }));
  expect([complaint.protocol, complaint.fromPort, complaint.data]).toEqual([ICMP, 0x0303, frame.subarray(14, 42)]);
  expect(reset).toMatchObject({ from: FAR, flags: wire.RST | wire.ACK, ack: 8 });
});

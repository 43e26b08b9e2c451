/** Random but plausible calls on sockets, epolls and terminals, in a guest that has no network. */
import { expect, it } from 'vitest';
import { GuestCheckpoint } from '../../src/linux-user/kernel/guest-checkpoint.js';
import { seeds } from '../support/effort.js';
import { Random } from '../support/random.js';
import { systemCaller } from '../support/system-caller.js';

// biome-ignore format: a table
const Syscall = {
  read: 3, write: 4, open: 5, close: 6, ioctl: 54, dup2: 63, poll: 167, sigaction: 173, epollControl: 237, epollWait: 238,
  epoll: 315, socket: 326, bind: 327, connect: 328, listen: 329, ownName: 331, peerName: 332, pair: 333, sendTo: 335,
  receiveFrom: 337, shutdown: 338, setOption: 339, getOption: 340, sendMessage: 341, receiveMessage: 342, accept: 344,
};
const NON_BLOCKING = 0o4000;
const READ_WRITE = 2;
const SIGPIPE = 13;
const Terminal = { Unlock: 0x80045431, OpenPeer: 0x20005441, Set: 0x802c7414, Packets: 0x5420, Count: 0x4004667f };
/** An abstract name, two ports of the guest's own 127.0.0.1, one of them mapped, and no address. */
const ADDRESSES = [
  [0x10061],
  [0x21000, 0x7f000001, 0, 0],
  [0x21001, 0x7f000001, 0, 0],
  [0xa1000, 0, 0, 0, 0xffff, 0x7f000001],
  [0],
];

async function start() {
  const { guest, memory, call, buffer } = await systemCaller();
  const [data, socketAddress, word, header, control] = [0, 0x1000, 0x1100, 0x1200, 0x1300].map(
    (offset) => buffer + offset,
  );
  const put = (address: number, words: number[]): number => {
    memory.writeWords(address, words);
    return address;
  };
  call(Syscall.sigaction, SIGPIPE, put(data, [1, 0, 0, 0, 0]), 0, 8);

  function step(random: Random): number {
    const fd = (): number => 3 + random.below(8);
    const address = random.pick(ADDRESSES);
    const named = [put(socketAddress, address), 4 * address.length];
    const size = (): number => random.pick([0, 1, 5, 300]);
    const flags = (): number => random.pick([0, 0, 0, 1, 2, 0x20, 0x100, 0x8000]);
    const type = (): number => random.pick([1, 1, 2, 5]) | NON_BLOCKING;
    const message = (length: number): number =>
      put(header, [0, 0, put(header + 32, [data, size()]), 1, control, length, 0]);
    const option = (): number[] =>
      random.pick([
        [1, 2],
        [1, 4],
        [1, 10],
        [1, 13],
        [1, 15],
        [1, 16],
        [1, 20],
        [6, 1],
        [41, 26],
      ]);
    memory.write(data, random.bytes(300));
    put(word, [random.pick([0, 1, 64]), 0]);
    const choices: (() => (number | string)[])[] = [
      () => [Syscall.socket, random.pick([1, 2, 2, 10, 16]), type(), 0],
      () => [Syscall.pair, 1, type(), 0, data],
      () => [Syscall.close, fd()],
      () => [Syscall.close, fd()],
      () => [Syscall.dup2, fd(), fd()],
      () => [Syscall.bind, fd(), ...named],
      () => [Syscall.listen, fd(), random.below(2)],
      () => [Syscall.connect, fd(), ...named],
      () => [Syscall.accept, fd(), data, word, NON_BLOCKING],
      () => [Syscall.shutdown, fd(), random.below(3)],
      () => [Syscall.write, fd(), data, size()],
      () => [Syscall.read, fd(), data, size()],
      () => [Syscall.sendTo, fd(), data, size(), flags(), ...random.pick([named, []])],
      () => [Syscall.receiveFrom, fd(), data, size(), flags(), socketAddress, word],
      () => [Syscall.sendMessage, fd(), message(put(control, [16, 1, 1, fd()]) && 16), flags()],
      () => [Syscall.receiveMessage, fd(), message(random.pick([0, 14, 64])), flags()],
      () => [random.pick([Syscall.ownName, Syscall.peerName]), fd(), data, word],
      () => [Syscall.setOption, fd(), ...option(), word, 8],
      () => [Syscall.getOption, fd(), ...option(), data, word],
      () => [Syscall.poll, put(data, [fd(), 0x20070000]), 1, 0],
      () => [Syscall.epoll, 0],
      () => [
        Syscall.epollControl,
        fd(),
        1 + random.below(3),
        fd(),
        put(data, [random.pick([1, 5, 0x40000001, 0x80000005]), 0, 0, 0]),
      ],
      () => [Syscall.epollWait, fd(), data, 2, 0],
      () => [Syscall.open, '/dev/ptmx', READ_WRITE | NON_BLOCKING],
      () => [Syscall.ioctl, fd(), random.pick([Terminal.Unlock, Terminal.Packets, Terminal.Count]), word],
      () => [Syscall.ioctl, fd(), Terminal.OpenPeer, READ_WRITE | NON_BLOCKING],
      () => [Syscall.ioctl, fd(), Terminal.Set, data],
    ];
    const [number, ...args] = random.pick(choices)();
    const result = call(number as number, ...args);
    // Only a few descriptors are used, so that calls meet.
    for (let extra = 11; extra < 14; extra++) call(Syscall.close, extra);
    return result;
  }
  return { guest, step };
}

it.each(seeds(2, 5))('neither crashes, nor leaves a trace after a restore (seed %i)', async (seed) => {
  const { guest, step } = await start();
  const run = (name: string, count: number): number[] => {
    const random = new Random(`${seed}/${name}`);
    return Array.from({ length: count }, () => step(random));
  };
  let compared = 0;
  for (let round = 0; round < 25; round++) {
    const checkpoint = guest.checkpoint();
    const expected = run(`${round}`, 150);
    if (!(checkpoint instanceof GuestCheckpoint)) continue;
    checkpoint.restore();
    run(`detour ${round}`, 50);
    checkpoint.restore();
    expect(run(`${round}`, 150)).toEqual(expected);
    expect(expected.filter((result) => result >= 0).length).toBeGreaterThan(20);
    checkpoint.release();
    compared++;
  }
  expect(compared).toBeGreaterThan(0);
  guest.dispose();
});

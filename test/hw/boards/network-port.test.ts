/** A network of the user's, and a guest that dozes until a frame comes. */
import { expect, test } from 'vitest';
import { Board, type BoardOptions, type Network, type NetworkPort, Snapshot } from '../../../src/index.js';
import { mapIo, ORIGIN, onInterrupt, smallGuest, storeCcsr } from './small-guests.js';

const [RECEIVE_RING, TRANSMIT_RING, BUFFER] = [0x20000, 0x30000, 0x40000];
const CARD_SOURCE = 2;

const storeCard = (instruction: string, offset: number, value: number) =>
  `li32 r4,${0xe1001000 + offset}; li32 r3,${value}; ${instruction} r3,0,r4`;

const configure = (register: number, swapped: number) =>
  `${storeCcsr(0x8000, 0x80000800 + register)}; ${storeCcsr(0x8004, swapped)}`;

/** Gives the card in slot 1 an I/O address, and starts it as a legacy driver does. */
const START_CARD = `${mapIo(2, 0xe1000000, 0xf)}
  ${storeCcsr(0x8c28, 0xfe1000)}; ${storeCcsr(0x8c30, 0x8008800f)}
  ${configure(0x10, 0x00100000)}; ${configure(0x04, 0x07000000)}
  ${storeCard('stwbrx', 0x08, RECEIVE_RING >> 12)}
  ${storeCard('sthbrx', 0x0e, 1)}; ${storeCard('stwbrx', 0x08, TRANSMIT_RING >> 12)}
  ${storeCard('stbx', 0x12, 4)}`;

/** The same buffer is posted once on both queues, so the first frame goes back as it came. */
const ECHO = onInterrupt(CARD_SOURCE, START_CARD, `${storeCard('sthbrx', 0x10, 1)}; lbz r3,3(r4)`);

class Tap implements Network {
  port!: NetworkPort;
  readonly sent: Uint8Array[] = [];
  isConnected = false;

  connect(port: NetworkPort) {
    this.port = port;
    this.isConnected = true;
  }

  send(frame: Uint8Array) {
    this.sent.push(frame);
  }

  disconnect() {
    this.isConnected = false;
  }
}

const create = (options: BoardOptions) => Board.create({ memory: 64, engine: 'interpreter', ...options });

async function echoingBoard() {
  const network = new Tap();
  const board = await create({ kernel: smallGuest(ECHO), loadAddress: ORIGIN, network });
  const deviceWrites = 0x20000;
  for (const ring of [RECEIVE_RING, TRANSMIT_RING]) {
    const words = [0, BUFFER, 10 + 60, ring === RECEIVE_RING ? deviceWrites : 0];
    for (const [index, word] of words.entries()) board.physicalMemory.writeWord(ring + 4 * index, word);
    board.physicalMemory.writeWord(ring + 0x1000, 1);
  }
  return { network, board };
}

const FRAME = Uint8Array.from({ length: 60 }, (_, index) => index);

test('a frame wakes a sleeping board, which halts once it has no buffer for another', async () => {
  const { network, board } = await echoingBoard();
  expect(board.run()).toMatchObject({ reason: 'idle' });
  const run = board.runAsync();
  setTimeout(() => network.port.receive(FRAME), 10);
  expect([(await run).reason, network.sent]).toEqual(['halt', [FRAME]]);
  expect(() => network.port.receive([1] as never)).toThrow('a frame must be a Uint8Array');
  board.dispose();
  expect([network.isConnected, network.port.receive(FRAME)]).toEqual([false, true]);
});

test('a snapshot holds the card, and needs a board that has one', async () => {
  const { board } = await echoingBoard();
  board.run();
  const snapshot = await Snapshot.fromBytes(await board.snapshot().toBytes());
  const network = new Tap();
  const [wired, plain] = await Promise.all([create({ network }), create({})]);
  expect(() => plain.restore(snapshot)).toThrow('with a network, but this has no network');
  expect(() => wired.restore(plain.snapshot())).toThrow('with no network, but this has a network');
  network.port.receive(new Uint8Array(60));
  wired.restore(snapshot);
  network.port.receive(FRAME);
  expect([wired.run().reason, network.sent]).toEqual(['halt', [FRAME]]);
});

test('a busy board yields to the event loop often while frames come', async () => {
  const network = new Tap();
  const board = await create({ kernel: smallGuest('spin: addi r3,r3,1; b spin'), loadAddress: ORIGIN, network });
  let iterationCount = 0;
  let next = setImmediate(function answer() {
    iterationCount++;
    network.port.receive(FRAME);
    next = setImmediate(answer);
  });
  await board.runAsync({ maxInstructions: 4e6 });
  clearImmediate(next);
  expect(iterationCount).toBeGreaterThan(25);
});

test.each<[unknown, string]>([
  [{ network: {} }, 'network.connect must be a function'],
  [{ mac: '52:54:00:12:34' }, 'mac must be a unicast address'],
  [{ machine: 'mpc8544ds', network: new Tap(), disks: [FRAME, FRAME] }, 'no PCI slot left for the network'],
])('bad options are refused (%#)', async (options, message) => {
  await expect(create(options as BoardOptions)).rejects.toThrow(message);
});

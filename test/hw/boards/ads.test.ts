import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { type NetworkPort, Snapshot } from '../../../src/index.js';
import type { BoardControl } from '../../../src/machine/control/board-control.js';
import { ENGINE_NAMES, ENGINES } from '../../api/rig.js';
import { withDescription } from '../../api/snapshot-files.js';
import { createDisk, createLatch, getFixturePath, USER_DEVICE } from '../../release/snapshot-guests.js';
import { assemble } from '../../support/assemble.js';
import { CCSR, createAds, firmware, get, put, RECORD, results, SDRAM } from './ads-guests.js';

const SDRAM_END = SDRAM + (64 << 20);

test.each(ENGINE_NAMES)('the SDRAM on the local bus holds data and code, and is in snapshots (%s)', async (engine) => {
  const [add, back] = assemble('addi r3,r3,3; blr').words;
  const { bytes, labels } = firmware(`${put(SDRAM, add)}${put(SDRAM + 4, back)}${put(SDRAM_END - 4, 77)}
    saved: li r3,0; li r20,3000; li32 r21,${SDRAM}; call: mtctr r21; bctrl; addic. r20,r20,-1; bne call; ${RECORD}
    ${get(SDRAM_END - 4)}${RECORD}${get(0)}${RECORD}${get(0xff000000)}${RECORD}`);
  const [board, other] = [await createAds({ ...ENGINES[engine], bios: bytes }), await createAds(ENGINES[engine])];
  board.run({ until: labels.saved });
  other.restore(Snapshot.fromBytes(board.snapshot().toBytes()));
  for (const each of [board, other]) expect(results(each)).toEqual([9000, 77, 0, 0xffffffff]);
  expect(other.physicalMemory.readWord(SDRAM_END - 4)).toBe(77);
  expect(() => other.physicalMemory.readWord(SDRAM_END)).toThrow();
});

test('a program may be loaded into that SDRAM', async () => {
  const board = await createAds({ kernel: assemble('li r3,42; b .').bytes, loadAddress: SDRAM + 0x1000 });
  expect([board.run().reason, board.registers.gpr[3]]).toEqual(['halt', 42]);
});

test("a device of the user's replaces the SDRAM under it, and no more", async () => {
  const addresses = [SDRAM + 0x100, SDRAM + 0x104, SDRAM + 0x1000];
  const source = addresses.map((address, index) => put(address, index) + get(address) + RECORD).join('');
  const board = await createAds({ bios: firmware(source).bytes });
  board.addDevice(SDRAM + 0x100, { size: 4, read: () => 99, write() {} });
  expect(results(board)).toEqual([99, 1, 2]);
});

const [CONTROL, STATUS, DATA] = [CCSR + 0x3008, CCSR + 0x300c, CCSR + 0x3010];
const send = (...bytes: number[]) =>
  put(CONTROL, 0x80, 'stb') + put(CONTROL, 0xb0, 'stb') + bytes.map((byte) => put(DATA, byte, 'stb')).join('');
const readEeprom = (address: number, count: number) =>
  `${send(0xa2, address)}${send(0xa3)}${put(CONTROL, 0xa0, 'stb')}${get(DATA, 'lbz')}
   li r5,${count}; mtctr r5; lbz r3,0(r4); ${RECORD} bdnz .-8\n`;

test.each([
  [16, 16],
  [128, 128],
  [256, 256],
  [384, 256],
  [1024, 1024],
  [2048, 2048],
])('with %i MB the EEPROM at 0x51 describes a DDR module of %i', async (memory, described) => {
  const board = await createAds({ memory, bios: firmware(readEeprom(0, 64)).bytes });
  const spd = results(board);
  board.dispose();
  const [, , type, rows, columns, ranks, width] = spd;
  const rankMegabytes = [1024, 2048, 16, 32, 64, 128, 256, 512][Math.log2(spd[31])];
  const byGeometry = (2 ** (rows + columns) * spd[17] * (width / 8) * ranks) / 2 ** 20;
  const checksum = spd.slice(0, 63).reduce((sum, byte) => sum + byte) % 256;
  expect([type, rankMegabytes * ranks, byGeometry, checksum]).toEqual([7, described, described, spd[63]]);
});

test('only the upper half of that EEPROM can be written, and nothing else is on its bus', async () => {
  const source = `${send(0xa2, 127, 1, 2)}${readEeprom(127, 3)}${send(0xa0)}${get(STATUS, 'lbz')} andi. r3,r3,1; ${RECORD}`;
  expect(results(await createAds({ bios: firmware(source).bytes }))).toEqual([0, 2, 0xff, 1]);
});

test('a TSEC that waits for a frame keeps the board from halting, through a snapshot too', async () => {
  const [tsec, mpic, receiveRing, transmitRing, buffer] = [CCSR + 0x24000, CCSR + 0x40000, 0x3000, 0x3100, SDRAM];
  const { bytes } = firmware(`
    ${put(receiveRing, 0xb0000000)}${put(receiveRing + 4, buffer)}${put(transmitRing + 4, buffer)}
    ${put(tsec + 0x404, receiveRing)}${put(tsec + 0x204, transmitRing)}${put(tsec + 0x340, 1536)}${put(tsec + 0x2c, 1)}
    ${put(tsec + 0x300, 8)}${put(tsec + 0x14, 0x80)}${put(tsec + 0x500, 5)}
    ${put(mpic + 0x10000 + 0x20 * 30, 0x00810030)}${put(mpic + 0x20080, 0)}
    lis r3,1; mtspr 63,r3; li32 r3,echo; mtspr 404,r3; wrteei 1; b .
    .org 0x10800
    echo: ${get(mpic + 0x200a0)}${RECORD}${get(receiveRing + 2, 'lhz')}
    oris r3,r3,0xa800; li32 r4,${transmitRing}; stw r3,0(r4); ${put(tsec + 0x104, 0x80000000)}`);
  const sent: Uint8Array[] = [];
  let port: NetworkPort | undefined;
  const connect = (given: NetworkPort) => {
    port = given;
  };
  const options = { network: { connect, send: (frame: Uint8Array) => sent.push(frame) }, clock: 'virtual' } as const;
  const first = await createAds({ ...options, bios: bytes });
  expect(first.run().reason).toBe('idle');
  const board = await createAds(options);
  board.restore(Snapshot.fromBytes(first.snapshot().toBytes()));
  const frame = Uint8Array.from({ length: 100 }, (_, index) => index);
  port?.receive(frame);
  expect([results(board), sent]).toEqual([[0x30], [frame]]);
  expect(results(await createAds({ bios: bytes }))).toEqual([]);
});

test("a format 1 snapshot keeps the user's timers, and gets the new devices as at power-on", async () => {
  const file = withDescription(readFileSync(getFixturePath('mpc8560ads')), (text) => {
    const description = JSON.parse(text);
    description.state.board.alarms.push(1234567);
    return JSON.stringify(description);
  });
  const snapshot = Snapshot.fromBytes(Snapshot.fromBytes(file).toBytes());
  const board = await createAds({ memory: snapshot.memory, disks: [createDisk()] });
  board.addDevice(USER_DEVICE, createLatch());
  const alarm = board.clock.createAlarm(() => {});
  const { bus } = (board.internals as BoardControl).hardware;
  const maxFrameBytes = () => bus.ccsr.read(0x24510, 4);
  bus.ccsr.write(0x24510, 4, 9600);
  board.restore(snapshot);
  expect([alarm.isSet, maxFrameBytes()]).toEqual([true, 1536]);
});

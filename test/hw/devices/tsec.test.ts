import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { Random } from '../../support/random.js';
import { MILLISECOND } from './rig.js';
import { REGISTERS, RING_LENGTH, RX_RING, STATION, TsecRig, TX_RING } from './tsec-rig.js';

const BROADCAST = [255, 255, 255, 255, 255, 255];
const MULTICAST = [0x01, 0x00, 0x5e, 0x00, 0x00, 0xfb];
const STRANGER = [2, 0, 0, 0, 0, 9];
// biome-ignore format: a table
const EVENT = {
  BABR: 0x80000000, BSY: 0x20000000, EBERR: 0x10000000, GTSC: 0x2000000, BABT: 0x1000000, TXE: 0x400000,
  TXB: 0x200000, TXF: 0x100000, XFUN: 0x10000, RXB: 0x8000, GRSC: 0x100, RXF: 0x80,
};

function frame(length: number, destination = STATION, seed = length) {
  return Buffer.concat([Uint8Array.from(destination), new Random(seed).bytes(length - 6)]);
}

/** A gzip file ends with the same CRC, in the same order of bytes, and then a length. */
const withCrc = (data: Buffer) => Buffer.concat([data, gzipSync(data).subarray(-8, -4)]);

const started = () => new TsecRig().start();

describe('sending', () => {
  test('frames go round the ring, and the transmitter halts at the first that is not ready', () => {
    const rig = started();
    const frames = [100, 1514, 60, 61, 800, 90].map((length) => frame(length));
    for (const [index, each] of frames.entries()) rig.queue(index % RING_LENGTH, each).kick();
    expect(rig.sent).toEqual(frames);
    expect([rig.descriptor(TX_RING, 1), rig.get('TBPTR'), rig.get('TSTAT')]).toEqual([
      [0x1800, 90],
      0x1010,
      0x80000000,
    ]);
    expect([rig.get('IEVENT'), rig.lines.transmit, rig.get('TPKT')]).toEqual([EVENT.TXF, true, 6]);
    expect(rig.set({ IEVENT: EVENT.TXF }).lines.transmit).toBe(false);
  });

  test('a frame may be in several buffers, and a short one is padded', () => {
    const rig = started();
    const whole = frame(42);
    rig.queue(1, whole.subarray(14, 15), 0x8000).queue(2, whole.subarray(15));
    rig.queue(0, whole.subarray(0, 14), 0x9000).kick();
    expect([rig.sent, rig.get('IEVENT')]).toEqual([[Buffer.concat([whole], 60)], EVENT.TXB | EVENT.TXF]);
  });

  test("a CRC of the driver's own must be right", () => {
    const rig = started().set({ MACCFG2: 0x7201 });
    rig.queue(0, withCrc(frame(70))).queue(1, frame(74));
    rig.queue(2, frame(80), 0x8c00).kick();
    expect(rig.sent).toEqual([frame(70), frame(80)]);
  });

  test('without DMACTRL[WOP] it finds a frame by itself', () => {
    const rig = started().set({ DMACTRL: 0xc0 }).kick();
    rig.queue(0, frame(60)).wait(MILLISECOND);
    expect([rig.sent, rig.get('TSTAT'), rig.lines.transmit]).toEqual([[frame(60)], 0, true]);
  });

  test('a graceful stop is reported, and holds frames back until it ends', () => {
    const rig = started().set({ DMACTRL: 0xdb });
    rig.queue(0, frame(60)).kick();
    expect([rig.get('IEVENT'), rig.sent]).toEqual([EVENT.GTSC | EVENT.GRSC, []]);
    expect(rig.set({ DMACTRL: 0xc3 }).sent).toEqual([frame(60)]);
  });

  test.each([
    ['an unfinished chain', (rig: TsecRig) => rig.queue(0, frame(60), 0x8000), EVENT.XFUN | EVENT.TXE, 0x0002],
    ['a buffer outside RAM', (rig: TsecRig) => rig.describe(TX_RING, 0, 0x8800, 60, 0xfffffff0), EVENT.EBERR, 0x0802],
    ['a ring outside RAM', (rig: TsecRig) => rig.set({ TBASE: 0x7000_0000 }), EVENT.EBERR, 0],
    ['a frame beyond MAXFRM', (rig: TsecRig) => rig.queue(0, frame(1533), 0x8800), EVENT.BABT, 0x0801],
  ])('%s is an error, and sends nothing', (_, prepare, events, flags) => {
    const rig = started();
    prepare(rig);
    rig.kick();
    expect([rig.sent, rig.get('IEVENT'), rig.lines.error]).toEqual([[], events, true]);
    expect(rig.descriptor(TX_RING, 0)[0]).toBe(flags);
  });

  test('over time it sends no more than a gigabit a second', () => {
    const rig = started().set({ TBASE: 0x80000 });
    for (let at = 0x80000; at < 0xa0000; at += 8) rig.ram.writeBigUInt64BE(0x8800_05dc_0000_0000n, at);
    rig.kick().wait(99 * MILLISECOND);
    expect((rig.sent.length * 1500 * 8) / 1e8).toBeCloseTo(1, 1);
  });
});

describe('receiving', () => {
  test('a frame comes with its CRC, and interrupts', () => {
    const rig = started();
    expect(rig.tsec.armedSource).toBe(1);
    rig.arrive(frame(1514));
    expect([rig.descriptor(RX_RING, 0), rig.receivedBytes(0)]).toEqual([[0x1c00, 1518], withCrc(frame(1514))]);
    expect([rig.get('IEVENT'), rig.lines.receive, rig.get('RPKT'), rig.get('RBYT')]).toEqual([
      EVENT.RXF,
      true,
      1,
      1518,
    ]);
  });

  test('a long one fills several buffers, of which the last gives the whole length', () => {
    const rig = started().set({ MRBLR: 128 });
    rig.arrive(frame(254));
    const descriptors = [0, 1, 2].map((index) => rig.descriptor(RX_RING, index).join());
    expect(descriptors).toEqual([`${0x1400},128`, `${0x1000},128`, `${0x1800},258`]);
    const bytes = Buffer.concat([0, 1, 2].map((index) => rig.receivedBytes(index, 128)));
    expect(bytes).toEqual(Buffer.concat([withCrc(frame(254))], 3 * 128));
    expect(rig.get('IEVENT')).toBe(EVENT.RXB | EVENT.RXF);
  });

  test('one beyond MAXFRM is cut short', () => {
    const rig = started().set({ MAXFRM: 100 });
    rig.arrive(frame(200));
    expect([rig.descriptor(RX_RING, 0), rig.get('IEVENT')]).toEqual([[0x1c21, 100], EVENT.BABR + EVENT.RXF]);
  });

  /** The top eight bits of the address's CRC, as the shift register of IEEE 802.3 has it. */
  function computeHash(address: number[]) {
    let crc = -1;
    for (const byte of address) {
      for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ ((crc >>> 31) ^ ((byte >> bit) & 1) ? 0x04c11db7 : 0);
    }
    return crc >>> 24;
  }

  test.each([
    ["another station's", STRANGER, 0, undefined, undefined],
    ["another station's, if promiscuous", STRANGER, 8, undefined, 0x100],
    ["another station's, by its hash", STRANGER, 0, 0x800, 0],
    ['a broadcast', BROADCAST, 0, undefined, 0x80],
    ['a rejected broadcast', BROADCAST, 0x10, undefined, undefined],
    ["a group's", MULTICAST, 0, 0x800, undefined],
    ["a group's, by its hash", MULTICAST, 0, 0x880, 0x40],
  ])('address recognition: %s', (_, destination, RCTRL, table, flags) => {
    const rig = started().set({ RCTRL });
    const hash = computeHash(destination);
    if (table !== undefined) rig.tsec.write(table + 4 * (hash >> 5), 4, 2 ** (31 - (hash & 31)));
    rig.arrive(frame(60, destination));
    expect(rig.descriptor(RX_RING, 0)[0]).toBe(flags === undefined ? 0x9000 : 0x1c00 | flags);
  });

  test('frames wait a while for buffers, in order', () => {
    const rig = started();
    rig.arrive(...[61, 62, 63, 64, 65, 66].map((length) => frame(length)));
    rig.postBuffer(0);
    rig.set({ RSTAT: 0x800000 });
    expect(rig.receivedBytes(0)).toEqual(withCrc(frame(65)));
    rig.postBuffer(1);
    rig.wait(MILLISECOND);
    expect([rig.receivedBytes(1), rig.get('IEVENT')]).toEqual([withCrc(frame(66)), EVENT.RXF]);
  });

  test('in the end they are dropped, until the driver clears the halt', () => {
    const rig = started();
    rig.arrive(...[61, 62, 63, 64, 65, 66].map((length) => frame(length)));
    rig.wait(50 * MILLISECOND);
    expect([rig.get('IEVENT'), rig.get('RSTAT'), rig.get('RDRP')]).toEqual([EVENT.BSY | EVENT.RXF, 0x800000, 2]);
    rig.postBuffer(0);
    rig.arrive(frame(67));
    rig.set({ RSTAT: 0x800000 }).arrive(frame(68));
    expect([rig.receivedBytes(0), rig.clock.next]).toEqual([withCrc(frame(68)), Number.POSITIVE_INFINITY]);
  });

  test('a buffer outside RAM is a bus error, unless EDIS hides it', () => {
    for (const EDIS of [0, EVENT.EBERR]) {
      const rig = started().set({ EDIS });
      rig.describe(RX_RING, 0, 0x9000, 0, rig.ram.length - 8);
      rig.arrive(frame(60));
      expect([rig.get('IEVENT'), rig.get('RSTAT')]).toEqual([EVENT.EBERR - EDIS, 0x800000]);
    }
  });
});

test('a coalesced interrupt waits for its count of frames, or for its timer', () => {
  const rig = started().set({ RXIC: 0x80000000 + (3 << 21) + 1000 });
  const levels = [60, 61, 62].map((length) => {
    rig.arrive(frame(length));
    return rig.lines.receive;
  });
  expect(levels).toEqual([false, false, true]);
  rig.set({ IEVENT: EVENT.RXF }).arrive(frame(63));
  rig.wait(1000 * 512 - 2);
  expect([rig.get('IEVENT'), rig.lines.receive]).toEqual([EVENT.RXF, false]);
  rig.wait(4);
  expect(rig.lines.receive).toBe(true);
});

test('a write to one byte of IEVENT clears bits of that byte only, and no carry can be set', () => {
  const rig = started().set({ DMACTRL: 0xdb, CAR1: 0xffffffff });
  rig.tsec.write(REGISTERS.IEVENT, 1, 0xff);
  expect([rig.get('IEVENT'), rig.get('CAR1')]).toEqual([EVENT.GRSC, 0]);
});

test.each([
  ['MAC', (rig: TsecRig) => rig.set({ MACCFG1: 0x105 })],
  ['PHY', (rig: TsecRig) => rig.writePhy(0, 0x4140)],
])('with the %s looped back, frames return and the cable is cut off', (_, loop) => {
  const rig = started();
  loop(rig);
  rig.arrive(frame(99));
  rig.queue(0, frame(64)).kick();
  expect([rig.sent, rig.receivedBytes(0), rig.get('RPKT')]).toEqual([[], withCrc(frame(64)), 1]);
});

describe('the PHY', () => {
  test('is a Marvell 88E1011S, which the TBI hides until that is moved', () => {
    const rig = new TsecRig();
    expect(rig.readPhy(2)).toBe(0);
    rig.set({ TBIPA: 0x1f });
    expect([rig.readPhy(2), rig.readPhy(3), rig.readPhy(2, 7)]).toEqual([0x0141, 0x0c62, 0xffff]);
  });

  test('agrees on the best mode that it advertises, and interrupts until its status is read', () => {
    const rig = started();
    expect([rig.readPhy(1) & 0x24, rig.readPhy(17)]).toEqual([0x24, 0xac00]);
    rig.writePhy(18, 0x6400);
    rig.writePhy(9, 0);
    rig.writePhy(0, 0x1200);
    expect([rig.readPhy(0), rig.readPhy(17), rig.lines.phy]).toEqual([0x1000, 0x6c00, true]);
    expect([rig.readPhy(19), rig.lines.phy, rig.readPhy(19)]).toEqual([0x0c00, false, 0]);
  });

  test.each([
    ['without a cable', false, 0x1140],
    ['when powered down', true, 0x1940],
  ])('has no link %s', (_, isPlugged, control) => {
    const rig = new TsecRig(isPlugged).start();
    rig.writePhy(0, control);
    rig.queue(0, frame(60)).kick();
    expect([rig.readPhy(1) & 0x24, rig.readPhy(17), rig.sent, rig.get('IEVENT')]).toEqual([0, 0, [], EVENT.TXF]);
  });
});

test('a reset leaves nothing behind', () => {
  const rig = started().set({ TXIC: 0x80600100 });
  rig.queue(0, frame(60)).kick().writePhy(4, 0x21);
  rig.tsec.reset();
  expect(rig.tsec.save()).toEqual(new TsecRig().tsec.save());
});

/** A driver that does anything at all. */
import { expect, test } from 'vitest';
import { seeds } from '../../support/effort.js';
import { Random } from '../../support/random.js';
import { MILLISECOND } from './rig.js';
import { REGISTERS, RX_RING, STATION, TsecRig, TX_RING } from './tsec-rig.js';

const ACTIONS = 400;
/** The wire takes 125,000 bytes in a millisecond, and one more frame may have begun; a loopback copies it all again. */
const BYTES_PER_MILLISECOND = 2 * 125_000;
const BYTES_PER_ACTION = BYTES_PER_MILLISECOND + 8 * 0x10000;

function scribble(rig: TsecRig, random: Random) {
  const ring = random.pick([TX_RING, RX_RING, rig.ram.length - 64, rig.get('TBPTR'), rig.get('RBPTR')]) & 0xffff8;
  const count = Math.min(random.pick([1, 4, 40, 3000]), (rig.ram.length - ring) / 8);
  const flags = random.pick([0x8000, 0x8800, 0x9c00, 0xa000, 0xb800, random.word() & 0xffff]);
  const length = random.pick([0, 1, 60, 1500, 0xffff, random.word() & 0xffff]);
  const buffer = random.pick([0x20000, ring, rig.ram.length - 100, random.operand()]);
  for (let at = ring; at < ring + 8 * count; at += 8) {
    rig.ram.writeUInt32BE(flags * 0x10000 + length, at);
    rig.ram.writeUInt32BE(buffer, at + 4);
  }
}

function act(rig: TsecRig, random: Random) {
  const anyAccess = () => {
    const size = random.pick([1, 2, 4]);
    const offset = random.chance(0.8) ? random.pick(Object.values(REGISTERS)) + random.below(4) : random.below(0x1000);
    rig.tsec.read(offset, size);
    rig.tsec.write(offset, size, random.operand() >>> (32 - 8 * size));
  };
  const arrive = () => {
    const frame = Buffer.alloc(random.pick([14, 60, 1514, 9000, 0x10000]), random.word());
    if (random.chance(0.8)) frame.set(STATION);
    rig.arrive(frame);
  };
  const sizes = () => ({ MRBLR: random.pick([0, 64, 1536, 0xffc0]), MAXFRM: random.pick([0, 1536, 0xffff]) });
  random.weighted<() => unknown>([
    [5, anyAccess],
    [6, () => scribble(rig, random)],
    [4, arrive],
    [4, () => rig.set({ TSTAT: 0x80000000, RSTAT: 0x800000, IEVENT: random.word() })],
    [2, () => rig.set({ ...sizes(), MACCFG1: random.pick([5, 0x105]), MACCFG2: random.word() })],
    [1, () => rig.start().set({ DMACTRL: random.below(2) })],
    [2, () => rig.wait(random.below(MILLISECOND))],
  ])();
}

test.each(seeds(12))('its work is bounded, and a restored one does the same (seed %i)', (seed) => {
  const rig = new TsecRig().start();
  let moved = 0;
  for (const name of ['read', 'write'] as const) {
    const move = rig.memory[name];
    rig.memory[name] = (address, bytes) => {
      moved += bytes.length;
      return move(address, bytes);
    };
  }
  const random = new Random(seed);
  for (let count = 0; count < ACTIONS; count++) {
    const maxBytes = BYTES_PER_ACTION + 2 * (rig.cable as unknown as { waiting: unknown[] }).waiting.length * 0x10000;
    moved = 0;
    act(rig, random);
    if (moved > maxBytes) expect.fail(`action ${count} moved ${moved} bytes`);
  }
  expect(rig.sent.length + rig.get('RPKT')).toBeGreaterThan(0);

  const copy = new TsecRig();
  copy.time = rig.time;
  copy.ram.set(rig.ram);
  copy.tsec.restore(JSON.parse(JSON.stringify(rig.tsec.save())));
  copy.clock.restore(rig.clock.save());
  const [first, second] = [rig, copy].map((each) => {
    const later = new Random(-seed);
    each.cable.clear();
    each.sent.length = 0;
    for (let count = 0; count < ACTIONS / 4; count++) act(each, later);
    return [each.tsec.save(), each.clock.save(), each.sent.map(({ length }) => length)];
  });
  expect([second, copy.ram.equals(rig.ram)]).toEqual([first, true]);
});

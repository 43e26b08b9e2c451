import { describe, expect, test } from 'vitest';
import { PageAttribute } from '../../../src/frontend/state-layout.js';
import { Access } from '../../../src/runtime/core-callbacks.js';
import { assemble } from '../../support/assemble.js';
import { BareCore, type BareCoreOptions, TEST_ENGINES } from '../../support/bare-core.js';

const PLAIN = 0x20000;
const READ_ONLY = 0x21000;
const BEFORE_HOLE = 0x22000;
const HOLE = 0x23000;
const LITTLE = 0x24000;
const WRITE_THROUGH = 0x25000;
const INHIBITED = 0x26000;
const CR0_EQ = 0x20000000;

const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString('hex');
/** Each byte holds the lowest byte of its address, with the top bit set. */
const PATTERN = Uint8Array.from({ length: 0x1000 }, (_, at) => at | 0x80);

const VARIANTS = TEST_ENGINES.flatMap((engine) => (['flat', 'paged'] as const).map((memory) => ({ engine, memory })));

describe.for(VARIANTS)('$engine, $memory memory', (variant) => {
  /** Runs `source` with r4 = `address` and r3 = 0x0102030405060708. */
  async function run(source: string, address: number, options: BareCoreOptions = {}) {
    const machine = await BareCore.create({ ...variant, ...options });
    const pages = [
      [0, 'rw', 0],
      [PLAIN, 'rw', 0],
      [READ_ONLY, 'r', 0],
      [BEFORE_HOLE, 'rw', 0],
      [LITTLE, 'rw', PageAttribute.LittleEndian],
      [WRITE_THROUGH, 'rw', PageAttribute.WriteThrough],
      [INHIBITED, 'rw', PageAttribute.CacheInhibited],
    ] as const;
    for (const [page, permissions, attributes] of pages) {
      machine.map(page, PATTERN.length, permissions, attributes);
      machine.write(page, PATTERN);
    }
    // The first pass enters the pages in the software TLB, and so the second takes the fast paths.
    machine.load(assemble(`${pages.map(([page]) => `li32 r5,${page}; lwz r5,0(r5)`).join(';')}; ${source}; sc`));
    machine.setWide(3, 0x0102030405060708n);
    machine.state.gpr[4] = address;
    const exception = machine.run();
    machine.dispose();
    return { machine, exception, r3: machine.getWide(3).toString(16).padStart(16, '0') };
  }

  test('a base of 0 is the number 0', async () => {
    const { r3, machine } = await run('li r0,64; stw r3,16(0); evldd r3,16(0); lmw r31,4(0)', 0);
    expect([r3, machine.state.gpr[31]]).toEqual(['0506070894959697', 0x84858687]);
  });

  test('an access may span two pages', async () => {
    expect((await run('lwz r3,-2(r4)', READ_ONLY)).r3).toBe('01020304feff8081');
  });

  test.for([
    ['lwzu r3,-2(r4)', HOLE, { kind: 'unmapped', access: Access.Read, address: HOLE }],
    ['stwu r3,-2(r4)', READ_ONLY, { kind: 'protection', access: Access.Write, address: READ_ONLY }],
    ['evstdd r3,0(r4)', HOLE + 4, { kind: 'unmapped', spe: true }],
    ['evldd r3,0(r4)', PLAIN + 4, { kind: 'alignment', spe: true }],
    ['lmw r29,2(r4)', PLAIN, { kind: 'alignment', access: Access.Read }],
    ['stmw r29,1(r4)', PLAIN, { kind: 'alignment', access: Access.Write }],
    ['lwarx r3,0,r4', PLAIN + 2, { kind: 'alignment' }],
    ['stwcx. r3,0,r4', PLAIN + 1, { kind: 'alignment' }],
    ['stwcx. r3,0,r4', READ_ONLY, { kind: 'protection' }],
    ['lwarx r3,0,r4', WRITE_THROUGH, { kind: 'write-through' }],
    ['lwz r3,-2(r4)', WRITE_THROUGH, { kind: 'byte-order' }],
    ['dcbz 0,r4', READ_ONLY, { kind: 'protection', access: Access.Write }],
    ['dcbz 0,r4', WRITE_THROUGH, { kind: 'alignment' }],
    ['dcbz 0,r4', INHIBITED, { kind: 'alignment' }],
    ['dcbf 0,r4', HOLE, { kind: 'unmapped', access: Access.Read }],
    ['dcbst 0,r4', HOLE, { kind: 'unmapped', access: Access.Read }],
    ['icbi 0,r4', HOLE, { kind: 'unmapped', access: Access.Read }],
  ] as const)('%s at %i faults and changes nothing', async ([source, address, fault]) => {
    const { machine, exception, r3 } = await run(source, address);
    expect(exception).toMatchObject({ ...fault, instructions: 21 });
    expect([r3, machine.state.gpr[4], machine.state.gpr[29]]).toEqual(['0102030405060708', address, 0]);
    for (const page of [PLAIN, READ_ONLY, WRITE_THROUGH, INHIBITED]) {
      expect(hex(machine.read(page, PATTERN.length))).toBe(hex(PATTERN));
    }
  });

  test('hints never fault', async () => {
    expect((await run('dcbt 0,0,r4; dcbtst 0,0,r4; icbt 0,0,r4; dcba 0,r4', HOLE)).exception?.kind).toBe('system-call');
  });

  test('dcba zeroes a line that it may write and cache, and ignores any other', async () => {
    const others = [READ_ONLY, WRITE_THROUGH, INHIBITED];
    const source = `dcba 0,r4; ${others.map((page) => `li32 r4,${page}; dcba 0,r4`).join(';')}`;
    const { machine, exception } = await run(source, PLAIN + 45);
    expect(exception?.kind).toBe('system-call');
    expect(hex(machine.read(PLAIN + 31, 34))).toBe(`9f${'00'.repeat(32)}c0`);
    expect(others.map((page) => machine.readWord(page))).toEqual(others.map(() => 0x80818283));
  });

  test.for([
    ['nop', true],
    ['stw r5,0(r4)', true],
    ['stwcx. r5,0,r4', false],
    ['addi r6,r4,32; lwarx r5,0,r6', false],
    ['addi r6,r4,28; lwarx r5,0,r6', true],
  ] as const)('after lwarx and %s, stwcx. stores: %s', async ([between, stores]) => {
    const { machine } = await run(`lwarx r5,0,r4; ${between}; stwcx. r3,0,r4`, PLAIN);
    expect([machine.state.cr, machine.readWord(PLAIN)]).toEqual(stores ? [CR0_EQ, 0x05060708] : [0, 0x80818283]);
  });

  test('a little-endian page reverses each element', async () => {
    const loads = {
      lhz: '0102030400008180',
      lwz: '0102030483828180',
      evldd: '8786858483828180',
      evldw: '8382818087868584',
      evldh: '8180838285848786',
      evlwhou: '0000818000008382',
      evlwwsplat: '8382818083828180',
    };
    for (const [load, value] of Object.entries(loads)) expect((await run(`${load} r3,0(r4)`, LITTLE)).r3).toBe(value);
    const { machine } = await run('evstdd r3,0(r4); evstdw r3,8(r4); evstdh r3,16(r4); evstwhe r3,24(r4)', LITTLE);
    expect(hex(machine.read(LITTLE, 28))).toBe('08070605040302010403020108070605020104030605080702010605');
  });

  test('what Linux emulates: string moves, popcntb and lwsync', async () => {
    const source = 'lswi r6,r4,7; popcntb r3,r7; lwsync; li r8,5; mtxer r8; li r9,17; stswx r6,r4,r9';
    const { machine, r3 } = await run(source, PLAIN, { linuxEmulation: true });
    expect([machine.state.gpr[6], machine.state.gpr[7], r3]).toEqual([0x80818283, 0x84858600, '0102030402030300']);
    expect(hex(machine.read(PLAIN + 16, 7))).toBe('90808182838496');
  });

  test('lmw and stmw move up to 31 registers', async () => {
    const { machine } = await run('mr r1,r4; lmw r2,0(r1); stmw r2,0x200(r1)', PLAIN + 4);
    expect(hex(machine.read(PLAIN + 0x204, 120))).toBe(hex(PATTERN.subarray(4, 124)));
    expect([machine.state.gpr[2], machine.state.gpr[31]]).toEqual([0x84858687, 0xf8f9fafb]);
  });
});

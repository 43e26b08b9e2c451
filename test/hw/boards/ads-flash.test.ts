import { readFileSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { ArgumentError, Snapshot } from '../../../src/index.js';
import { ENGINE_NAMES, ENGINES } from '../../api/rig.js';
import { assemble } from '../../support/assemble.js';
import { command, createAds, erase, FLASH, firmware, get, program, RECORD, results, wholeFlash } from './ads-guests.js';
import { boot, scratchFile, startBoot } from './boot-command.js';

const ERASED = 0xffffffff;
/** In the firmware's last page, where it has zeros; below that it is not there. */
const [LOW, NEAR_END] = [FLASH + 0x100, 0xffffd000];

/** Records a word, and then programs it. */
const marking = (address: number) => firmware(get(address) + RECORD + program(address, 0xc0ffee)).bytes;

describe.each(ENGINE_NAMES)('%s', (engine) => {
  const install = (source: string) =>
    assemble(source)
      .words.map((word, index) => program(FLASH + 4 * index, word))
      .join('');
  const callOften = (label: string) =>
    `li r3,0; li r20,3000; li32 r21,${FLASH}; ${label}: mtctr r21; bctrl; addic. r20,r20,-1; bne ${label}; ${RECORD}`;

  test('hot code in flash follows programming and erasing', async () => {
    const oneBitLess = program(FLASH, assemble('addi r3,r3,6').words[0]);
    const { bytes } = firmware(
      [install('addi r3,r3,7; blr'), oneBitLess, erase(FLASH) + install('addi r3,r3,100; blr')]
        .map((change, index) => change + callOften(`call${index}`))
        .join(''),
    );
    const board = await createAds({ ...ENGINES[engine], bios: bytes });
    expect(results(board)).toEqual([21_000, 18_000, 300_000]);
    if (engine === 'jit') expect(board.statistics.compiledInstructions).toBeGreaterThan(40_000);
  });

  test('hot loads and fetches get the status while the chips show it', async () => {
    const sum = `sum: li r3,0; li r5,1000; mtctr r5; add: lwz r5,0(r21); add r3,r3,r5; bdnz add; ${RECORD} blr`;
    const { bytes, labels } = firmware(`b main; ${sum}
      main: ${install('addi r3,r3,1; blr')} ${callOften('call')}
      bl sum; ${command(FLASH, 0x70)} bl sum; ${command(FLASH, 0xff)} bl sum; ${callOften('again')}
      ${command(FLASH, 0x70)} mtctr r21; bctrl`);
    const board = await createAds({ ...ENGINES[engine], bios: bytes });
    const faults: unknown[] = [];
    board.onInterrupt((name, address) => {
      faults.push([name, address, board.memory.readWord(FLASH)]);
      board.registers.pc = labels.done;
    });
    const [array, status] = [0x38630001, 0x00800080].map((word) => (1000 * word) % 2 ** 32);
    expect(results(board)).toEqual([3000, array, status, array, 3000]);
    expect(faults).toEqual([['program', FLASH, 0x38630001]]);
  });
});

test('a change outlasts a reset, is in a snapshot, and leaves the firmware as it was given', async () => {
  const bios = Buffer.concat([Buffer.alloc(0x1000, 0xff), marking(NEAR_END)]);
  const before = Buffer.from(bios);
  const board = await createAds({ bios });
  const fresh = board.snapshot();
  expect(results(board)).toEqual([ERASED]);
  board.reset();
  const other = await createAds({});
  other.restore(Snapshot.fromBytes(board.snapshot().toBytes()));
  expect([results(board), results(other), bios.equals(before)]).toEqual([[0xc0ffee], [0xc0ffee], true]);
  board.restore(fresh);
  expect(results(board)).toEqual([ERASED]);
});

test('a snapshot may fall in the middle of a command', async () => {
  const { bytes, labels } = firmware(`${command(LOW, 0x40)} saved: li r3,5; stw r3,0(r4); ${get(LOW)}${RECORD}
    ${command(LOW, 0xff)}${get(LOW)}${RECORD}`);
  const [board, other] = [await createAds({ bios: bytes }), await createAds({})];
  board.run({ until: labels.saved });
  other.restore(Snapshot.fromBytes(board.snapshot().toBytes()));
  expect(results(other)).toEqual([0x00800080, 5]);
});

describe('a flash image', () => {
  test('in memory is changed in place', async () => {
    const flash = wholeFlash(marking(LOW));
    expect([results(await createAds({ flash })), flash.readUInt32BE(0x100)]).toEqual([[ERASED], 0xc0ffee]);
    expect(results(await createAds({ flash }))).toEqual([0xc0ffee]);
  });

  test.each([
    ['keeps its size while the changes lie in it', NEAR_END, 0x3000],
    ['becomes a whole dump when one does not', LOW, 16 << 20],
  ])('in a short file %s', async (_, address, size) => {
    const flash = scratchFile('flash', Buffer.concat([Buffer.alloc(0x1000, 0xff), marking(address)]));
    for (const expected of [ERASED, 0xc0ffee]) {
      const board = await createAds({ flash });
      expect([results(board), statSync(flash).size]).toEqual([[expected], size]);
      board.dispose();
    }
  });

  test('that cannot be written gives the guest an error, and keeps the flash as it was', async () => {
    const { bytes } = firmware(program(LOW, 0) + get(LOW) + RECORD + command(LOW, 0x70) + get(LOW) + RECORD);
    const write = () => {
      throw new Error('full');
    };
    const read = (_: number, into: Uint8Array) => into.set(wholeFlash(bytes));
    expect(results(await createAds({ flash: { size: 16 << 20, read, write } }))).toEqual([ERASED, 0x00900090]);
  });

  test('is not put back by a snapshot', async () => {
    const flash = wholeFlash(marking(LOW));
    const board = await createAds({ flash });
    const before = board.snapshot();
    results(board);
    board.restore(board.snapshot());
    expect(() => board.restore(before)).toThrow(/other contents in its flash than the flash image/);
    expect([flash.readUInt32BE(0x100), board.memory.readWord(LOW)]).toEqual([0xc0ffee, 0xc0ffee]);
  });

  test.each([
    [{ flash: new Uint8Array(4096) }, /has 16777216 bytes, not 4096/],
    [{ flash: wholeFlash(marking(LOW)), bios: marking(LOW) }, /give only one/],
    [{ flash: wholeFlash(marking(LOW)), machine: 'ppce500' }, /ppce500 has no flash that can be written/],
    [{ flash: 5 as never }, /flash/],
  ] as const)('is refused where it makes no sense (%#)', async (options, message) => {
    await expect(createAds(options)).rejects.toThrow(ArgumentError);
    await expect(createAds(options)).rejects.toThrow(message);
  });
});

describe('e500 boot', () => {
  const ADS = ['--machine', 'mpc8560ads', '--memory', '16'];

  test('leaves the file of --bios alone', async () => {
    const bios = scratchFile('bios', marking(LOW));
    expect([(await boot([...ADS, '--bios', bios])).status, readFileSync(bios)]).toEqual([0, marking(LOW)]);
  });

  test('writes that of --flash at once, so that it survives our being killed', async () => {
    const { bytes } = firmware(`${program(LOW, 0xc0ffee)} count: addi r3,r3,1; b count`);
    const flash = scratchFile('flash', bytes);
    const { child, ended } = startBoot([...ADS, '--flash', flash]);
    while (child.exitCode === null && readFileSync(flash).readUInt32BE(0x100) !== 0xc0ffee) await sleep(50);
    child.kill('SIGKILL');
    const expected = wholeFlash(bytes);
    expected.writeUInt32BE(0xc0ffee, 0x100);
    expect([(await ended).status, readFileSync(flash).equals(expected)]).toEqual([null, true]);
  });

  test.each([
    ['is in s-record format', 'S00600004844521B\n'],
    ['do not fit in the 16 MB boot flash', new Uint8Array((16 << 20) + 1)],
  ])('refuses a --flash that says it %s', async (message, contents) => {
    const { status, stderr } = await boot([...ADS, '--flash', scratchFile('flash', contents)]);
    expect([status, stderr]).toEqual([1, expect.stringContaining(message)]);
  });
});

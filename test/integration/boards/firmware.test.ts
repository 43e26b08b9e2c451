import { beforeAll, expect, test } from 'vitest';
import { boot } from '../../hw/boards/boot-command.js';
import { compileBare } from '../../support/guests.js';
import { convert, here } from './image-tools.js';

const EXPECTED = `core 00008020
ccsrbar 000e0000
stack e4010000
fibonacci ${(6765).toString(16).padStart(8, '0')}
ram ${((999 * 1000) / 2).toString(16).padStart(8, '0')}
erased ffffffff
TYPED AHEAD
`;

let elf: string;

beforeAll(() => {
  elf = compileBare(here('firmware/main.c'), [here('firmware/start.S'), '-T', here('firmware/flash.ld')]);
});

test.each([
  ['elf', 'interpreter'],
  ['elf', 'eager'],
  ['binary', 'jit'],
  ['srec', 'jit'],
  ['ihex', 'jit'],
] as const)(
  'firmware as %s starts from the reset vector of mpc8560ads, with its stack in the cache (%s)',
  async (format, engine) => {
    const bios = format === 'elf' ? elf : convert(elf, format);
    const result = await boot(['--machine', 'mpc8560ads', '--bios', bios, '--engine', engine], 'typed ahead\n');
    expect(result).toEqual({ status: 0, stdout: EXPECTED, stderr: '' });
  },
);

test('a crash is reported with the symbols of its program', async () => {
  const text = `.globl _start
    _start: lis 3,spin@h; mtspr 63,3; li 3,spin@l; mtspr 413,3; bl work
    work: lis 3,0xdead; stw 3,0(3)
    .balign 16; spin: b spin`;
  const program = compileBare({ text, language: 'S' }, ['-Wl,-Ttext=0x10000']);
  const { status, stderr } = await boot(['--kernel', program]);
  expect([status, ...stderr.split('\n').slice(0, 4)]).toEqual([
    0,
    'e500: the guest has halted in an interrupt handler, at 0x10020 (spin)',
    '  first: data-tlb-miss at 0x10018 (work+0x4): stw     r3,0(r3)',
    '         DEAR 0xdead0000, ESR 0x800000 (ST), MSR 0x0, LR 0x10014 (work)',
    '  hint:  no TLB entry maps the write to 0xdead0000',
  ]);
});

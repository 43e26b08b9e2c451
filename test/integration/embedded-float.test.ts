import { beforeAll, expect, test } from 'vitest';
import { compileSpe, guest, makeInitrd } from '../support/guests.js';
import { e500 } from '../support/linux.js';

const ERROR_TRAPS = 0x3c;
const MODES = ['nearest', 'zero', 'up', 'down'];

/** IEEE 754's results, saturated where they are fixed point: one for each mode, or the same for all. */
const CONVERSIONS: [mnemonic: string, operand: bigint, ...results: number[]][] = [
  ['efdctsi', 0x41dfffff_ffffffffn, 0x7fffffff],
  ['efdctsi', 0x41dfffff_ffc00001n, 0x7fffffff],
  ['efdctsi', 0x41dfffff_ffbfffffn, 0x7fffffff, 0x7ffffffe, 0x7fffffff, 0x7ffffffe],
  ['efdctsi', 0xc1dfffff_ffffffffn, 0x80000000, 0x80000001, 0x80000001, 0x80000000],
  ['efdctsi', 0xc1e00000_00000001n, 0x80000000],
  ['efdctsiz', 0x41dfffff_ffffffffn, 0x7fffffff],
  ['efdctsiz', 0xc1e00000_00000001n, 0x80000000],
  ['efdctui', 0x41efffff_ffffffffn, 0xffffffff],
  ['efdctuiz', 0x41efffff_ffffffffn, 0xffffffff],
  ['efdctsf', 0x3fefffff_ffffffffn, 0x7fffffff],
  ['efdctsf', 0xbff00000_00000000n, 0x80000000],
  ['efdctsf', 0xbff00000_00000001n, 0x80000000],
  ['efdctuf', 0x3fefffff_ffffffffn, 0xffffffff],
  ['efscfd', 0x47efffff_e0000001n, 0x7f7fffff, 0x7f7fffff, 0x7f800000, 0x7f7fffff],
  ['efscfd', 0xc7efffff_ffffffffn, 0xff800000, 0xff7fffff, 0xff7fffff, 0xff800000],
];

const TRIALS = CONVERSIONS.flatMap(([mnemonic, operand, ...results]) =>
  MODES.map((name, mode) => ({
    call: `TRY(${mnemonic}, 0x${operand.toString(16)}, ${name}, ${ERROR_TRAPS | mode});`,
    line: `${mnemonic} 0x${operand.toString(16)} ${name}: ${(results[mode] ?? results[0]).toString(16)}`,
  })),
);

const PROGRAM = `
#include <stdio.h>
#define TRY(mnemonic, operand, mode, spefscr) \\
  __asm__ volatile("mtspr 512,%3; evmergelo 12,%1,%2; " #mnemonic " %0,12" \\
    : "=r"(result) : "r"((unsigned)(operand >> 32)), "r"((unsigned)operand), "r"(spefscr) : "r12"); \\
  printf(#mnemonic " " #operand " " #mode ": %x\\n", result)
int main(void) { unsigned result; ${TRIALS.map(({ call }) => call).join('\n')} return 0; }`;

let program: string;

beforeAll(() => {
  program = compileSpe({ text: PROGRAM, language: 'c' });
});

test.each([
  ['e500 run', () => ['run', program]],
  [
    "Linux's own handlers",
    () => {
      const images = ['--kernel', guest('vmlinux'), '--initrd', makeInitrd({ program })];
      return ['boot', ...images, '--append', 'console=ttyS0 quiet -- /program'];
    },
  ],
])('conversions at the limits of their range saturate in every rounding mode, under %s', (_, command) => {
  const { status, stdout } = e500(command());
  expect([stdout.match(/^ef.*\w/gm), status]).toEqual([TRIALS.map(({ line }) => line), 0]);
});

import { describe, expect, test } from 'vitest';
import { Rounding, Spefscr } from '../../../src/frontend/float-bits.js';
import { assemble } from '../../support/assemble.js';
import { BareCore, TEST_ENGINES } from '../../support/bare-core.js';

const { Nearest, TowardZero, Up, Down } = Rounding;
const { FG, FX, FINV, FOVF } = Spefscr;
const ERROR_TRAPS = 0x3c;

/** From the manual's pp. 10-21 and 10-24, and from what Linux's round handler can finish. */
const CASES: [mnemonic: string, operand: bigint, modes: Rounding[], result: number, status: number][] = [
  ['efdctsi', 0x41dfffff_ffffffffn, [Nearest, Up], 0x7fffffff, FINV],
  ['efdctsi', 0x41dfffff_ffffffffn, [TowardZero, Down], 0x7fffffff, FG | FX],
  ['efdctsi', 0x41dfffff_ffc00001n, [Up], 0x7fffffff, FINV],
  ['efdctsi', 0x41dfffff_ffc00001n, [Nearest], 0x7fffffff, FX],
  ['efdctsi', 0x41dfffff_ffc00000n, [Nearest, Up], 0x7fffffff, 0],
  ['efdctsiz', 0x41dfffff_ffffffffn, [Nearest, Up], 0x7fffffff, FG | FX],
  ['efdctui', 0x41efffff_ffffffffn, [Nearest, Up], 0xffffffff, FINV],
  ['efdctsf', 0x3fefffff_ffffffffn, [Nearest, Up], 0x7fffffff, FINV],
  ['efdctuf', 0x3fefffff_ffffffffn, [Nearest, Up], 0xffffffff, FINV],
  ['efdctsi', 0xc1e00000_00000000n, [Nearest, Down], 0x80000000, 0],
  ['efdctsi', 0xc1e00000_00000001n, [Nearest, TowardZero, Up, Down], 0x80000000, FINV],
  ['efdctsiz', 0xc1e00000_00000001n, [Nearest, Down], 0x80000000, FX],
  ['efdctsiz', 0xc1e00000_00200000n, [Nearest, Up], 0x80000000, FINV],
  ['efdctsf', 0xbff00000_00000000n, [Nearest, Up], 0x80000000, FINV],
  ['efdctsf', 0xbfefffff_ffffffffn, [Nearest], 0x80000000, FG | FX],
  ['efscfd', 0x47efffff_e0000001n, [Nearest, TowardZero, Down], 0x7f7fffff, FX],
  ['efscfd', 0x47efffff_e0000001n, [Up], 0x7f7fffff, FOVF],
  ['efscfd', 0xc7efffff_ffffffffn, [TowardZero, Up], 0xff7fffff, FG | FX],
  ['efscfd', 0xc7efffff_ffffffffn, [Nearest, Down], 0xff7fffff, FOVF],
  ['efscfd', 0x47f00000_00000000n, [Nearest, TowardZero], 0x7f7fffff, FOVF],
];

describe.each(TEST_ENGINES)('conversions at the limits of their range (%s)', async (engine) => {
  const machine = await BareCore.create({ engine });
  let origin = 0x10000;

  test.each(CASES)('%s of %s in modes %j', (mnemonic, operand, modes, result, status) => {
    origin += 0x1000;
    const program = assemble(`${mnemonic} r3,r2; sc`, origin);
    machine.load(program);
    const run = (spefscr: number) => {
      machine.setWide(2, operand);
      machine.setWide(3, 0n);
      machine.state.spefscr = spefscr;
      machine.state.pc = program.origin;
      return machine.run()?.kind;
    };
    for (const mode of modes) {
      run(mode);
      expect([machine.state.gpr[3], machine.state.spefscr & Spefscr.Status]).toEqual([result, status]);
      expect(run(mode | ERROR_TRAPS) === 'float-data').toBe((status & Spefscr.Errors) !== 0);
    }
  });
});

import { describe, expect, test } from 'vitest';
import { Fpscr, Rounding, Spefscr } from '../../../src/frontend/float-bits.js';
import type { CoreException } from '../../../src/runtime/core-callbacks.js';
import { createEngine } from '../../../src/runtime/engine.js';
import { completeAsIeee, type FloatTrap } from '../../../src/runtime/fpu/float-exception.js';
import { assemble } from '../../support/assemble.js';
import { BareCore, TEST_ENGINES } from '../../support/bare-core.js';
import { Random } from '../../support/random.js';
import { FloatOperands } from './operands.js';

const ERROR_TRAPS = 0x3c;
const STICKY = { inexact: 0x200000, invalid: 0x100000, byZero: 0x80000, underflow: 0x40000, overflow: 0x20000 };
const ALL_STICKY = 0x3e0000;

const OPERATORS: Record<string, (x: number, y: number) => number> = {
  add: (x, y) => x + y,
  sub: (x, y) => x - y,
  mul: (x, y) => x * y,
  div: (x, y) => x / y,
};

/** Treats floating-point interrupts as a Linux process does. */
class HandlingCore extends BareCore {
  traps: FloatTrap[] = [];

  override handleException(exception: CoreException): void {
    const trap = exception.kind.startsWith('float') ? completeAsIeee(exception) : null;
    if (trap) this.traps.push(trap);
    if (trap !== undefined) super.handleException(exception);
  }
}

describe.each(TEST_ENGINES)("Linux's floating-point handlers: %s", async (engine) => {
  const machine = new HandlingCore(await createEngine({ engine }), { linuxEmulation: true });
  let origin = 0x10000;

  /** Loads `code`, which `run` then runs on r1 and r2. */
  function load(code: string) {
    origin += 0x1000;
    const program = assemble(`${code}; sc`, origin);
    machine.load(program);
    machine.traps = [];
    machine.setWide(3, 0n);
    machine.state.cr = 0;
    const run = (spefscr: number, a: bigint, b: bigint) => {
      machine.setWide(1, a);
      machine.setWide(2, b);
      machine.state.spefscr = spefscr;
      machine.state.pc = program.origin;
      return machine.run();
    };
    return { program, run };
  }

  test.each(Object.keys(OPERATORS))("%s gives the host's IEEE results once the traps are enabled", (name) => {
    for (const width of [32, 64] as const) {
      const { program, run } = load(`ef${width === 32 ? 's' : 'd'}${name} r3,r1,r2`);
      const operands = new FloatOperands(new Random(name), width);
      for (let round = 0; round < 400; round++) {
        const [a, b] = operands.related(() => operands.any());
        const wide = OPERATORS[name](operands.value(a), operands.value(b));
        expect(run(ERROR_TRAPS, a, b)?.pc).toBe(program.end);
        expect(operands.value(BigInt.asUintN(width, machine.getWide(3)))).toBe(width === 32 ? Math.fround(wide) : wide);
      }
    }
  });

  test.each([
    ['efsadd r3,r1,r2', Rounding.Nearest, 0x7f800000n, 0x3f800000n, 0x7f800000n, 0],
    ['efsadd r3,r1,r2', Rounding.Nearest, 0x7f800000n, 0xff800000n, 0x7fffffffn, STICKY.invalid],
    ['efsadd r3,r1,r2', Rounding.Nearest, 0x7f800001n, 0x7fc00002n, 0x7fc00001n, STICKY.invalid],
    ['efsadd r3,r1,r2', Rounding.Nearest, 0x7fc00001n, 0x7fc00002n, 0x7fc00002n, 0],
    ['efsdiv r3,r1,r2', Rounding.Nearest, 0xbf800000n, 0n, 0xff800000n, STICKY.byZero],
    ['efsmul r3,r1,r2', Rounding.Nearest, 0x00800000n, 0x3f000000n, 0x00400000n, 0],
    ['efsmul r3,r1,r2', Rounding.Nearest, 0x00800001n, 0x3f000000n, 0x00400000n, STICKY.underflow | STICKY.inexact],
    ['efsmul r3,r1,r2', Rounding.Down, 0x7f000000n, 0x40000000n, 0x7f7fffffn, STICKY.overflow | STICKY.inexact],
    ['efsdiv r3,r1,r2', Rounding.Up, 0x3f800000n, 0x40400000n, 0x3eaaaaabn, STICKY.inexact],
    ['efsdiv r3,r1,r2', Rounding.Down, 0x3f800000n, 0x40400000n, 0x3eaaaaaan, STICKY.inexact],
    ['efsdiv r3,r1,r2', Rounding.Down, 0xbf800000n, 0x40400000n, 0xbeaaaaabn, STICKY.inexact],
    ['efsctsi r3,r2', Rounding.Down, 0n, 0xbe800000n, 0xffffffffn, STICKY.inexact],
    ['efsctsiz r3,r2', Rounding.Down, 0n, 0xbe800000n, 0n, STICKY.inexact],
    ['efsctuiz r3,r2', Rounding.Nearest, 0n, 0xbe800000n, 0n, STICKY.inexact],
    ['efsctsiz r3,r2', Rounding.Nearest, 0n, 0x7fc00000n, 0n, STICKY.invalid],
    ['efdcfs r3,r2', Rounding.Nearest, 0n, 0x00000001n, 0x36a0000000000000n, 0],
    ['efdcfs r3,r2', Rounding.Nearest, 0n, 0xffc00001n, 0xfff8000020000000n, 0],
    ['efscfd r3,r2', Rounding.Nearest, 0n, 0x7fe0000000000000n, 0x7f800000n, STICKY.overflow | STICKY.inexact],
    ['efsneg r3,r1', Rounding.Nearest, 0x7f800001n, 0n, 0xff800001n, 0],
    ['efscmpeq cr7,r1,r2; mfcr r3', Rounding.Nearest, 0x7fc00000n, 0x7fc00000n, 0n, 0],
    ['efscmpgt cr7,r1,r2; mfcr r3', Rounding.Nearest, 0x7f800000n, 0x00000001n, 4n, 0],
    ['evfsadd r3,r1,r2', Rounding.Nearest, 0x7f8000003f800000n, 0x3f800000n, 0x7f80000040000000n, 0],
  ])('%s, rounding mode %d, on %s and %s', (code, mode, a, b, result, sticky) => {
    const { run } = load(code);
    run(ERROR_TRAPS | mode, a, b);
    expect([machine.getWide(3), machine.state.spefscr & ALL_STICKY]).toEqual([result, sticky]);
  });

  test('rounds to nearest when the inexact trap has truncated the result', () => {
    const { run } = load('efsdiv r2,r1,r2');
    run(Spefscr.FINXE, 0x3f800000n, 0x40400000n);
    expect(machine.getWide(2)).toBe(0x3eaaaaabn);
  });

  test.each([
    ['invalid', Fpscr.VE, 0, 0, 7],
    ['divide-by-zero', Fpscr.ZE, 1, 0, 7],
    ['overflow', Fpscr.OE, 2 ** 1000, 2 ** -1000, 2 ** (2000 - 1536)],
    ['underflow', Fpscr.UE, 2 ** -1000, 2 ** 1000, 2 ** (1536 - 2000)],
    ['inexact', Fpscr.XE, 1, 3, 1 / 3],
  ])('a classic division that is %s asks for a signal if FPSCR enables one', (trap, enable, x, y, result) => {
    const { program, run } = load('fdiv f3,f1,f2');
    const doubles = new FloatOperands(new Random(0), 64);
    machine.state.fpr.set(
      [x, y, 7].map((value) => doubles.bits(value)),
      1,
    );
    machine.state.fpscr = enable;
    expect(run(0, 0n, 0n)?.pc).toBe(program.origin);
    expect([machine.traps, doubles.value(machine.state.fpr[3])]).toEqual([[trap], result]);
    expect(machine.state.fpscr & Fpscr.FEX).toBe(Fpscr.FEX);
  });
});

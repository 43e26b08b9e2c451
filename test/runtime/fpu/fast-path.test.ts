import { describe, expect, test } from 'vitest';
import { Fpscr, Rounding, Spefscr } from '../../../src/frontend/float-bits.js';
import { CLASSIC_ARITHMETIC, SINGLE_OPCODE } from '../../../src/frontend/table/classic-float.js';
import { EMBEDDED_FLOAT } from '../../../src/frontend/table/embedded-float.js';
import type { Instruction } from '../../../src/frontend/table/instruction.js';
import { assemble, encode } from '../../support/assemble.js';
import { BareCore } from '../../support/bare-core.js';
import { EFFORT } from '../../support/effort.js';
import { hastyPolicy } from '../../support/policy.js';
import { Random } from '../../support/random.js';
import { FloatOperands } from './operands.js';

const ROUNDS = Math.ceil(200 * EFFORT);
const REGISTERS: Record<string, number> = { rD: 4, frD: 4, crfD: 4, rA: 1, frA: 1, rB: 2, frB: 2, frC: 3 };
const ROWS = [
  ...EMBEDDED_FLOAT.filter(({ base }) => !base.includes('tst')),
  ...CLASSIC_ARITHMETIC.filter(({ base }) => base !== 'frsqrte'),
];

/** Runs one instruction at a time, either on the engine or on the host's exact arithmetic alone. */
class Rig {
  hostCalls = 0;
  private origin = 0x10000;
  private word = 0;
  private row = ROWS[0];
  private readonly host;

  constructor(
    private readonly machine: BareCore,
    private readonly sticky: boolean,
    private readonly mode: Rounding,
  ) {
    const { hostInstructions } = machine.core;
    this.host = new Map(hostInstructions);
    for (const [name, execute] of this.host) {
      if (name === 'sc') continue;
      hostInstructions.set(name, (...args) => {
        this.hostCalls++;
        execute(...args);
      });
    }
  }

  select(row: Instruction): void {
    this.row = row;
    this.word = encode(row.mnemonic, ...row.operands.map((name) => REGISTERS[name]));
    this.origin += 0x1000;
    this.machine.load(assemble(`.long ${this.word}; sc`, this.origin));
  }

  runOrdinary(random: Random): void {
    for (let round = 0; round < 50; round++) this.run(drawOperands(random, this.row, 'ordinary'), 'engine');
  }

  run(operands: readonly bigint[], on: 'engine' | 'host'): string {
    const { machine, row } = this;
    const { state, core } = machine;
    for (const [at, bits] of [...operands, 0n].entries()) {
      machine.setWide(at + 1, bits);
      state.fpr[at + 1] = bits;
    }
    state.pc = this.origin;
    state.cr = 0;
    state.spefscr =
      Spefscr.Status | (this.sticky ? Spefscr.FINXS : 0) | (this.mode === Rounding.TowardZero ? this.mode : 0);
    state.fpscr = Fpscr.Status | (this.sticky ? Fpscr.FX | Fpscr.XX : 0) | this.mode;
    if (on === 'engine') machine.run();
    else this.host.get(row.base)?.(core, this.word, row);
    const results = [machine.getWide(4), state.fpr[4], state.cr, state.spefscr, state.fpscr];
    return `${row.mnemonic} ${operands.map((bits) => bits.toString(16))}: ${results.map((value) => value.toString(16))}`;
  }
}

/** The contents of the three source registers. */
function drawOperands(random: Random, { base, match }: Instruction, kind: 'ordinary' | 'edge'): bigint[] {
  const [singles, doubles] = [new FloatOperands(random, 32), new FloatOperands(random, 64)];
  const draw = (source: FloatOperands): bigint[] => {
    if (kind === 'edge') return source.related(() => (random.chance(0.5) ? source.ordinary() : source.any()));
    const operands = [source.ordinary(), source.ordinary(), source.ordinary()];
    if (/div|res|sqrt|ct/.test(base)) operands[1] = source.bits(random.between(1, 999) / 1001);
    return operands;
  };
  if (base.startsWith('f')) {
    const single = match >>> 26 === SINGLE_OPCODE && (kind === 'ordinary' || random.chance(0.9));
    const [a, second, third] = single ? draw(singles).map((bits) => doubles.bits(singles.value(bits))) : draw(doubles);
    return /mul|madd|msub/.test(base) ? [a, third, second] : [a, second, third];
  }
  if (base === 'efscfd' || (base.startsWith('efd') && base !== 'efdcfs')) return draw(doubles);
  const high = draw(singles);
  return draw(singles).map((low, at) => (high[at] << 32n) | low);
}

describe.each([
  { engine: 'interpreter', sticky: false, mode: Rounding.Nearest },
  { engine: 'eager', sticky: true, mode: Rounding.Nearest },
  // Only an instruction that has been seen in another mode is compiled for it.
  { engine: 'jit', sticky: false, mode: Rounding.TowardZero },
  { engine: 'jit', sticky: true, mode: Rounding.Down },
] as const)(
  'floating point in Wasm: $engine, after an inexact result: $sticky, rounding mode $mode',
  ({ engine, sticky, mode }) => {
    const createRig = async () =>
      new Rig(
        await BareCore.create({ engine, policy: engine === 'jit' ? hastyPolicy(4) : undefined, linuxEmulation: true }),
        sticky,
        mode,
      );

    test('gives the results and flags of exact arithmetic', async () => {
      const [rig, random] = [await createRig(), new Random(`${engine} ${mode}`)];
      for (const row of ROWS) {
        rig.select(row);
        rig.runOrdinary(random);
        for (let round = 0; round < ROUNDS; round++) {
          const operands = drawOperands(random, row, 'edge');
          expect(rig.run(operands, 'engine')).toBe(rig.run(operands, 'host'));
        }
      }
    });

    test('keeps zeros and mid-range numbers away from the host', async () => {
      const [rig, random] = [await createRig(), new Random('ordinary')];
      const slow = ROWS.filter((row) => {
        rig.select(row);
        rig.runOrdinary(random);
        rig.hostCalls = 0;
        rig.runOrdinary(random);
        // A fused multiply-add gives up on the rare sum that is within a hair of a tie.
        return rig.hostCalls > (/madd|msub/.test(row.base) ? 3 : 0);
      });
      expect(slow.map(({ mnemonic }) => mnemonic)).toEqual([]);
    });
  },
);

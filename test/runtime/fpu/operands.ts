import type { Random } from '../../support/random.js';

/** Draws the bits of floating-point operands that reach the edges of range and of rounding. */
export class FloatOperands {
  private readonly bias: number;
  private readonly fractionBits: bigint;
  private readonly signBit: bigint;

  constructor(
    private readonly random: Random,
    readonly width: 32 | 64,
  ) {
    this.bias = width === 32 ? 127 : 1023;
    this.fractionBits = width === 32 ? 23n : 52n;
    this.signBit = 1n << BigInt(width - 1);
  }

  /** A zero, or a number far from both ends of the range. */
  ordinary(): bigint {
    const { random } = this;
    if (random.chance(0.1)) return this.pack(0, 0n);
    return this.pack(this.bias + (random.chance(0.5) ? random.between(-2, 2) : random.between(-30, 30)));
  }

  any(): bigint {
    const { random, bias } = this;
    if (random.chance(0.4)) return this.ordinary();
    // The limits of this format, of singles and of words, and those whose squares are limits.
    const limits = [-bias, bias + 1, -149, -126, 127, -1, 31, 32, -(bias >> 1), bias >> 1, -63, 64];
    const exponent = random.chance(0.2)
      ? random.between(-bias, bias)
      : random.pick(limits) + random.pick([-1, 0, 0, 1]);
    return this.pack(Math.min(Math.max(bias + exponent, 0), 2 * bias + 1));
  }

  /** Three operands. Often the second brings a result to a limit of the range, or the third cancels their product. */
  related(draw: () => bigint): [bigint, bigint, bigint] {
    const { random, bias } = this;
    const first = draw();
    const x = this.value(first);
    const limit = random.pick([
      2 ** (1 - bias),
      2 ** bias * (2 - 2 ** -Number(this.fractionBits)),
      2 ** -126,
      2 ** 128,
    ]);
    const partner = random.pick([x, -x, limit / x, x / limit, limit - x]);
    const second = random.chance(0.25) ? this.near(partner) : draw();
    const product = x * this.value(second) * random.pick([1, -1, 2 ** 24, 2 ** 53, 2 ** -24, 2 ** -53, 2 ** -106]);
    return [first, second, random.chance(0.4) ? this.near(product) : draw()];
  }

  value(bits: bigint): number {
    if (this.width === 32) return new Float32Array(Uint32Array.of(Number(bits)).buffer)[0];
    return new Float64Array(BigUint64Array.of(bits).buffer)[0];
  }

  bits(value: number): bigint {
    if (this.width === 32) return BigInt(new Uint32Array(Float32Array.of(value).buffer)[0]);
    return new BigUint64Array(Float64Array.of(value).buffer)[0];
  }

  private near(value: number): bigint {
    return BigInt.asUintN(this.width, this.bits(value) + BigInt(this.random.pick([-1, 0, 0, 1])));
  }

  private pack(exponent: number, fraction = this.fraction()): bigint {
    return (this.random.chance(0.5) ? this.signBit : 0n) | (BigInt(exponent) << this.fractionBits) | fraction;
  }

  /** Short fractions give exact results, and sparse ones give ties. */
  private fraction(): bigint {
    const { random } = this;
    const all = (1n << this.fractionBits) - 1n;
    const pickShift = () => BigInt(random.below(Number(this.fractionBits)));
    const noise = random.doubleword();
    return (
      all &
      random.pick([
        0n,
        all,
        1n,
        noise,
        noise,
        noise << pickShift(),
        (1n << pickShift()) | (1n << pickShift()),
        all << pickShift(),
      ])
    );
  }
}

import { disassemble } from '../../../src/frontend/disassembler.js';
import { Fpscr } from '../../../src/frontend/float-bits.js';
import { CLASSIC_FLOAT } from '../../../src/frontend/table/classic-float.js';
import type { FieldName } from '../../../src/frontend/table/fields.js';
import type { Instruction } from '../../../src/frontend/table/instruction.js';
import { Assembler, encode } from '../../support/assemble.js';
import { BareCore, type BareCoreOptions } from '../../support/bare-core.js';
import { Random } from '../../support/random.js';
import { FloatOperands } from './operands.js';

/** The doublewords of a record, which a trial reads and then overwrites. */
const SLOTS = ['fpscr', 'f1', 'f2', 'f3', 'f4', 'memory', 'cr and r5'];
const RECORD_BYTES = 8 * SLOTS.length;
const DATA = 0x20000000;
/** mtfsf and its kin could enable an exception, and QEMU would then end the whole run. */
const NO_ENABLES = BigInt(~Fpscr.Enables);
const ENABLE_BITS = [24, 25, 26, 27, 28];

/** What FPSCR holds when a trial starts. Compiled code differs with whether it has already seen an inexact result. */
export type Start = 'clean' | 'inexact' | 'random';

/** Runs every classic instruction, alone and in random sequences, on the records that r3 points at. */
export class ClassicTrials {
  readonly code: Uint8Array;
  readonly data: Uint8Array;
  private readonly random: Random;
  private readonly sequences: number[][];

  constructor(
    private readonly start: Start,
    private readonly rounds: number,
    seed: string = start,
  ) {
    this.random = new Random(seed);
    const { random } = this;
    const mixable = CLASSIC_FLOAT.filter(({ base }) => !/^(mtfsf$|lf|stf|fres)/.test(base));
    const mixed = () => Array.from({ length: 3 }, () => this.word(random.pick(mixable), true));
    this.sequences = [...CLASSIC_FLOAT.map((row) => [this.word(row, false)]), ...Array.from({ length: 40 }, mixed)];
    this.code = this.assemble();
    const view = new DataView(new ArrayBuffer(this.sequences.length * rounds * RECORD_BYTES));
    for (let trial = 0; trial < this.sequences.length * rounds; trial++) {
      for (const [slot, bits] of this.record(trial).entries()) view.setBigUint64(trial * RECORD_BYTES + 8 * slot, bits);
    }
    this.data = new Uint8Array(view.buffer);
  }

  async run(options: BareCoreOptions): Promise<Uint8Array> {
    const machine = await BareCore.create({ ...options, linuxEmulation: true });
    machine.load({ origin: 0x10000, bytes: this.code });
    machine.map(0x10000 + this.code.length, 4);
    machine.map(DATA, this.data.length, 'rw');
    machine.write(DATA, this.data);
    machine.state.gpr[3] = DATA;
    machine.state.fpscr = this.start === 'inexact' ? Fpscr.FX | Fpscr.XX : 0;
    const stop = machine.run(1e9);
    if (stop?.pc !== 0x10000 + this.code.length) throw new Error(`stopped early: ${JSON.stringify(stop)}`);
    const results = machine.read(DATA, this.data.length);
    machine.dispose();
    return results;
  }

  /** Describes the first trials of each sequence whose results differ. */
  differences(actual: Uint8Array, expected: Uint8Array): string[] {
    const hex = (bytes: Uint8Array, at: number) => Buffer.from(bytes.subarray(at, at + 8)).toString('hex');
    return this.sequences.flatMap((words, index) => {
      const found: string[] = [];
      for (let round = 0; round < this.rounds && found.length < 2; round++) {
        const at = (index * this.rounds + round) * RECORD_BYTES;
        if (Buffer.compare(actual.subarray(at, at + RECORD_BYTES), expected.subarray(at, at + RECORD_BYTES)) === 0)
          continue;
        const slots = SLOTS.map((name, slot) => {
          const [before, ours, theirs] = [this.data, actual, expected].map((bytes) => hex(bytes, at + 8 * slot));
          return ours === theirs ? `${name}=${before}` : `${name}=${before} gives ${ours}, not ${theirs}`;
        });
        found.push(`${words.map((word) => disassemble(word, 0)).join('; ')}: ${slots.join(' ')}`);
      }
      return found;
    });
  }

  private word({ mnemonic, operands }: Instruction, anyRegisters: boolean): number {
    const { random } = this;
    const register = (usual: number) => (anyRegisters ? random.between(1, 4) : usual);
    const values: Partial<Record<FieldName, number>> = {
      ...{ frD: register(4), frS: 1, frA: register(1), frB: register(2), frC: register(3) },
      ...{ rA: 5, rA0: 5, rB: 6, d: 8, crfD: random.below(8), crfS: random.below(8) },
      ...{ FM: random.below(256), BF: random.pick([0, 1, 2, 3, 4, 5, 7]), U: random.below(8) },
      BT: random.pick([...Array(32).keys()].filter((bit) => !ENABLE_BITS.includes(bit))),
    };
    return encode(mnemonic, ...operands.map((name) => values[name] ?? NaN));
  }

  private assemble(): Uint8Array {
    const assembler = new Assembler(0x10000);
    for (const [index, words] of this.sequences.entries()) {
      assembler.source(`
        li32 r4,${this.rounds}; mtctr r4; li r6,8
        trial${index}: lfd f0,0(r3); mtfsf 0xff,f0; lfd f1,8(r3); lfd f2,16(r3); lfd f3,24(r3); lfd f4,32(r3)
        lwz r4,48(r3); mtcr r4; addi r5,r3,32
        .long ${words.join()}
        mffs f0; stfd f0,0(r3); stfd f1,8(r3); stfd f2,16(r3); stfd f3,24(r3); stfd f4,32(r3)
        mfcr r4; stw r4,48(r3); sub r5,r5,r3; stw r5,52(r3)
        addi r3,r3,${RECORD_BYTES}; bdnz trial${index}`);
    }
    return assembler.finish().bytes;
  }

  private record(trial: number): bigint[] {
    const { random, start } = this;
    const [singles, doubles] = [new FloatOperands(random, 32), new FloatOperands(random, 64)];
    const source = random.chance(0.4) ? singles : doubles;
    const ordinary = random.chance(0.4);
    const [a, second, third] = source
      .related(() => (ordinary ? source.ordinary() : source.any()))
      .map((bits) => doubles.bits(source.value(bits)))
      .map((bits) => (Number.isNaN(doubles.value(bits)) ? bits ^ (random.doubleword() & 0x800fffffffffffffn) : bits));
    const text = disassemble(this.sequences[Math.floor(trial / this.rounds)][0], 0);
    let [b, c] = /^f(mul|n?madd|n?msub)/.test(text) ? [third, second] : [second, third];
    if (text.startsWith('mtfsf')) b = random.doubleword() & NO_ENABLES;
    // QEMU gives 0.5 as the reciprocal of zero.
    if (text.startsWith('fres') && doubles.value(b) === 0) b = doubles.bits(3);
    const fpscr = {
      clean: 0,
      inexact: Fpscr.FX | Fpscr.XX,
      random: random.word() & (random.chance(0.5) ? -1 : Fpscr.RN),
    }[start];
    const memory = (singles.any() << 32n) | BigInt(random.word());
    return [BigInt(fpscr >>> 0) & NO_ENABLES, a, b, c, doubles.any(), memory, random.doubleword()];
  }
}

import type { Random } from '../../support/random.js';
import type { RandomProgram } from './generator.js';
import { CHECKSUM, CODE_ALIAS, COUNTERS, OTHER_TEMP, PAGE, POINTERS, TEMP } from './layout.js';
import { patchSite, patchWord } from './straight-line.js';
import { type Setting, Writer } from './writer.js';

const [FROM, TO, END] = POINTERS;
const [COUNT, INDEX] = COUNTERS;
const DATA = [5, 6, 7, 8, 9, 10, 11, 12];
const FILLER = 4;
const [LEFT, RIGHT, AHEAD] = [13, 14, 15];
const [ROW, ROWS_LEFT] = [16, 17];
/** Each loop runs once for each row of a table of these, so that one compilation meets many cases. */
const ARGUMENTS = [FROM, TO, END, AHEAD, COUNT, LEFT, RIGHT];
const ROWS = 40;
const LINE = 32;
const MOVES = { 1: ['lbz', 'stb'], 2: ['lhz', 'sth'], 4: ['lwz', 'stw'], 8: ['evldd', 'evstdd'] };

/** Writes a loop that copies or fills, in one of the ways that compilers and libraries do, or that just fails to. */
class LoopWriter {
  private readonly random: Random;
  private readonly zeroesLines: boolean;
  private readonly size: number;
  private readonly offsets: number[];
  private readonly stride: number;
  private readonly isIndexed: boolean;
  /** Each load is for a later store, at last for one of the next iteration. Words may be put together from two. */
  private readonly pipeline: 'plain' | 'shifting' | undefined;

  constructor(private readonly writer: Writer) {
    const { random } = writer;
    this.random = random;
    this.zeroesLines = random.chance(0.15);
    this.size = random.pick(this.zeroesLines ? [4, 8] : [1, 1, 2, 4, 4, 8]);
    const count = this.zeroesLines ? LINE / this.size : random.pick([1, 1, 2, 3, 4, 8]);
    const offsets = Array.from({ length: count }, (_, at) => at * this.size);
    this.offsets = random.pick([offsets, offsets.toReversed(), offsets.toSorted(() => random.pick([1, -1]))]);
    this.stride = random.pick([1, 1, -1]) * (count + this.flaw(1)) * this.size;
    this.isIndexed = count === 1 && random.chance(0.3);
    if (!this.isIndexed && this.size < 8 && random.chance(0.4))
      this.pipeline = this.size === 4 && random.chance(0.6) ? 'shifting' : 'plain';
  }

  write(): void {
    const { random, writer, stride } = this;
    const [table, start, next, top, end] = Array.from({ length: 5 }, () => writer.newLabel());
    writer.line(`b ${start}; ${table}:`);
    for (let row = 0; row < ROWS; row++) for (const value of this.arguments()) writer.line(`.long ${value >>> 0}`);
    writer.line(`${start}: li32 ${ROW},${table}; addi ${ROW},${ROW},-4; li ${ROWS_LEFT},${ROWS}; ${next}:`);
    for (const register of ARGUMENTS) writer.line(`lwzu ${register},4(${ROW})`);
    const primed = (stride > 0 ? -this.size : -stride) + this.flaw(1);
    if (this.pipeline) writer.line(`${MOVES[this.size][0]} ${DATA[0]},${primed}(${FROM})`);
    writer.line(`addi ${FILLER},${CHECKSUM},${random.below(0x7fff)}; li ${INDEX},0; mtctr ${COUNT}; ${top}:`);
    if (random.chance(0.15)) writer.line(`cmplwi 6,${INDEX},${random.pick([30, 500])}; bgt 6,${end}`);
    if (this.pipeline) this.pipelinedBody();
    else this.body();
    if (this.flaw(1)) writer.line(`add ${CHECKSUM},${CHECKSUM},${DATA[0]}`);
    if (random.chance(0.2)) writer.line(`dcbt 0,0,${FROM}; xor 3,${DATA[0]},${FROM}; cmpw 5,3,${FILLER}`);
    writer.line(`addi ${INDEX},${INDEX},${this.isIndexed ? stride : 1}`);
    writer.line(`${this.pickLoopBranch(top, end)}; ${end}:`);
    for (const register of [DATA[0], FROM, TO]) writer.line(`add ${CHECKSUM},${CHECKSUM},${register}`);
    writer.line(`rlwinm ${CHECKSUM},${CHECKSUM},5,0,31; addic. ${ROWS_LEFT},${ROWS_LEFT},-1; bgt ${next}`);
  }

  private arguments(): number[] {
    const { random, stride } = this;
    const iterationCount =
      Math.min(random.pick([2, 8, 20, 40, 40, 90, 300]), Math.ceil(1000 / Math.abs(stride))) + random.below(8);
    const alignment = this.zeroesLines && random.chance(0.8) ? LINE : this.size === 8 && random.chance(0.98) ? 8 : 1;
    const from = this.pickAddress(iterationCount) & -alignment;
    const distance = random.pick([random.between(-9, 9), random.between(-3, 3) * stride, random.between(-99, 99)]);
    const to = (random.chance(0.6) ? from + distance : this.pickAddress(iterationCount)) & -alignment;
    const left = random.chance(0.8) ? random.pick([8, 16, 24]) : random.pick([0, 4, 32, 40]);
    return [from, to, to + iterationCount * stride, to + this.flaw(4), iterationCount, left, 32 - left + this.flaw(8)];
  }

  /** Now and then, a change that makes the loop something else. */
  private flaw(amount: number): number {
    return this.random.chance(0.04) ? amount : 0;
  }

  /** Often such that the loop runs over the edge of a page. Code is a destination too, by its alias. */
  private pickAddress(iterationCount: number): number {
    const { random, writer } = this;
    if (random.chance(0.002)) return CODE_ALIAS + random.below(PAGE);
    return (
      writer.address() - Math.sign(this.stride) * random.below(Math.min(PAGE, iterationCount * Math.abs(this.stride)))
    );
  }

  private body(): void {
    const { random, writer, stride, offsets } = this;
    const [load, store] = MOVES[this.size];
    const fills = random.chance(0.3);
    const updates = !this.isIndexed && this.size < 8 && offsets.length === 1 && random.chance(0.6);
    const access = (name: string, register: number, offset: number, base: number) =>
      writer.line(
        this.isIndexed
          ? `${name}x ${register},${base},${INDEX}`
          : `${name}${updates ? 'u' : ''} ${register},${updates ? stride : offset}(${base})`,
      );
    if (this.zeroesLines) writer.line(`li ${TEMP},${random.pick([0, 0, 4, 31, 32])}; dcbz ${TEMP},${TO}`);
    const batch = random.pick([1, 2, 8]);
    for (let at = 0; at < offsets.length && !(this.zeroesLines && fills); at += batch) {
      const some = offsets.slice(at, at + batch);
      if (!fills) for (const [i, offset] of some.entries()) access(load, DATA[i], offset + this.flaw(8), FROM);
      for (const [i, offset] of some.entries())
        access(store, this.flaw(OTHER_TEMP) || (fills ? this.flaw(INDEX) || FILLER : DATA[i]), offset, TO);
    }
    if (!updates && !this.isIndexed)
      writer.line(`addi ${FROM},${FROM},${stride + this.flaw(8)}; addi ${TO},${TO},${stride}`);
  }

  private pipelinedBody(): void {
    const { random, writer, size, stride } = this;
    const [load, store] = MOVES[size];
    const [old, fresh, high, low] = DATA;
    const [first, second] = stride > 0 ? [old, fresh] : [fresh, old];
    const base = random.pick([TO, AHEAD]);
    for (const offset of this.offsets.toSorted((a, b) => (a - b) * stride)) {
      writer.line(`${load} ${fresh},${offset}(${FROM})`);
      if (this.pipeline === 'plain') writer.line(`mr ${high},${old}`);
      else writer.line(`slw ${high},${first},${LEFT}; srw ${low},${second},${RIGHT}; or ${high},${low},${high}`);
      writer.line(`${store} ${high},${offset}(${base}); mr ${old},${fresh}`);
    }
    writer.line(`addi ${FROM},${FROM},${stride}; addi ${TO},${TO},${stride}; mr ${AHEAD},${TO}`);
  }

  private pickLoopBranch(top: string, end: string): string {
    const { random } = this;
    const field = this.writer.field();
    const [before, until] = this.stride > 0 ? ['blt', 'ble'] : ['bgt', 'bge'];
    const counted = [
      `bdnz ${top}`,
      `bdnz ${top}`,
      `bdz ${end}; b ${top}`,
      `addic. ${COUNT},${COUNT},-1; bne ${top}`,
      `addic. ${COUNT},${COUNT},-3; ${random.pick(['bgt', 'bge'])} ${top}`,
    ];
    const compared = ['bne', before, until].map(
      (branch) => `${random.pick(['cmpw', 'cmplw'])} ${field},${TO},${END}; ${branch} ${field},${top}`,
    );
    return random.pick(this.isIndexed ? counted : [...counted, ...compared]);
  }
}

/** An endless round of such loops, over page edges, holes, and their own sources. */
export function generateBulkLoops(random: Random, setting: Setting): RandomProgram {
  const writer = new Writer(random, setting);
  const entries = Array.from({ length: random.between(2, 4) }, () => writer.newLabel());
  for (const entry of entries) {
    writer.line(`${entry}:`);
    patchSite(writer);
    new LoopWriter(writer).write();
  }
  writer.line(`b ${entries[0]}`);
  const { origin, words, labels } = writer.code.finish();
  const patches = writer.patchSites.map((label) => ({ address: labels[label], word: patchWord(writer) }));
  return { origin, words, entries: entries.map((label) => labels[label]), patches };
}

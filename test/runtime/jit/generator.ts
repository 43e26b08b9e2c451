import { instructionNamed, type Program } from '../../support/assemble.js';
import type { Random } from '../../support/random.js';
import { COUNTERS, DEPTH, OTHER_TEMP, PAGE, POINTERS, SP, STACK_TOP, TEMP } from './layout.js';
import { access, checksum, compare, patchSite, patchWord, STRAIGHT_LINE } from './straight-line.js';
import { type Setting, Writer } from './writer.js';

export interface RandomProgram extends Pick<Program, 'origin' | 'words'> {
  /** Where the host may send the PC. The first is the start, which also resets the stack and the pointers. */
  readonly entries: readonly number[];
  /** Changes that the host may make to the code. */
  readonly patches: readonly { readonly address: number; readonly word: number }[];
}

const FRAME = 16;
const ENTER = `mflr ${TEMP}; stwu ${SP},-${FRAME}(${SP}); stw ${TEMP},${FRAME + 4}(${SP})`;
const LEAVE = `lwz ${TEMP},${FRAME + 4}(${SP}); addi ${SP},${SP},${FRAME}; mtlr ${TEMP}`;
const WALKS = ['lbzu', 'lwzu', 'stwu', 'stbu', 'sthu', 'lwz', 'stw', 'lbzx', 'stwx'].map(instructionNamed);

type WeightedWriter = [weight: number, write: () => void];

/** Writes functions F0, F1 and so on, and an endless loop that calls them. Each calls only later ones, or itself. */
class Generator {
  private readonly writer: Writer;
  private readonly functions: number;
  private readonly checksumRate: number;
  private readonly straight: WeightedWriter[];
  private readonly nested: WeightedWriter[];
  private readonly calls: WeightedWriter[];
  private readonly entries: string[] = ['start'];
  private current = -1;
  private isLeaf = false;
  private depth = 0;
  private loops = 0;
  private end = 0;
  /** Targets for jumps into the middle of other statements, and those of them that are not placed yet. */
  private landings: string[] = [];
  private pendingLabels: string[] = [];

  constructor(
    private readonly random: Random,
    setting: Setting,
  ) {
    this.writer = new Writer(random, setting);
    this.functions = random.between(1, 5);
    this.checksumRate = random.pick([0.05, 0.2, 0.4]);
    // Each program lacks some kinds of statement and is full of others, which finds more than an even mix.
    const skewed = (writers: WeightedWriter[]) =>
      writers.map(([weight, write], at): WeightedWriter => [weight * random.pick([at === 0 ? 1 : 0, 1, 1, 4]), write]);
    this.straight = skewed(STRAIGHT_LINE.map(([weight, write]) => [weight, () => write(this.writer)]));
    this.nested = skewed([
      [6, () => this.conditional()],
      [5, () => this.loop()],
      [2, () => this.walk()],
      [1, () => this.twoEntryLoop()],
      [2, () => this.jumpTable()],
      [2, () => this.threadedCode()],
      [2, () => this.jump()],
      [2, () => this.landing()],
      [1, () => this.earlyReturn()],
      [2, () => this.dataAmongCode()],
    ]);
    this.calls = skewed([
      [6, () => this.line(`bl ${this.callee()}`)],
      [1, () => this.line(`bcl ${this.condition()},${this.callee()}`)],
      [1, () => this.line(`bla ${this.callee()}`)],
      [3, () => this.indirectCall()],
      [1, () => this.line(`${this.random.pick(['bl .+4', 'bcl 20,31,.+4'])}; mflr ${this.writer.target()}`)],
      [2, () => this.recursion()],
      [3, () => this.callThroughStub()],
    ]);
  }

  generate(): RandomProgram {
    const { writer } = this;
    this.line(`start: li32 ${SP},${STACK_TOP}; li ${DEPTH},0`);
    for (const pointer of POINTERS) this.line(`li32 ${pointer},${writer.address()}`);
    this.body();
    this.line('bl F0; nop; b start');
    for (this.current = 0; this.current < this.functions; this.current++) this.function();
    const { origin, words, labels } = writer.code.finish();
    return {
      origin,
      words,
      entries: this.entries.map((label) => labels[label]),
      patches: writer.patchSites.map((label) => ({ address: labels[label], word: patchWord(writer) })),
    };
  }

  private line(text: string): void {
    this.writer.line(text);
  }

  private function(): void {
    const { random, writer } = this;
    const { code } = writer;
    if (random.chance(0.3)) code.padTo(Math.max(code.here, (code.here | (PAGE - 1)) + 1 - 4 * random.below(24)));
    this.isLeaf = this.current === this.functions - 1 || random.chance(0.3);
    code.label(`F${this.current}`);
    if (!this.isLeaf) this.line(ENTER);
    this.body();
    if (!this.isLeaf) this.line(LEAVE);
    const next = this.current + 1 < this.functions ? `F${this.current + 1}` : 'start';
    const pastCall = `mflr ${TEMP}; addi ${TEMP},${TEMP},4; mtlr ${TEMP}`;
    const epilogues: [number, string][] = [
      [10, 'blr'],
      [1, `b ${next}`],
      [1, `li32 ${TEMP},${next}; mtctr ${TEMP}; bctr`],
      [1, `mflr ${TEMP}; mtctr ${TEMP}; bctr`],
      [1, `bclr ${this.condition()}; ${pastCall}; blr`],
      [1, `bclr ${this.condition()}; li32 ${TEMP},${random.pick(this.entries)}; mtlr ${TEMP}; blr`],
      [0.5, 'blrl'],
    ];
    this.line(random.weighted(epilogues));
  }

  private body(): void {
    this.end = this.writer.code.here + 4 * this.random.pick([8, 30, 60, 120]);
    this.landings = [];
    patchSite(this.writer);
    while (this.writer.code.here < this.end) this.statement();
    while (this.pendingLabels.length > 0) this.landing();
  }

  private statement(): void {
    const { random } = this;
    const mayNest = this.depth < 3 && this.writer.code.here < this.end;
    this.depth++;
    if (mayNest && random.chance(0.3)) random.weighted(this.nested)();
    else if (!this.isLeaf && random.chance(0.12)) this.call();
    else random.weighted(this.straight)();
    if (random.chance(this.checksumRate)) checksum(this.writer);
    this.depth--;
  }

  private block(maxStatements = 5): void {
    for (let count = this.random.between(0, maxStatements); count > 0; count--) this.statement();
  }

  /** BO and BI of a branch, as a rule on a comparison that is written just now or a little earlier. */
  private condition(): string {
    const { random, writer } = this;
    const field = random.chance(0.8) ? compare(writer) : writer.field();
    while (random.chance(0.3)) random.weighted(this.straight)();
    const options = random.chance(0.93) ? random.pick([4, 5, 12, 13]) : random.pick([0, 2, 8, 10, 16, 18, 20]);
    return `${options},${writer.bit(field)}`;
  }

  private conditional(): void {
    const [otherwise, end] = [this.writer.newLabel(), this.writer.newLabel()];
    this.line(`bc ${this.condition()},${otherwise}`);
    if (this.random.chance(0.2)) this.line(`bc ${this.condition()},${end}`);
    this.block(3);
    const hasElse = this.random.chance(0.5);
    this.line(`${hasElse ? `b ${end};` : ''} ${otherwise}:`);
    if (hasElse) this.block(3);
    this.line(`${end}:`);
  }

  private loop(body = () => this.block(6), trips = this.random.pick([1, 2, 3, 5, 9, 20])): void {
    const { random, writer } = this;
    const [top, end] = [writer.newLabel(), writer.newLabel()];
    const counter = COUNTERS[this.loops++ % COUNTERS.length];
    const field = writer.field();
    const [first, last] = random.pick([
      [`li ${counter},${trips}; mtctr ${counter}`, `bdnz ${top}`],
      [`li ${counter},${trips}`, `addic. ${counter},${counter},-1; bgt ${top}`],
      [`li ${counter},0`, `addi ${counter},${counter},1; cmplwi ${field},${counter},${trips}; blt ${field},${top}`],
    ]);
    this.line(`${first}; ${top}:`);
    if (random.chance(0.2)) this.line(`bc ${this.condition()},${end}`);
    body();
    this.line(`${last}; ${end}:`);
    this.loops--;
  }

  /** A tight loop whose pointer runs over the edge of a page, beside one that stays where it is. */
  private walk(): void {
    const { random, writer } = this;
    const [moving, other] = [random.pick(POINTERS), random.pick(POINTERS)];
    this.line(`li32 ${moving},${writer.address()}`);
    this.loop(
      () => {
        access(writer, random.pick(WALKS), moving);
        if (random.chance(0.6)) access(writer, random.pick(WALKS), other);
        if (random.chance(0.5)) this.line(`addi ${moving},${moving},${random.pick([1, 4, -4, 8, 64, -64])}`);
        this.block(1);
      },
      random.pick([4, 30, 100]),
    );
  }

  /** An irreducible loop. */
  private twoEntryLoop(): void {
    const [first, second] = [this.writer.newLabel(), this.writer.newLabel()];
    const counter = this.random.pick(COUNTERS);
    this.line(`li ${counter},${this.random.between(1, 9)}`);
    this.line(`bc ${this.condition()},${second}; ${first}:`);
    this.block(2);
    this.line(`${second}:`);
    this.block(2);
    this.line(`addic. ${counter},${counter},-1; bgt ${first}`);
  }

  private landing(): void {
    const label = this.pendingLabels.pop() ?? this.writer.newLabel();
    this.landings.push(label);
    this.entries.push(label);
    this.line(`${label}:`);
  }

  /** Forwards or backwards, into or out of any statement of the function. */
  private jump(): void {
    const backwards = this.landings.length > 0 && this.random.chance(0.5);
    const label = backwards ? this.random.pick(this.landings) : this.writer.newLabel();
    if (!backwards) this.pendingLabels.push(label);
    this.line(`bc ${this.condition()},${label}`);
  }

  private earlyReturn(): void {
    if (this.isLeaf) this.line(`bclr ${this.condition()}`);
  }

  /** Loads CTR with one of 2, 4 or 8 targets, from a table of addresses or of distances that lies among the code. */
  private dispatch(branch: string, after: string, target: () => string): void {
    const { random, writer } = this;
    const table = writer.newLabel();
    const bits = random.between(1, 3);
    const relative = random.chance(0.5);
    const index = random.chance(0.5) ? writer.source() : random.pick(COUNTERS);
    this.line(`rlwinm ${TEMP},${index},2,${30 - bits},29; li32 ${OTHER_TEMP},${table}`);
    this.line(`lwzx ${TEMP},${OTHER_TEMP},${TEMP}; ${relative ? `add ${TEMP},${TEMP},${OTHER_TEMP}` : ''}`);
    this.line(`${branch}; ${after}; ${table}:`);
    for (let count = 1 << bits; count > 0; count--) this.line(`.long ${target()}${relative ? `-${table}` : ''}`);
  }

  private jumpTable(): void {
    const { random, writer } = this;
    const end = writer.newLabel();
    const cases = Array.from({ length: random.between(2, 5) }, () => writer.newLabel());
    const branch = random.chance(0.85) ? 'bctr' : `bcctr 12,${writer.bit()}`;
    this.dispatch(`mtctr ${TEMP}; ${branch}`, `b ${end}`, () => random.pick([...cases, ...cases, ...this.landings]));
    for (const label of cases) {
      this.line(`${label}:`);
      this.block(2);
      if (random.chance(0.7)) this.line(`b ${end}`);
    }
    this.line(`${end}:`);
  }

  /** An interpreter's loop, in which each handler jumps to the next through a table. */
  private threadedCode(): void {
    const { random, writer } = this;
    const end = writer.newLabel();
    const handlers = Array.from({ length: random.between(2, 4) }, () => writer.newLabel());
    const counter = random.pick(COUNTERS);
    const next = () => this.dispatch(`mtctr ${TEMP}; bctr`, 'nop', () => random.pick(handlers));
    this.line(`li ${counter},${random.pick([3, 20, 60])}`);
    next();
    for (const label of handlers) {
      this.line(`${label}:`);
      this.block(2);
      this.line(`addic. ${counter},${counter},-1; ble ${end}`);
      next();
    }
    this.line(`${end}:`);
  }

  private callee(): string {
    return `F${this.random.between(this.current + 1, this.functions - 1)}`;
  }

  private call(): void {
    this.random.weighted(this.calls)();
    // Some functions return past this instruction.
    this.line(`addi ${this.writer.target()},${this.writer.source()},3`);
  }

  private indirectCall(): void {
    const end = this.writer.newLabel();
    const branch = this.random.pick([`mtctr ${TEMP}; bctrl`, `mtctr ${TEMP}; bctrl`, `mtlr ${TEMP}; blrl`]);
    this.dispatch(branch, `b ${end}; b ${end}`, () => this.callee());
    this.line(`${end}:`);
  }

  /** As a dynamic linker arranges it. The caller may bind the stub to another function afterwards. */
  private callThroughStub(): void {
    const [stub, slot, end] = [this.writer.newLabel(), this.writer.newLabel(), this.writer.newLabel()];
    this.line(`bl ${stub}; b ${end}; b ${end}; ${slot}: .long ${this.callee()}`);
    this.line(`${stub}: lis 11,${slot}@ha; lwz 11,${slot}@l(11); mtctr 11; bctr; ${end}:`);
    if (this.random.chance(0.5)) this.line(`li32 ${TEMP},${this.callee()}; li32 11,${slot}; stw ${TEMP},0(11)`);
  }

  /** Two words of data between instructions. */
  private dataAmongCode(): void {
    const { random, writer } = this;
    const [data, end] = [writer.newLabel(), writer.newLabel()];
    const [store, size] = random.pick([
      ['stb', 1],
      ['sth', 2],
      ['stw', 4],
    ] as const);
    this.line(`b ${end}; ${data}: .long 0; .long 0; ${end}: li32 ${TEMP},${data}`);
    this.line(`${store} ${writer.source()},${random.between(0, 8 - size)}(${TEMP}); lwz ${writer.target()},4(${TEMP})`);
  }

  /** A local function that calls itself, at times deeper than any host stack would like. */
  private recursion(): void {
    const { random, writer } = this;
    const [self, end] = [writer.newLabel(), writer.newLabel()];
    this.line(`li ${DEPTH},${random.pick([2, 5, 20, 300, 1500])}; bl ${self}; b ${end}`);
    this.line(`${self}: addic. ${DEPTH},${DEPTH},-1; blelr; ${ENTER}`);
    random.weighted(this.straight)();
    this.line(`bl ${self}`);
    random.weighted(this.straight)();
    this.line(`${LEAVE}; blr; ${end}:`);
  }
}

export function generateProgram(random: Random, setting: Setting): RandomProgram {
  return new Generator(random, setting).generate();
}

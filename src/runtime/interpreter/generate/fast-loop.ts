import { PAGE_OFFSET_MASK, PAGE_SIZE } from '../../../common/pages.js';
import { EXTENDED_MASK, PRIMARY_SHIFT } from '../../../frontend/decoder.js';
import type { AccessOptions } from '../../../frontend/host-calls.js';
import { accessType } from '../../../frontend/semantics-builder.js';
import { State } from '../../../frontend/state-layout.js';
import type { Instruction } from '../../../frontend/table/instruction.js';
import type { Operand } from '../../../ir/builder.js';
import { branchOnKey } from '../../../ir/decision-tree.js';
import { type Block, Func, type Value } from '../../../ir/ir.js';
import { Type } from '../../../ir/ops.js';
import { FAST_INSTRUCTIONS, OPCODE_MASK } from './decode-tables.js';
import { getShare } from './instruction-mix.js';
import { type DataSegment, getCurrentSoftTlb, InterpreterEmitter } from './interpreter-emitter.js';
import { CodeSite } from './profiling.js';

/**
 * `(budget, link, pc, record)`: runs common instructions from `pc` for as long as nothing needs a call, then stores the
 * PC and the budget. It returns `NEEDS_HANDLER` for the word in `State.Transfer`, or else the `Arrival` at a block.
 */
export const FAST_LOOP = 'runFast';
export const NEEDS_HANDLER = 1;

/** Having no calls, this function keeps its variables in the host's registers. */
class FastLoop extends InterpreterEmitter {
  private readonly budget = this.newVariable();
  private readonly blockPc = this.newVariable();
  private readonly record = this.newVariable();
  private readonly arrival = this.newVariable();
  /** The Wasm address of the current word. Memory is byte-reversed, so it runs downwards. */
  private readonly code = this.newVariable();
  private readonly startBlock: Block = this.fn.addBlock();
  private readonly nextBlock: Block = this.fn.addBlock();
  private readonly nextInstruction: Block = this.fn.addBlock();
  private readonly needsHandler: Block = this.fn.addBlock();
  protected readonly softTlb: Value = getCurrentSoftTlb(this);
  protected word!: Value;
  private hostBase!: Value;
  /** A block runs until `code` gets here, and would have this much budget left then. */
  private endCode!: Value;
  private budgetAtEnd!: Value;

  get pc(): Value {
    return this.sub(this.hostBase, this.getSlot(this.code));
  }

  build(): Func {
    const [budget, , pc, record] = this.fn.entry.params;
    this.putSlot(this.budget, budget);
    this.putSlot(this.blockPc, pc);
    this.putSlot(this.record, record);
    this.jump(this.startBlock);
    this.block = this.startBlock;
    this.boundBlock();

    const header = this.fn.addBlock();
    this.jump(header);
    this.block = header;
    this.word = this.loadHost(this.getSlot(this.code), 0);
    this.dispatch();

    this.block = this.nextInstruction;
    this.putSlot(this.code, this.sub(this.getSlot(this.code), 4));
    this.jumpIf(this.ne(this.getSlot(this.code), this.endCode), header, 0.99);
    this.goOn(this.pc, this.budgetAtEnd, 0);

    this.block = this.needsHandler;
    this.put(State.Transfer, this.word);
    this.leave(this.pc, this.budgetHere, NEEDS_HANDLER);

    this.block = this.nextBlock;
    this.enterBlock();
    return this.fn;
  }

  require(condition: Value): void {
    this.jumpIf(this.not(condition), this.needsHandler);
  }

  raiseIf(condition: Value): void {
    this.jumpIf(condition, this.needsHandler);
  }

  load(address: Value, size: number, options?: AccessOptions): Value {
    this.require(this.isAligned(address, options?.alignment));
    this.site.recordAccess(address, this.softTlb);
    return this.loadHost(this.requireHost(address, size, false), 0, accessType(size), size);
  }

  store(address: Value, size: number, value: Value, options?: AccessOptions): void {
    this.require(this.isAligned(address, options?.alignment));
    this.site.recordAccess(address, this.softTlb);
    this.storeHost(this.requireHost(address, size, true), 0, value, size);
  }

  protected override allowsStore(allowed: Value): Value {
    return allowed;
  }

  setMsr(): void {
    this.require(this.i32(0));
  }

  branch(condition: Value, target: Value, update: () => void): void {
    const { instruction, site } = this;
    const take = (): void => {
      if (instruction.flow === 'branch-to-count') {
        const { isNew, incrementCount } = site.recallTarget(target);
        this.require(this.not(isNew));
        incrementCount();
      }
      update();
      if (instruction.flow !== 'branch') site.countBranch(true);
      this.goOn(target, this.sub(this.budgetHere, 1), site.getArrivalAt(target, instruction));
    };
    this.when(condition, take, () => {
      update();
      site.countBranch(false);
    });
  }

  private get site(): CodeSite {
    return new CodeSite(this, this.pc, { record: this.getSlot(this.record) });
  }

  /** Before the current instruction. */
  private get budgetHere(): Value {
    return this.add(this.budgetAtEnd, this.shrU(this.sub(this.getSlot(this.code), this.endCode), 2));
  }

  private goOn(pc: Value, budget: Value, arrival: Operand): void {
    this.putSlot(this.blockPc, pc);
    this.putSlot(this.budget, budget);
    this.putSlot(this.arrival, arrival);
    this.jump(this.nextBlock);
  }

  private leave(pc: Value, budget: Value, result: Operand): void {
    this.put(State.Pc, pc);
    this.put(State.Budget, budget);
    this.return(result);
  }

  /** Counts the next block and goes on with it, unless there is anything more to do there. */
  private enterBlock(): void {
    const [pc, budget, arrival] = [this.blockPc, this.budget, this.arrival].map((variable) => this.getSlot(variable));
    const leave = this.fn.addBlock();
    const site = new CodeSite(this, pc, { softTlb: this.softTlb });
    for (const stops of [this.eq(budget, 0), this.eq(pc, this.fn.entry.params[1]), this.eq(site.record, 0)]) {
      this.jumpIf(stops, leave);
    }
    this.jumpIf(this.or(site.region, site.hostFetches), leave);
    const count = site.nextCount(arrival);
    this.jumpIf(count.mayBeReported, leave);
    count.store();
    this.putSlot(this.record, site.record);
    this.jump(this.startBlock);
    this.block = leave;
    this.leave(pc, budget, arrival);
  }

  private boundBlock(): void {
    const [pc, budget] = [this.getSlot(this.blockPc), this.getSlot(this.budget)];
    const toPageEnd = this.shrU(this.sub(PAGE_SIZE, this.and(pc, PAGE_OFFSET_MASK)), 2);
    const length = this.select(this.ltU(budget, toPageEnd), budget, toPageEnd);
    this.hostBase = new CodeSite(this, pc, { record: this.getSlot(this.record) }).hostBase;
    const code = this.sub(this.hostBase, pc);
    this.putSlot(this.code, code);
    this.endCode = this.sub(code, this.shl(length, 2));
    this.budgetAtEnd = this.sub(budget, length);
  }

  /** By the primary opcode, and then by the extended one where it has no operand among its bits. */
  private dispatch(): void {
    const getPrimary = ({ match }: Instruction): number => match >>> PRIMARY_SHIFT;
    this.sortOut(this.shrU(this.word, PRIMARY_SHIFT), FAST_INSTRUCTIONS, getPrimary, this.needsHandler, (group) => {
      const isExtended = ({ mask }: Instruction): boolean => (mask & EXTENDED_MASK) === EXTENDED_MASK;
      const others = this.fn.addBlock();
      const getExtended = ({ match }: Instruction): number => match & EXTENDED_MASK;
      this.sortOut(this.and(this.word, EXTENDED_MASK), group.filter(isExtended), getExtended, others, (members) =>
        this.tryEach(members, OPCODE_MASK),
      );
      this.block = others;
      this.tryEach(
        group.filter((member) => !isExtended(member)),
        -1 << PRIMARY_SHIFT,
      );
    });
  }

  /** Branches on a key, and has `emit` go on with the instructions that have each. */
  private sortOut(
    key: Value,
    instructions: readonly Instruction[],
    getKey: (instruction: Instruction) => number,
    otherwise: Block,
    emit: (members: Instruction[]) => void,
  ): void {
    const choices = [...new Set(instructions.map(getKey))].map((value) => {
      const members = instructions.filter((instruction) => getKey(instruction) === value);
      const weight = members.reduce((sum, member) => sum + getShare(member), 0);
      return { key: value, weight, block: this.fn.addBlock(), members };
    });
    branchOnKey(this, key, choices, otherwise);
    for (const { block, members } of choices) {
      this.block = block;
      emit(members);
    }
  }

  private tryEach(members: readonly Instruction[], knownBits: number): void {
    for (const member of members.toSorted((a, b) => getShare(b) - getShare(a))) {
      this.when(this.isValidForm(member, knownBits), () => this.run(member), undefined, 0.8);
    }
    if (this.isOpen) this.jump(this.needsHandler);
  }

  private run(instruction: Instruction): void {
    this.execute(instruction);
    if (this.isOpen) this.jump(this.nextInstruction);
  }
}

export function buildFastLoop(data: DataSegment): Func {
  return new FastLoop(new Func(FAST_LOOP, [Type.I32, Type.I32, Type.I32, Type.I32], Type.I32), data).build();
}

import { isRetreating } from '../ir/analysis.js';
import { emptyArray, mapArray } from '../ir/arrays.js';
import { isBoolean } from '../ir/fold.js';
import type { Block, Edge, Func, Loop, Value } from '../ir/ir.js';
import { isCall, isProbe, Op, Type } from '../ir/ops.js';
import type { Expression } from './binaryen-api.js';
import type { Expressions, Label } from './expressions.js';
import { Locals } from './locals.js';
import { probeFails, probeResult } from './lower-probes.js';
import { Lowering } from './lowering.js';

const SIDE_EXIT_LABEL = 0;
const blockLabel = (block: Block): Label => 4 * block.index + 1;
const loopLabel = (header: Block): Label => 4 * header.index + 2;
const loopExitLabel = (header: Block): Label => 4 * header.index + 3;

/** In blocks; see `withExitsInside`. */
const MIN_LONG_LOOP_BLOCKS = 60;
/** No side exit has this position. */
const NO_POSITION = 1;

function isLong(loop: Loop): boolean {
  return loop.blocks.length >= MIN_LONG_LOOP_BLOCKS;
}

/** Where the side exits of a block meet. */
function sideExitLabel(block: Block): Label {
  for (let loop = block.loop; loop !== undefined; loop = loop.parent)
    if (isLong(loop)) return loopExitLabel(loop.header);
  return SIDE_EXIT_LABEL;
}

/**
 * Emits a normalised function as structured control flow, by its dominator tree (after Ramsey, "Beyond Relooper").
 * A block that is reached by one edge is emitted on that edge. Any other is a *follower*: it comes after a Wasm block
 * that encloses its dominator's code, or the whole loop that it follows, and is reached by breaking out of that.
 */
export class FunctionEmitter {
  private readonly locals: Locals;
  private readonly lower: Lowering;
  private readonly followers: Block[][];
  private readonly loopFollowers: Block[][];
  private readonly isFollower: Uint8Array;
  private readonly checkpoints = new Map<Value, Label>();
  private exitLocals: { counter: number; position: number } | undefined;

  constructor(
    private readonly fn: Func,
    private readonly e: Expressions,
  ) {
    this.locals = new Locals(fn);
    this.lower = new Lowering(fn, this.locals, e);
    this.followers = mapArray(fn.blocks, emptyArray<Block>);
    this.loopFollowers = mapArray(fn.blocks, emptyArray<Block>);
    this.isFollower = new Uint8Array(fn.blocks.length);
    for (const block of fn.blocks) if (block.dominator !== undefined) this.place(block, block.dominator);
  }

  /** Adds the function to the module. */
  emit(): void {
    const { fn, e, locals } = this;
    let code = this.tree(fn.entry, []);
    if (this.exitLocals !== undefined && fn.sideExit !== undefined) {
      const { counter, position } = this.exitLocals;
      const shared = fn.sideExit.args.map((arg) => this.lower.use(arg));
      const args = [e.localGet(counter, Type.I32), ...shared, this.lower.addPicBase(e.localGet(position, Type.I32))];
      const leave = e.call(fn.callees[fn.sideExit.callee], args, fn.result, true);
      code = [e.block(SIDE_EXIT_LABEL, code), leave];
    } else {
      code.push(e.unreachable());
    }
    const paramCount = fn.entry.params.length;
    const body = e.block(undefined, code, fn.result);
    e.addFunction(fn.name, locals.types.slice(0, paramCount), fn.result, locals.types.slice(paramCount), body);
  }

  private checkpointLabel(checkpoint: Value): Label {
    if (!this.checkpoints.has(checkpoint)) this.checkpoints.set(checkpoint, 4 * (this.checkpoints.size + 1));
    return this.checkpoints.get(checkpoint) as Label;
  }

  private place(block: Block, dominator: Block): void {
    let left: Loop | undefined;
    for (let loop = dominator.loop; loop !== undefined && !loop.contains(block); loop = loop.parent) left = loop;
    const isMerge = block.predecessors.length > 1 && !block.isLoopHeader;
    if (left !== undefined) this.loopFollowers[left.header.index].push(block);
    else if (isMerge || dominator.terminator.op === Op.Switch) this.followers[dominator.index].push(block);
    else return;
    this.isFollower[block.index] = 1;
  }

  /** Appends the code of a block and of all that it dominates. That code never falls through. */
  private tree(block: Block, into: Expression[]): Expression[] {
    const { e } = this;
    const hasExits = block.body.some((value) => value.op === Op.Checkpoint);
    const followers = this.followers[block.index];
    if (!hasExits && followers.length === 0 && !block.isLoopHeader) return this.body(block, into);

    let code = this.withFollowers(this.body(block, []), followers);
    for (const value of hasExits ? block.body : []) {
      if (value.op !== Op.Checkpoint || !this.locals.isUsed(value)) continue;
      code = this.sideExit(value, [e.block(this.checkpointLabel(value), code)]);
    }
    if (block.isLoopHeader) {
      if (isLong(block.loop as Loop)) code = this.withExitsInside(block, code);
      code = this.withFollowers([e.loop(loopLabel(block), e.block(undefined, code))], this.loopFollowers[block.index]);
    }
    for (const expression of code) into.push(expression);
    return into;
  }

  private withFollowers(inner: Expression[], followers: readonly Block[]): Expression[] {
    let code = inner;
    for (const follower of followers) code = this.tree(follower, [this.e.block(blockLabel(follower), code)]);
    return code;
  }

  /**
   * V8 lays out whatever leaves a loop after all of it. Each value that a side exit stores then has a long gap in its
   * life, and register allocation takes quadratic time over those. So the exits of a long loop seem able to go round again.
   */
  private withExitsInside(header: Block, body: Expression[]): Expression[] {
    const { e, lower, locals, exitLocals } = this;
    if (exitLocals === undefined) return body;
    const again = header.params.map((param) => e.localSet(locals.of(param), lower.zero(param.type)));
    const never = lower.with(Op.Eq, e.localGet(exitLocals.position, Type.I32), NO_POSITION);
    const goRound = e.if(never, e.block(undefined, [...again, e.br(loopLabel(header))]));
    return [e.block(loopExitLabel(header), body), goRound, e.br(SIDE_EXIT_LABEL)];
  }

  private sideExit({ block, args, slots, imm, imm2 }: Value, into: Expression[]): Expression[] {
    const { e, lower, locals } = this;
    this.exitLocals ??= { counter: locals.add(Type.I32), position: locals.add(Type.I32) };
    slots.forEach((slot, i) => {
      into.push(lower.put(slot, args[i + 1]));
    });
    into.push(e.localSet(this.exitLocals.counter, lower.with(Op.Add, lower.use(args[0]), 0 - imm2)));
    into.push(e.localSet(this.exitLocals.position, e.i32(imm)), e.br(sideExitLabel(block as Block)));
    return into;
  }

  private body(block: Block, into: Expression[]): Expression[] {
    const { e, lower, locals } = this;
    for (const value of block.body) {
      const { op } = value;
      if (op === Op.Checkpoint || op >= Op.Jump || locals.isInline(value)) continue;
      if (op < Op.Checkpoint) {
        into.push(e.localSet(locals.of(value), lower.compute(value)));
      } else if (op === Op.PicBase) {
        into.push(e.localSet(locals.picBase as number, lower.use(value.args[0])));
      } else if (op === Op.Guard) {
        into.push(this.guard(this.checkpointLabel(value.args[0]), value.args[1], locals.isFinalCheck(value)));
      } else if (isProbe(op)) {
        const check = e.br(this.checkpointLabel(value.args[0]), probeFails(lower, value));
        const result = e.localSet(locals.of(value), probeResult(lower, value));
        if (value.range === undefined) into.push(check, result);
        else into.push(result, check);
      } else if (isCall(op)) {
        const call = this.call(value);
        if (value.type === Type.None) into.push(call);
        else into.push(locals.isUsed(value) ? e.localSet(locals.of(value), call) : e.drop(call));
      } else {
        into.push(lower.store(value));
      }
    }
    return this.terminator(block, into);
  }

  /** A disjunction is tested term by term. Only the final way into a side exit decides where V8 lays that out. */
  private guard(label: Label, condition: Value, isFinal: boolean): Expression {
    if (condition.op === Op.Or && this.locals.isInline(condition) && condition.args.every(isBoolean)) {
      return this.e.if(
        this.lower.rareCondition(condition.args[0], false),
        this.guard(label, condition.args[1], isFinal),
      );
    }
    return this.e.br(label, isFinal ? this.lower.rareCondition(condition, false) : this.lower.negation(condition));
  }

  private call({ op, type, args, imm }: Value): Expression {
    const operands = args.map((arg) => this.lower.use(arg));
    const isTail = !isCall(op);
    const result = isTail ? this.fn.result : type;
    if (op === Op.Call || op === Op.TailCall) return this.e.call(this.fn.callees[imm], operands, result, isTail);
    const index = operands.pop() as Expression;
    const params = args.slice(0, -1).map((arg) => arg.type);
    return this.e.callIndirect(imm, index, operands, params, result, isTail);
  }

  private terminator(block: Block, into: Expression[]): Expression[] {
    const { e, lower } = this;
    const { terminator, successors } = block;
    const [operand] = terminator.args;
    switch (terminator.op) {
      case Op.Jump:
        return this.follow(successors[0], into);
      case Op.Branch: {
        const trueIsRarer = successors[0].probability <= successors[1].probability;
        const [rarer, likelier] = trueIsRarer ? successors : successors.toReversed();
        const condition = lower.rareCondition(operand, trueIsRarer);
        if (this.isFollower[rarer.to.index] === 1) into.push(e.br(blockLabel(rarer.to), condition));
        else into.push(e.if(condition, e.block(undefined, this.follow(rarer, []))));
        return this.follow(likelier, into);
      }
      case Op.Switch: {
        const labels = successors.map((edge) => blockLabel(edge.to));
        const cases = block.cases.map((successor) => labels[successor]);
        into.push(e.switch(cases, labels[labels.length - 1], lower.use(operand)));
        return into;
      }
      case Op.Return:
        into.push(e.return(lower.use(operand)));
        return into;
      default:
        into.push(this.call(terminator));
        return into;
    }
  }

  private follow(edge: Edge, into: Expression[]): Expression[] {
    this.passArguments(edge, into);
    const { to } = edge;
    if (isRetreating(edge)) into.push(this.e.br(loopLabel(to)));
    else if (this.isFollower[to.index] === 1) into.push(this.e.br(blockLabel(to)));
    else this.tree(to, into);
    return into;
  }

  /** A parallel assignment: an argument that is another parameter of the same block is copied first. */
  private passArguments({ to, args }: Edge, into: Expression[]): void {
    const { e, locals, lower } = this;
    if (args.length === 0) return;
    const copies = new Map<Value, number>();
    args.forEach((arg, i) => {
      if (arg === to.params[i] || arg.op !== Op.Param || arg.block !== to) return;
      copies.set(arg, locals.add(arg.type));
      into.push(e.localSet(copies.get(arg) as number, lower.use(arg)));
    });
    args.forEach((arg, i) => {
      if (arg === to.params[i]) return;
      const copy = copies.get(arg);
      into.push(e.localSet(locals.of(to.params[i]), copy === undefined ? lower.use(arg) : e.localGet(copy, arg.type)));
    });
  }
}

import type Binaryen from 'binaryen';
import type { Trial } from './prune-functions.js';
import { getFunctions } from './standalone.js';

type Expression = Binaryen.ExpressionRef;

/**
 * Code that did not run is dropped only if it looks like a feature that is not used: a case of a switch over kinds of
 * expression or operators, or a long stretch of a very long function. The rest may depend on data, as growing a vector
 * does. Lengths are in lines of the text format.
 */
const MIN_CASES = 48;
const MIN_FUNCTION_LENGTH = 6000;
const MIN_PRUNED_LENGTH = 400;
const PRUNED = 'pruned';

/** The statements of a block from `start` on. */
interface Stretch {
  readonly block: Expression;
  readonly start: number;
}

/** What an instrumented module has run. */
class Usage {
  readonly stretches = new Set<number>();
  /** Switches with equally many cases are over the same thing, so they pool the cases that they have chosen. */
  readonly casesBySize = new Map<number, Set<number>>();
  readonly imports: WebAssembly.Imports = {
    trial: {
      enter: (index: number) => this.stretches.add(index),
      choose: (index: number, size: number) => {
        this.casesBySize.set(size, (this.casesBySize.get(size) ?? new Set<number>()).add(index));
        return index;
      },
    },
  };
}

class BranchPruner {
  private readonly stretches: Stretch[] = [];
  private readonly switches = new Map<Binaryen.FunctionInfo, Expression[]>();

  constructor(
    private readonly binaryen: typeof Binaryen,
    private readonly module: Binaryen.Module,
  ) {
    for (const fn of getFunctions(binaryen, module))
      this.survey(fn, fn.body, this.getLength(fn.body) >= MIN_FUNCTION_LENGTH);
  }

  /** Returns a binary that reports to `Usage.imports`. The module is of no use after this. */
  instrument(): Uint8Array {
    const { binaryen, module } = this;
    const { Block, Switch, i32, none } = binaryen;
    this.stretches.forEach(({ block, start }, index) => {
      const first = Block.getChildAt(block, start);
      const enter = module.call('enter', [module.i32.const(index)], none);
      Block.setChildAt(block, start, module.block(null, [enter, first], binaryen.auto));
    });
    for (const wide of [...this.switches.values()].flat()) {
      const size = module.i32.const(Switch.getNumNames(wide));
      Switch.setCondition(wide, module.call('choose', [Switch.getCondition(wide), size], i32));
    }
    module.addFunctionImport('enter', 'trial', 'enter', i32, none);
    module.addFunctionImport('choose', 'trial', 'choose', binaryen.createType([i32, i32]), i32);
    return module.emitBinary();
  }

  prune(usage: Usage): void {
    const { Block } = this.binaryen;
    for (const [fn, switches] of this.switches) this.pruneCases(fn, switches, usage);
    this.stretches.forEach(({ block, start }, index) => {
      if (usage.stretches.has(index) || start >= Block.getNumChildren(block)) return;
      const children = Block.getChildren(block);
      const length = children.slice(start).reduce((sum, child) => sum + this.getLength(child), 0);
      if (length >= MIN_PRUNED_LENGTH)
        Block.setChildren(block, [...children.slice(0, start), this.module.unreachable()]);
    });
  }

  private getLength(expression: Expression): number {
    return this.binaryen.emitText(expression).split('\n').length;
  }

  private survey(fn: Binaryen.FunctionInfo, expression: Expression, isLong: boolean): void {
    const { binaryen } = this;
    const { Block, If, Loop, Switch } = binaryen;
    const kind = expression && binaryen.getExpressionId(expression);
    if (kind === binaryen.LoopId) this.survey(fn, Loop.getBody(expression), isLong);
    if (kind === binaryen.IfId) {
      for (const arm of [If.getIfTrue(expression), If.getIfFalse(expression)]) this.survey(fn, arm, isLong);
    }
    if (kind === binaryen.SwitchId && Switch.getNumNames(expression) >= MIN_CASES) {
      this.switches.set(fn, [...(this.switches.get(fn) ?? []), expression]);
    }
    if (kind !== binaryen.BlockId) return;
    Block.getChildren(expression).forEach((child, start) => {
      if (isLong) this.stretches.push({ block: expression, start });
      this.survey(fn, child, isLong);
    });
  }

  private pruneCases(fn: Binaryen.FunctionInfo, switches: readonly Expression[], usage: Usage): void {
    const { binaryen, module } = this;
    for (const wide of switches) {
      const names = binaryen.Switch.getNames(wide);
      const chosen = usage.casesBySize.get(names.length);
      binaryen.Switch.setNames(
        wide,
        names.map((name, index) => (chosen?.has(index) ? name : PRUNED)),
      );
    }
    const whole = fn.results === binaryen.none ? [fn.body, module.return()] : [module.return(fn.body)];
    const body = module.block(null, [module.block(PRUNED, whole), module.unreachable()], fn.results);
    binaryen.Function.setBody(module.getFunction(fn.name), body);
  }
}

/** Replaces by traps the larger parts of functions that a trial does not reach. */
export function pruneBranches(binaryen: typeof Binaryen, module: Binaryen.Module, trial: Trial): Uint8Array {
  const [wasm, features] = [module.emitBinary(), module.getFeatures()];
  const [instrumented, pruned] = [0, 1].map(() => binaryen.readBinary(wasm, features));
  const usage = new Usage();
  trial(new BranchPruner(binaryen, instrumented).instrument(), usage.imports);
  new BranchPruner(binaryen, pruned).prune(usage);
  pruned.runPasses(['dce', 'remove-unused-names', 'dce', 'remove-unused-module-elements']);
  pruned.runPasses(['merge-blocks', 'vacuum', 'coalesce-locals', 'reorder-locals']);
  return pruned.emitBinary();
}

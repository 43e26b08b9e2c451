import { EDGE_MASK, INTERPRETED_STEPS, IS_TRACING, SLOW_START } from '../../../common/memory-map.js';
import { REGION_PARAMS, UNWIND } from '../../../frontend/region/calling-convention.js';
import { Arrival } from '../../../frontend/region/profile.js';
import { State } from '../../../frontend/state-layout.js';
import type { Operand } from '../../../ir/builder.js';
import { FlowBuilder, RARELY } from '../../../ir/flow-builder.js';
import { type Block, Func, type Value } from '../../../ir/ir.js';
import { Type } from '../../../ir/ops.js';
import { type DecodeTables, findHandler } from './decode-tables.js';
import { FAST_LOOP, NEEDS_HANDLER } from './fast-loop.js';
import { type DataSegment, getCurrentSoftTlb, tryInterrupt } from './interpreter-emitter.js';
import { CodeSite } from './profiling.js';
import { TRACE } from './tracer.js';

export const REGION_TABLE = 0;
export const HANDLER_TABLE = 1;

/** How to go on at the PC. `interpret` takes this after a region's parameters. */
export const enum Start {
  /** As a new block: it is counted, or its region is entered. */
  Normally,
  /** In mid-block, as where a region has just given up. */
  WithinBlock,
  /** Likewise, but a new block starts after one instruction. */
  WithInstruction,
}

/** Builds the interpreter's outer loop, which makes the calls that the fast loop does without. */
class MainLoop extends FlowBuilder {
  private readonly pcVariable = this.newVariable();
  private readonly budgetVariable = this.newVariable();
  private readonly startVariable = this.newVariable();
  private readonly arrivalVariable = this.newVariable();
  private readonly loopHeader: Block = this.fn.addBlock();

  build(data: DataSegment, tables: DecodeTables): Func {
    const [budget, link, , pc, start] = this.fn.entry.params;
    this.rarely(this.lt(budget, 0), () => this.return(UNWIND));
    this.goOn(pc, budget, start);

    this.block = this.loopHeader;
    this.rarely(this.or(this.eq(this.budget, 0), this.loadHost(0, State.ExitRequested)), () => {
      this.countSteps();
      this.publish();
      this.return(UNWIND);
    });
    const isNewBlock = this.eq(this.start, Start.Normally);
    this.rarely(this.and(isNewBlock, this.eq(this.pc, link)), () => {
      this.countSteps();
      this.return(this.budget);
    });
    const site = new CodeSite(this, this.pc, { softTlb: getCurrentSoftTlb(this) });
    this.rarely(this.eq(site.record, 0), () => {
      this.publish();
      this.when(tryInterrupt(this, 'takeFetchMiss'), () => this.goOnAsPublished(Start.Normally, 0));
      this.call('refill', Type.None);
      this.goOnAsPublished(this.start, this.getSlot(this.arrivalVariable));
    });
    this.when(isNewBlock, () => this.enterRegionOrCount(site));

    const endsBlock = this.eq(this.start, Start.WithInstruction);
    const isTracing = this.loadHost(0, IS_TRACING);
    const slowStart = this.loadHost(0, SLOW_START);
    this.rarely(slowStart, () => this.storeHost(0, SLOW_START, this.sub(slowStart, 1)));
    const word = this.choose(
      [site.hostFetches, isTracing, slowStart, this.loadHost(0, EDGE_MASK)].reduce(
        (any, flag) => this.or(any, flag),
        endsBlock,
      ),
      () => this.fetch(site),
      () => this.runFast(site),
      0.1,
    );
    const handler = findHandler(this, data, tables, word);
    this.rarely(isTracing, () => this.call(TRACE, Type.I32, word, handler));
    const handled = this.callIndirect(HANDLER_TABLE, handler, Type.I32, word);
    this.when(handled, () => this.goOnAsPublished(Start.Normally, this.and(handled, Arrival.Any)));
    const next = this.select(endsBlock, Start.Normally, Start.WithinBlock);
    this.goOn(this.add(this.pc, 4), this.sub(this.budget, 1), next);
    return this.fn;
  }

  private get pc(): Value {
    return this.getSlot(this.pcVariable);
  }

  private get budget(): Value {
    return this.getSlot(this.budgetVariable);
  }

  private get start(): Value {
    return this.getSlot(this.startVariable);
  }

  private rarely(condition: Value, then: () => void): void {
    this.when(condition, then, undefined, RARELY);
  }

  private goOn(pc: Value, budget: Value, start: Operand, arrival: Operand = 0): void {
    this.putSlot(this.pcVariable, pc);
    this.putSlot(this.budgetVariable, budget);
    this.putSlot(this.startVariable, start);
    this.putSlot(this.arrivalVariable, arrival);
    this.jump(this.loopHeader);
  }

  private publish(): void {
    this.storeHost(0, State.Pc, this.pc);
    this.storeHost(0, State.Budget, this.budget);
  }

  private goOnAsPublished(start: Operand, arrival: Operand): void {
    this.goOn(this.loadHost(0, State.Pc), this.loadHost(0, State.Budget), start, arrival);
  }

  private countSteps(): void {
    const steps = this.sub(this.fn.entry.params[0], this.budget);
    this.storeHost(0, INTERPRETED_STEPS, this.add(this.loadHost(0, INTERPRETED_STEPS), steps));
  }

  private enterRegionOrCount(site: CodeSite): void {
    const [, link, depth] = this.fn.entry.params;
    const { region } = site;
    this.when(region, () => {
      this.countSteps();
      this.tailCallIndirect(REGION_TABLE, region, this.budget, link, depth, this.pc);
    });
    const count = site.nextCount(this.getSlot(this.arrivalVariable));
    count.store();
    const isReported = this.choose(count.mayBeReported, count.isReported, () => this.i32(0), RARELY);
    this.rarely(isReported, () => {
      this.publish();
      this.call('hotness', Type.None, site.record, this.pc);
      this.jumpIf(this.or(site.region, this.loadHost(0, State.ExitRequested)), this.loopHeader);
    });
  }

  /** Returns the word at the PC, with the PC and the budget published. */
  private fetch(site: CodeSite): Value {
    this.publish();
    const askHost = (): Value => {
      this.rarely(this.not(this.call('fetch', Type.I32)), () => this.goOnAsPublished(Start.Normally, 0));
      return this.loadHost(0, State.Transfer);
    };
    return this.choose(site.hostFetches, askHost, () => this.loadHost(this.sub(site.hostBase, this.pc), 0));
  }

  /** Likewise, for the first instruction that the fast loop cannot run. */
  private runFast(site: CodeSite): Value {
    const result = this.call(FAST_LOOP, Type.I32, this.budget, this.fn.entry.params[1], this.pc, site.record);
    this.when(this.ne(result, NEEDS_HANDLER), () => this.goOnAsPublished(Start.Normally, result));
    this.putSlot(this.pcVariable, this.loadHost(0, State.Pc));
    this.putSlot(this.budgetVariable, this.loadHost(0, State.Budget));
    return this.loadHost(0, State.Transfer);
  }
}

export function buildMainLoop(data: DataSegment, tables: DecodeTables): Func {
  return new MainLoop(new Func('interpret', [...REGION_PARAMS, Type.I32], Type.I32)).build(data, tables);
}

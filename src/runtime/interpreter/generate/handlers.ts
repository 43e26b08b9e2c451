import { EDGE_MASK, EDGES_FIRST, EDGES_LAST } from '../../../common/memory-map.js';
import { getCandidates } from '../../../frontend/decoder.js';
import { countEdge } from '../../../frontend/edge-map.js';
import { type AccessOptions, accessInfo, RAISED_KINDS, type RaisedKind } from '../../../frontend/host-calls.js';
import { accessType } from '../../../frontend/semantics-builder.js';
import { State } from '../../../frontend/state-layout.js';
import type { Instruction } from '../../../frontend/table/instruction.js';
import type { Operand } from '../../../ir/builder.js';
import { RARELY } from '../../../ir/flow-builder.js';
import { Func, type Value } from '../../../ir/ir.js';
import { Type } from '../../../ir/ops.js';
import { Esr } from '../../supervisor/bits.js';
import { HANDLED_INSTRUCTIONS, OPCODE_MASK } from './decode-tables.js';
import { type DataSegment, getCurrentSoftTlb, InterpreterEmitter, tryInterrupt } from './interpreter-emitter.js';
import { CodeSite } from './profiling.js';

/** What a handler returns. It is called with the word, and with the PC and the budget in memory. */
export const enum Handled {
  /** The instruction has completed, and is for the caller to count. */
  Completed,
  /** The PC and the budget in memory say how to go on. May come with an `Arrival`. */
  Redirected,
}

export function handlerName(instruction: Instruction | undefined): string {
  return `do_${instruction?.mnemonic ?? 'illegal'}`;
}

/** Builds the function that carries out one instruction in every case, with the host's help where it needs it. */
export class HandlerEmitter extends InterpreterEmitter {
  get pc(): Value {
    return this.get(State.Pc);
  }

  /** A C library changes the rounding mode for each `floor`, and the host's arithmetic is slow. */
  override get expectsRareCases(): boolean {
    return true;
  }

  override recordRareCase(condition: () => Value): void {
    this.when(condition(), () => this.site.markSlowPath(), undefined, RARELY);
  }

  protected get word(): Value {
    return this.fn.entry.params[0];
  }

  protected get softTlb(): Value {
    return getCurrentSoftTlb(this);
  }

  build(instruction: Instruction | undefined): Func {
    if (instruction === undefined) {
      this.raiseIf(this.i32(1), 'illegal');
    } else {
      const peers = getCandidates(instruction.match);
      const alternative = handlerName(peers[peers.indexOf(instruction) + 1]);
      this.unless(this.isValidForm(instruction, OPCODE_MASK), () => this.tailCall(alternative, this.word));
      this.execute(instruction);
    }
    this.return(Handled.Completed);
    return this.fn;
  }

  require(condition: Value): void {
    this.unless(condition, () => {
      if (this.instruction.base === 'sc') this.leaveIfTaken('takeSystemCall');
      if (this.instruction.base === 'tlbwe')
        this.when(this.call('tlbwe', Type.I32), () => this.redirect(this.add(this.pc, 4), this.i32(0)));
      this.call('execute', Type.None, this.word);
      this.return(Handled.Redirected);
    });
  }

  raiseIf(condition: Value, kind: RaisedKind): void {
    this.unless(this.not(condition), () => {
      if (kind === 'illegal' || kind === 'privileged')
        this.leaveIfTaken('takeProgramInterrupt', kind === 'illegal' ? Esr.PIL : Esr.PPR);
      this.call('raise', Type.None, RAISED_KINDS.indexOf(kind));
      this.return(Handled.Redirected);
    });
  }

  load(address: Value, size: number, options?: AccessOptions): Value {
    this.site.recordAccess(address, this.softTlb);
    const { allowed, host } = this.lookUpSoftTlb(address, size, false);
    const throughHost = (): Value => {
      this.transfer('load', address, size, options);
      return this.i32(State.Transfer);
    };
    const isFast = this.and(allowed, this.isAligned(address, options?.alignment));
    return this.loadHost(
      this.choose(isFast, () => host, throughHost, 1 - RARELY),
      0,
      accessType(size),
      size,
    );
  }

  store(address: Value, size: number, value: Value, options?: AccessOptions): void {
    this.site.recordAccess(address, this.softTlb);
    const { allowed, host } = this.lookUpSoftTlb(address, size, true);
    const throughHost = (): void => {
      this.storeHost(0, State.Transfer, value, size);
      this.transfer('store', address, size, options);
    };
    const isFast = this.and(allowed, this.isAligned(address, options?.alignment));
    this.when(isFast, () => this.storeHost(host, 0, value, size), throughHost, 1 - RARELY);
  }

  branch(condition: Value, target: Value, update: () => void): void {
    const { instruction, pc, site } = this;
    update();
    if (instruction.flow !== 'return-from-interrupt') this.recordEdge(this.select(condition, target, this.add(pc, 4)));
    const take = (): void => {
      site.countBranch(true);
      if (instruction.flow === 'branch-to-count') {
        const { isNew, slot, remember, incrementCount } = site.recallTarget(target);
        const report = (): void => {
          remember();
          this.call('branch', Type.None, site.record, pc, target, slot);
        };
        this.when(isNew, report, incrementCount);
      }
      this.redirect(target, site.getArrivalAt(target, instruction));
    };
    this.when(condition, take, () => site.countBranch(false));
  }

  setMsr(value: Value): void {
    this.put(State.Msr, value);
    this.redirect(this.add(this.pc, 4), this.i32(0));
  }

  protected override isAroundCode(address: Value, size: number, host: Value): Value {
    const isAround = super.isAroundCode(address, size, host);
    this.when(isAround, () => this.site.markSlowPath());
    return isAround;
  }

  private get site(): CodeSite {
    return new CodeSite(this, this.pc, { softTlb: this.softTlb });
  }

  private recordEdge(next: Value): void {
    const { pc } = this;
    const [mask, first, last] = [EDGE_MASK, EDGES_FIRST, EDGES_LAST].map((address) => this.loadHost(0, address));
    const counts = this.and(this.ne(mask, 0), this.and(this.leU(first, pc), this.leU(pc, last)));
    this.when(counts, () => countEdge(this, pc, next, mask), undefined, RARELY);
  }

  private redirect(pc: Value, arrival: Value): void {
    this.put(State.Pc, pc);
    this.put(State.Budget, this.sub(this.get(State.Budget), 1));
    this.return(this.or(arrival, Handled.Redirected));
    this.block = this.fn.addBlock();
  }

  private transfer(callee: 'load' | 'store', address: Value, size: number, options?: AccessOptions): void {
    this.leaveIfTaken('takeDataMiss', address, accessInfo(size, options), Number(callee === 'store'));
    this.unless(this.call(callee, Type.I32, address, accessInfo(size, options)), () => this.return(Handled.Redirected));
  }

  private leaveIfTaken(callee: string, ...args: Operand[]): void {
    this.when(tryInterrupt(this, callee, ...args), () => this.return(Handled.Redirected));
  }

  private unless(condition: Value, leave: () => void): void {
    const [failed, rest] = [this.fn.addBlock(), this.fn.addBlock()];
    this.branchTo(condition, rest, failed, 1 - RARELY);
    this.block = failed;
    leave();
    this.block = rest;
  }
}

export function buildHandlers(data: DataSegment): Func[] {
  return [...HANDLED_INSTRUCTIONS, undefined].map((instruction) =>
    new HandlerEmitter(new Func(handlerName(instruction), [Type.I32], Type.I32), data).build(instruction),
  );
}

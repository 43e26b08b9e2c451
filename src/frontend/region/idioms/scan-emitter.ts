import type { Value } from '../../../ir/ir.js';
import { Type } from '../../../ir/ops.js';
import { SoftTlbEntry } from '../../../ir/soft-tlb-entry.js';
import { sharesBase } from './induction.js';
import { DOUBLEWORD, LIKELY, LoopIdiomEmitter, onesInLanes, type Run, type Stretch } from './loop-idiom-emitter.js';
import type { ScanLoop } from './scan-loop.js';

/**
 * Compares or searches a doubleword at a time, and skips the iterations that load only doublewords that have passed.
 */
export class ScanLoopEmitter extends LoopIdiomEmitter<ScanLoop> {
  private runs: Run[] = [];

  protected skip(maxIterations: Value): Stretch {
    const { m, iterationBytes } = this;
    const { starts, spanBytes, iteration } = this.loop;
    const lookAhead = spanBytes - iterationBytes;
    this.runs = starts.map((start) => this.getRunAt(start, spanBytes, SoftTlbEntry.ReadLimit));
    for (const premise of iteration.premises) this.stopUnless(this.first(premise));
    const readable = this.runs.reduce(
      (limit, run) => this.minUnsigned(limit, this.quotient(run.bytes, iterationBytes)),
      maxIterations,
    );
    const reach = m.and(m.add(m.mul(readable, iterationBytes), lookAhead), -DOUBLEWORD);
    this.stopUnless(m.ne(reach, 0));

    const passed = this.scan(reach);
    this.stopUnless(m.leU(spanBytes, passed));
    const iterationCount = this.quotient(m.sub(passed, lookAhead), iterationBytes);
    for (const [slot, value] of this.slotsAfter(iterationCount)) m.putSlot(slot, value);
    return { iterationCount, mayGoOn: m.eq(passed, reach) };
  }

  protected getSourceRun(address: Value): Run {
    return this.runs[this.loop.starts.findIndex((start) => sharesBase(start, address))];
  }

  /** How many of `reach` bytes lie before the first doubleword in which the loop may end. */
  private scan(reach: Value): Value {
    const { m } = this;
    const { stoppers, size } = this.loop;
    const hosts = this.runs.map((run) => this.getHostAddress(run, run.start, DOUBLEWORD));
    const patterns = stoppers.map((stopper) => this.repeated(this.first(stopper), size));
    const [body, after] = [m.fn.addBlock(), m.fn.addBlock()];
    const passed = m.newVariable();
    m.putSlot(passed, 0);
    m.jump(body);
    m.block = body;
    const [data, ...others] = hosts.map((host) => m.loadHost(m.sub(host, m.getSlot(passed)), 0, Type.I64));
    const findings = [
      ...others.map((other) => m.xor(data, other)),
      ...patterns.map((pattern) => this.zeroLanes(m.xor(data, pattern))),
    ];
    const found = findings.reduce((all, finding) => m.or(all, finding));
    m.jumpIf(m.ne(found, 0), after, 1 - LIKELY);
    m.putSlot(passed, m.add(m.getSlot(passed), DOUBLEWORD));
    m.branchTo(m.ne(m.getSlot(passed), reach), body, after, LIKELY);
    m.block = after;
    return m.getSlot(passed);
  }

  /** Non-zero if a lane is zero: only then can subtracting 1 from each set a top bit that was clear. */
  private zeroLanes(data: Value): Value {
    const { m } = this;
    const ones = onesInLanes(this.loop.size);
    return m.and(m.and(m.sub(data, ones), m.complement(data)), ones << BigInt(8 * this.loop.size - 1));
  }
}

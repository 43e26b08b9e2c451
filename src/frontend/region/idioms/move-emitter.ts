import { PAGE_OFFSET_MASK, PAGE_SIZE } from '../../../common/pages.js';
import type { Operand } from '../../../ir/builder.js';
import type { Value } from '../../../ir/ir.js';
import { Type } from '../../../ir/ops.js';
import { SoftTlbEntry } from '../../../ir/soft-tlb-entry.js';
import type { Copy } from './copy.js';
import { DOUBLEWORD, LIKELY, LoopIdiomEmitter, type Run, type Stretch } from './loop-idiom-emitter.js';
import type { MoveLoop } from './move-loop.js';

/** Copies or fills a doubleword at a time. */
export class MoveLoopEmitter extends LoopIdiomEmitter<MoveLoop> {
  private source: Run | undefined;

  protected skip(maxIterations: Value): Stretch {
    const { m, loop, iterationBytes } = this;
    const destination = this.getRunAt(loop.store.address, iterationBytes, SoftTlbEntry.WriteLimit);
    this.source = loop.copy && this.getRunAt(loop.copy.span, loop.copy.spanBytes, SoftTlbEntry.ReadLimit);
    for (const { address, size } of loop.covered)
      this.stopUnless(m.leU(m.sub(this.first(address), destination.start), iterationBytes - size));

    let bytes = loop.copy === undefined ? destination.bytes : this.copyableBytes(destination, loop.copy);
    if (loop.readsAttributes) bytes = this.minUnsigned(bytes, this.bytesInPage(destination.start));
    const iterationCount = m.and(this.minUnsigned(maxIterations, this.quotient(bytes, iterationBytes)), -this.group);
    this.stopUnless(m.ne(iterationCount, 0));
    for (const premise of loop.iteration.premises) this.stopUnless(this.first(premise));

    const results = this.slotsAfter(iterationCount);
    this.transfer(m.mul(iterationCount, iterationBytes), destination);
    for (const [slot, value] of results) m.putSlot(slot, value);
    return { iterationCount, mayGoOn: m.i32(1) };
  }

  protected getSourceRun(): Run {
    return this.source as Run;
  }

  /** How far the loop can go from an iteration at `start` within one page; 0 if that iteration itself straddles two. */
  private bytesInPage(start: Value): Value {
    const { m, iterationBytes } = this;
    const offset = m.and(start, PAGE_OFFSET_MASK);
    const bytes = this.loop.stride > 0 ? m.sub(PAGE_SIZE, offset) : m.add(offset, iterationBytes);
    return m.select(m.leU(offset, PAGE_SIZE - iterationBytes), bytes, 0);
  }

  /** Stops before a load could see a store. It compares Wasm addresses, since two pages may be one frame. */
  private copyableBytes(destination: Run, { spanBytes, clearance }: Copy): Value {
    const { m } = this;
    const source = this.getSourceRun();
    const [to, from] = [destination, source].map(({ hostBase, start }) => m.sub(hostBase, start));
    const lookAhead = spanBytes - this.iterationBytes;
    const lead = this.loop.stride > 0 ? m.sub(m.sub(from, to), lookAhead) : m.sub(to, from);
    if (lookAhead + clearance > 0) this.stopUnless(m.leU(lookAhead + clearance, m.sub(0, lead)));
    return this.minUnsigned(this.minUnsigned(destination.bytes, source.bytes), lead);
  }

  /**
   * Moves a group at a time, in the loop's own direction. Memory is byte-reversed, so Wasm addresses go the other way.
   */
  private transfer(bytes: Value, destination: Run): void {
    const { m, iterationBytes } = this;
    const { copy, store, stride } = this.loop;
    const rises = stride > 0;
    const groupBytes = this.group * iterationBytes;
    const advance = (host: Value, by: Operand): Value => (rises ? m.sub(host, by) : m.add(host, by));
    const reach = rises ? groupBytes : iterationBytes;
    const start = m.sub(destination.hostBase, m.add(destination.start, reach - 1));
    const end = advance(start, bytes);
    const operand =
      copy === undefined
        ? this.repeated(this.first(store.data as Value), store.size)
        : m.sub(this.getHostAddress(this.getSourceRun(), this.first(copy.from), reach), start);
    const [body, after] = [m.fn.addBlock(), m.fn.addBlock()];
    const to = m.newVariable();
    m.putSlot(to, start);
    m.jump(body);
    m.block = body;
    const host = m.getSlot(to);
    const offsets = Array.from({ length: groupBytes / DOUBLEWORD }, (_, i) => i * DOUBLEWORD);
    for (const offset of rises ? offsets.toReversed() : offsets)
      m.storeHost(host, offset, copy === undefined ? operand : m.loadHost(m.add(host, operand), offset, Type.I64));
    m.putSlot(to, advance(host, groupBytes));
    m.branchTo(m.ne(m.getSlot(to), end), body, after, LIKELY);
    m.block = after;
  }
}

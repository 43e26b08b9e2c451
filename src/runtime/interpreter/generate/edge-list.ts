import {
  EDGE_COUNTERS,
  EDGE_LINE_SHIFT,
  EDGE_LIST,
  FULL_EDGE_LIST_LENGTH,
  TOUCHED_EDGE_LINES,
} from '../../../common/memory-map.js';
import { FlowBuilder } from '../../../ir/flow-builder.js';
import { Func, type Value } from '../../../ir/ir.js';
import { Op, Type } from '../../../ir/ops.js';

const LINE_BYTES = 1 << EDGE_LINE_SHIFT;

/** Empties the edge map into its list, far faster than JavaScript can scan Wasm memory. */
class EdgeLister extends FlowBuilder {
  private readonly listed = this.newVariable();

  /** It takes the number of lines, and returns the number of entries. */
  build(): Func {
    this.repeat(this.i32(0), this.shrU(this.fn.entry.params[0], 3), (group) => {
      this.takeBytes(
        this.shl(group, 3),
        TOUCHED_EDGE_LINES,
        (line) => this.takeLine(line),
        () => this.leaveIfFull(),
      );
    });
    this.return(this.getSlot(this.listed));
    return this.fn;
  }

  private leaveIfFull(): void {
    const listed = this.getSlot(this.listed);
    this.when(this.le(FULL_EDGE_LIST_LENGTH, listed), () => this.return(listed));
  }

  private takeLine(line: Value): void {
    for (let offset = 0; offset < LINE_BYTES; offset += 8) {
      this.takeBytes(this.add(this.shl(line, EDGE_LINE_SHIFT), offset), EDGE_COUNTERS, (index, count) => {
        const listed = this.getSlot(this.listed);
        this.storeHost(this.shl(listed, 2), EDGE_LIST, this.or(this.shl(index, 8), count));
        this.putSlot(this.listed, this.add(listed, 1));
      });
    }
  }

  /** Clears eight bytes of a table, and visits those that were not zero. */
  private takeBytes(first: Value, table: number, visit: (index: Value, byte: Value) => void, after?: () => void): void {
    const bytes = this.loadHost(first, table, Type.I64);
    const visitAll = (): void => {
      this.storeHost(first, table, 0n);
      const header = this.fn.addBlock();
      const left = this.fn.addParam(header, Type.I64);
      this.jump(header, bytes);
      this.block = header;
      const shift = this.and(this.sub(63n, this.unary(Op.Clz, left)), 56n);
      const byte = this.shrU(left, shift);
      visit(this.add(first, this.shrU(this.low(shift), 3)), this.low(byte));
      const rest = this.xor(left, this.shl(byte, shift));
      this.when(this.ne(rest, 0n), () => this.jump(header, rest));
      after?.();
    };
    this.when(this.ne(bytes, 0n), visitAll, undefined, 0.2);
  }
}

export function buildEdgeLister(): Func {
  return new EdgeLister(new Func('listEdges', [Type.I32], Type.I32)).build();
}

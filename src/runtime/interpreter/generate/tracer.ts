import { traceInstruction, traceShape } from '../../../frontend/trace.js';
import { Func } from '../../../ir/ir.js';
import { Type } from '../../../ir/ops.js';
import { HANDLED_INSTRUCTIONS } from './decode-tables.js';
import { HandlerEmitter } from './handlers.js';
import type { DataSegment } from './interpreter-emitter.js';

/** Takes the word at the PC and its handler's number, and adds the word to the trace. */
export const TRACE = 'trace';

class Tracer extends HandlerEmitter {
  buildTrace(): Func {
    const handler = this.fn.entry.params[1];
    const shapeOfHandler = HANDLED_INSTRUCTIONS.map(traceShape);
    // Illegal words are plain, and a switch's last target is its default.
    const shapes = [...new Set(shapeOfHandler.filter((shape) => shape !== 'plain')), 'plain'];
    const blocks = shapes.map(() => this.fn.addBlock());
    const [mask, match] = (['mask', 'match'] as const).map((key) =>
      this.lookUp(Int32Array.from([...HANDLED_INSTRUCTIONS.map((instruction) => instruction[key]), 0]), handler),
    );
    const index = this.select(this.eq(this.and(this.word, mask), match), handler, HANDLED_INSTRUCTIONS.length);
    this.switch(
      index,
      shapeOfHandler.map((shape) => shapes.indexOf(shape)),
      blocks,
    );
    for (const [i, shape] of shapes.entries()) {
      this.block = blocks[i];
      this.instruction = HANDLED_INSTRUCTIONS[shapeOfHandler.indexOf(shape)];
      traceInstruction(this, this.word)();
      this.return(0);
    }
    return this.fn;
  }
}

export function buildTracer(data: DataSegment): Func {
  return new Tracer(new Func(TRACE, [Type.I32, Type.I32], Type.I32), data).buildTrace();
}

import { mapArray, retain } from '../arrays.js';
import type { Func, Loop, Value } from '../ir.js';
import { isCheck, isProbe, isPure, Op } from '../ops.js';
import { containsCall } from './merge-probes.js';

/** A loop that is expected to iterate fewer times than this gains nothing. */
const MIN_TRIP_COUNT = 2;

class LoopHoister {
  private checkpoint: Value | undefined;

  constructor(
    private readonly fn: Func,
    private readonly loop: Loop,
    private readonly headerCheckpoint: Value,
  ) {}

  run(): void {
    const { loop } = this;
    const latches = mapArray(loop.header.predecessors.slice(1), (edge) => edge.from);
    const probesHold = this.fn.addressSpace.flat || !containsCall(loop);
    const everyIteration = loop.blocks.filter((block) => latches.every((latch) => block.dominates(latch)));
    for (const block of everyIteration) {
      for (const value of block.body) {
        if (!isCheck(value.op) || (isProbe(value.op) && !probesHold) || !this.isInvariant(value.args[1])) continue;
        value.args[0] = this.checkpointBeforeLoop();
        this.move(value);
      }
    }
    if (this.checkpoint === undefined) return;
    for (const block of loop.blocks) retain(block.body, (value) => value.block === block);
  }

  private isInvariant(value: Value, depth = 8): boolean {
    if (!this.loop.contains(value.block)) return true;
    return depth > 0 && isPure(value.op) && value.args.every((arg) => this.isInvariant(arg, depth - 1));
  }

  private move(value: Value): void {
    if (!this.loop.contains(value.block)) return;
    for (const arg of value.args) this.move(arg);
    this.loop.entry.from.append(value);
  }

  /** The header's own checkpoint, as it is on the way in. */
  private checkpointBeforeLoop(): Value {
    if (this.checkpoint === undefined) {
      const { header, entry } = this.loop;
      const { op, type, args, imm, imm2 } = this.headerCheckpoint;
      const counter = entry.args[header.params.indexOf(args[0])] ?? args[0];
      this.checkpoint = entry.from.append(this.fn.create(op, type, [counter], imm, imm2));
    }
    return this.checkpoint;
  }
}

/** Makes the guards and probes that every iteration would repeat once, before the loop. */
export function hoistChecks(fn: Func): void {
  for (const loop of fn.loops.toReversed()) {
    const first = loop.header.body[0];
    if (first.op !== Op.Checkpoint || loop.header.frequency < MIN_TRIP_COUNT * loop.entry.from.frequency) continue;
    new LoopHoister(fn, loop, first).run();
  }
}

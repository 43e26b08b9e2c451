/** The rules of the manual's sections 4.7.2 and 4.7.4 that do not show in the rate of a loop. */
import { expect, test } from 'vitest';
import { getCost } from '../../../src/tools/timing/instruction-cost.js';
import { Pipeline } from '../../../src/tools/timing/pipeline.js';
import { assemble } from '../../support/assemble.js';

const MISS = 100;

/** Returns the cycle in which each instruction is dispatched. Every load misses. */
function dispatch(pipeline: Pipeline, source: string): number[] {
  const bytes = Buffer.from(assemble(source).bytes);
  return Array.from({ length: bytes.length / 4 }, (_, index) => {
    const cost = getCost(bytes.readUInt32BE(4 * index));
    pipeline.run(cost, 0, cost.isLoad ? MISS : 0, false);
    return pipeline.now;
  });
}

test('dispatch stops when the completion queue has no room for two', () => {
  const inFlight = (load: string) =>
    dispatch(new Pipeline(), `${load}; ${'add r5,r6,r7;'.repeat(20)}`).filter((cycle) => cycle < MISS).length;
  // The update form goes alone, so the pairs after it leave one entry over.
  expect([inFlight('lwz r4,0(r3)'), inFlight('lwzu r4,0(r3)')]).toEqual([14, 13]);
});

test.each(['sc', 'rfi', 'rfci', 'rfmci'])('%s fetches again one cycle later than isync', (mnemonic) => {
  const after = (first: string) => dispatch(new Pipeline(), `${first}; nop`)[1];
  expect(after(mnemonic)).toBe(after('isync') + 1);
});

test('nothing completes in the same cycle behind a mispredicted branch', () => {
  const completion = (mispredicted: boolean) => {
    const pipeline = new Pipeline();
    // The first two complete together when the load returns, and the branch leads the next cycle.
    dispatch(pipeline, 'lwz r4,0(r3); nop; beq .+8');
    if (mispredicted) pipeline.mispredict();
    dispatch(pipeline, 'nop');
    pipeline.refetch();
    return dispatch(pipeline, 'nop')[0];
  };
  expect(completion(true)).toBe(completion(false) + 1);
});

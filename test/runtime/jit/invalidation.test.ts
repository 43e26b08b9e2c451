import { describe, expect, test } from 'vitest';
import { Access } from '../../../src/runtime/core-callbacks.js';
import { assemble, bytesOfWords, encode } from '../../support/assemble.js';
import { BareCore } from '../../support/bare-core.js';
import { hastyPolicy } from '../../support/policy.js';

const FIRST_PAGE = 0x10000;
const SECOND_PAGE = 0x11000;
const ALIAS = 0x21000;
const SCRATCH = 0x30000;
const PAGE = 0x1000;
const ADD_1000 = encode('addi', 3, 3, 1000);

/**
 * Runs 200 iterations. Each calls `leaf`, in the second page, which stores r6 at r7, and then adds 1 to r3 at `near`
 * and at `far`. r7 is `SCRATCH`, except in iteration 151, when it is r8. Iteration 101 begins with a system call.
 * The store before the loop makes the code's pages writable in the software TLB before they are compiled.
 */
const PROGRAM = assemble(
  `     li32 r5,${SCRATCH}; li32 r6,${ADD_1000}; lwz r9,0(r8); stw r9,0(r8); li r4,0
  loop: cmpwi r4,100; bne call; sc
  call: cmpwi r4,150; isel r7,r8,r5,2; bl leaf
  near: addi r3,r3,1; addi r4,r4,1; cmpwi r4,200; blt loop; trap
        .org ${SECOND_PAGE}
  leaf: stw r6,0(r7)
  far:  addi r3,r3,1; blr`,
  SECOND_PAGE - 0x100,
);
const { near, far } = PROGRAM.labels;

const ENGINES = [{ engine: 'eager' }, { engine: 'jit', policy: hastyPolicy(4) }] as const;
const VARIANTS = ENGINES.flatMap((engine) => (['flat', 'paged'] as const).map((memory) => ({ ...engine, memory })));

describe.for(VARIANTS)('$engine, $memory memory', (variant) => {
  async function run(target: number, atSystemCall: (machine: BareCore) => void = () => {}) {
    const machine = await BareCore.create(variant);
    machine.load(PROGRAM);
    machine.map(SCRATCH, PAGE, 'rw');
    if (variant.memory === 'paged') machine.alias(ALIAS, SECOND_PAGE, 'rw');
    machine.state.gpr[8] = target;
    machine.onException = ({ kind }) => {
      if (kind !== 'system-call') return machine.core.stop();
      expect(machine.core.statistics.compiledInstructions).toBeGreaterThan(500);
      atSystemCall(machine);
    };
    const exception = machine.run();
    machine.dispose();
    return { ...exception, sum: machine.state.gpr[3] };
  }

  const targets = { 'the next instruction': far, 'the instruction it will return to': near };
  const viaAlias = variant.memory === 'paged' ? { 'code through another mapping': far - SECOND_PAGE + ALIAS } : {};

  test.for(Object.entries({ ...targets, ...viaAlias }))('hot code overwrites %s', async ([, target]) => {
    expect(await run(target)).toMatchObject({ kind: 'trap', sum: 400 + 50 * 999 });
  });

  test('the host overwrites hot code', async () => {
    const result = await run(SCRATCH, (machine) => machine.write(far, bytesOfWords([ADD_1000])));
    expect(result).toMatchObject({ kind: 'trap', sum: 400 + 100 * 999 });
  });

  test.for([
    ['unmapped', (machine: BareCore) => machine.unmap(SECOND_PAGE, PAGE)],
    ['protection', (machine: BareCore) => machine.map(SECOND_PAGE, PAGE, 'rw')],
  ] as const)('a hot callee that is taken away faults: %s', async ([kind, change]) => {
    expect(await run(SCRATCH, change)).toMatchObject({ kind, access: Access.Execute, pc: SECOND_PAGE, sum: 200 });
  });

  test('a hot callee is replaced by a page of zeros', async () => {
    const result = await run(SCRATCH, (machine) => {
      machine.unmap(SECOND_PAGE, PAGE);
      machine.map(SECOND_PAGE, PAGE);
    });
    expect(result).toMatchObject({ kind: 'illegal', pc: SECOND_PAGE, sum: 200 });
  });

  test('the running page is unmapped', async () => {
    const result = await run(SCRATCH, (machine) => machine.unmap(FIRST_PAGE, PAGE));
    expect(result).toMatchObject({ kind: 'unmapped', pc: PROGRAM.labels.call, sum: 200 });
  });
});

describe.for(['flat', 'paged'] as const)('a check made before a call, in %s memory', (memory) => {
  /** Stores twice to `callee`, with a call of it after each store. The first store only fills the software TLB. */
  const storeAndCall = (word: number) => `li32 r7,${SECOND_PAGE}; li32 r6,${word}; stw r6,0(r7); mtctr r7; bctrl`;
  const program = assemble(
    `      li32 r7,${SECOND_PAGE}; stw r3,0(r7); li32 r8,${FIRST_PAGE + 0x100}; mtctr r8; bctr
           .org ${FIRST_PAGE + 0x100}
           ${storeAndCall(encode('addi', 3, 3, 1))}; ${storeAndCall(ADD_1000)}; trap
           .org ${SECOND_PAGE}
           nop; blr`,
    FIRST_PAGE,
  );

  test('does not let a store through to code that the call had compiled', async () => {
    const machine = await BareCore.create({ engine: 'eager', memory });
    machine.load(program);
    expect(machine.run()).toMatchObject({ kind: 'trap' });
    expect(machine.state.gpr[3]).toBe(1001);
  });

  test('does not let a store past a watchpoint that the call added', async () => {
    const store = (value: number) => `li32 r7,${SCRATCH}; li r6,${value}; stw r6,0(r7)`;
    const machine = await BareCore.create({ engine: 'eager', memory });
    machine.load(assemble(`${store(1)}; sc; ${store(2)}; sc; ${store(3)}; trap`, FIRST_PAGE));
    machine.map(SCRATCH, PAGE, 'rw');
    const seen = [];
    const callback = (_access, _address, _size, value) => seen.push(value);
    let calls = 0;
    machine.onException = ({ kind }) => {
      if (kind !== 'system-call') machine.core.stop();
      else if (++calls === 2)
        machine.core.addWatchpoint({ first: SCRATCH, last: SCRATCH, accesses: Access.Write, callback });
    };
    machine.run();
    expect(seen).toEqual([3]);
  });
});

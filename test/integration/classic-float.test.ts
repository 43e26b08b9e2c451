import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { ClassicTrials } from '../runtime/fpu/classic-trials.js';
import { TEST_ENGINES } from '../support/bare-core.js';
import { EFFORT } from '../support/effort.js';
import { compileBare, compileStock, createScratchDirectory, runTool } from '../support/guests.js';
import { e500 } from '../support/linux.js';
import { hastyPolicy } from '../support/policy.js';

const ROUNDS = Math.ceil(300 * EFFORT);

function runOnQemu({ code, data }: ClassicTrials): Uint8Array {
  const [codeFile, dataFile] = ['code', 'data'].map((name) => join(createScratchDirectory(), name));
  writeFileSync(codeFile, code);
  writeFileSync(dataFile, data);
  const text = `
    .data; .balign 8; records: .incbin "${dataFile}"
    .text; .globl _start
    _start: lis 3,records@ha; addi 3,3,records@l
    .incbin "${codeFile}"
    lis 4,records@ha; addi 4,4,records@l; subf 5,4,3; li 3,1; li 0,4; sc
    li 3,0; li 0,1; sc`;
  // The default CPU lacks fsqrt, and is otherwise the same.
  return runTool('qemu-ppc', ['-cpu', '7457', compileBare({ text, language: 'S' })]);
}

describe.each(['clean', 'inexact', 'random'] as const)('the classic FPU, from a %s FPSCR', (start) => {
  const trials = new ClassicTrials(start, ROUNDS);
  const expected = runOnQemu(trials);

  // Rounding modes other than nearest are compiled only where a profile has seen them.
  const engines = start === 'random' ? (['interpreter', 'jit'] as const) : TEST_ENGINES;

  test.each(engines)('agrees with qemu-ppc on results, CR and FPSCR: %s', async (engine) => {
    expect(expected.length).toBe(trials.data.length);
    expect(
      trials.differences(
        await trials.run({ engine, policy: engine === 'jit' ? hastyPolicy(16) : undefined }),
        expected,
      ),
    ).toEqual([]);
  });
});

test('enabled exceptions raise SIGFPE as under qemu-ppc', () => {
  const source = fileURLToPath(new URL('classic-traps.c', import.meta.url));
  const program = compileStock(source, ['-static', '-fno-pic']);
  const expected = runTool('qemu-ppc', [program]).toString();
  expect(expected).toContain(': 1 ');
  expect(e500(['run', program]).stdout).toBe(expected);
});

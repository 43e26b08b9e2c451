import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadEncoder } from '../../src/backend-wasm/encoder.js';
import { wasmBytes } from '../../src/backend-wasm/generated/binary.js';
import { LinuxGuest } from '../../src/linux-user/linux-guest.js';
import { createEngine } from '../../src/runtime/engine.js';
import { compileRegions } from '../../src/runtime/jit/pipeline.js';
import { DEFAULT_POLICY } from '../../src/runtime/jit/policy.js';
import { synchronousCompiler } from '../../src/runtime/jit/synchronous-compiler.js';
import { guest } from '../support/guests.js';

// The worker would carry on with the whole of Binaryen after a trap, and only be slow.
test.each(['sql', 'js', 'dsp', 'fpu'])('the encoder has all that the regions of %s need', async (name) => {
  const encoder = loadEncoder(wasmBytes());
  let modules = 0;
  const compile = (request, done) => {
    done(compileRegions(request, encoder));
    modules++;
  };
  const compiler = { ...synchronousCompiler, compile };
  const shared = await createEngine({
    policy: { ...DEFAULT_POLICY, compilesSynchronously: true, initialBudgetFraction: 1 },
  });
  const engine = { ...shared, jit: { ...shared.jit, compiler } };
  new LinuxGuest({ engine, program: readFileSync(guest(`${name}.elf`)) }).run(2e9);
  expect(modules).toBeGreaterThan(0);
});

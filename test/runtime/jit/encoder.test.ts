import { expect, test } from 'vitest';
import { Binaryen } from '../../../src/backend-wasm/binaryen-api.js';
import { loadEncoder } from '../../../src/backend-wasm/encoder.js';
import { wasmBytes } from '../../../src/backend-wasm/generated/binary.js';
import { wholeBinaryen } from '../../../src/backend-wasm/whole-binaryen.js';
import { regionName } from '../../../src/frontend/region/region-emitter.js';
import { createEngine } from '../../../src/runtime/engine.js';
import { compileRegions } from '../../../src/runtime/jit/pipeline.js';
import { synchronousCompiler } from '../../../src/runtime/jit/synchronous-compiler.js';
import { seeds } from '../../support/effort.js';
import { hastyPolicy } from '../../support/policy.js';
import { Random } from '../../support/random.js';
import { generateProgram } from './generator.js';
import { Host } from './host.js';

/** The same Binaryen, keeping a copy of each binary that it encodes. */
function recording({ api, encode }: Binaryen, binaries: string[]) {
  return new Binaryen(api, (module) => {
    const binary = encode(module);
    binaries.push(Buffer.from(binary).toString('base64'));
    return binary;
  });
}

test('the encoder writes the same bytes as the whole of Binaryen', async () => {
  const [cut, whole] = [[], []];
  const [encoder, reference] = [recording(loadEncoder(wasmBytes()), cut), recording(wholeBinaryen, whole)];
  const requests = [];
  const compile = (request, done) => {
    requests.push(request);
    compileRegions(request, reference);
    done(compileRegions(request, encoder));
  };
  const compiler = { ...synchronousCompiler, compile };
  for (const seed of seeds(12, 7_000_000)) {
    const paged = seed % 2 === 0;
    const setting = { paged, supervisor: paged && seed % 4 === 0, linuxEmulation: !paged };
    const engine = await createEngine({ policy: hastyPolicy(2) });
    const host = new Host(
      { ...engine, jit: { ...engine.jit, compiler } },
      seed,
      setting,
      generateProgram(new Random(seed), setting),
    );
    for (let slice = 0; slice < 40; slice++) host.advance();
    host.machine.dispose();
  }
  // Large modules take other paths through Binaryen's tables.
  for (const count of [20, 300]) {
    const all = requests.flatMap((request) => request.regions);
    const regions = [...new Map(all.map((region) => [regionName(region), region])).values()].slice(0, count);
    compile({ ...requests[0], regions, isSecondTier: true }, () => {});
  }
  expect(whole.length).toBeGreaterThan(100);
  expect(cut.filter((binary, i) => binary !== whole[i])).toHaveLength(0);
});

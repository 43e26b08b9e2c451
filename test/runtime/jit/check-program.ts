import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { disassemble } from '../../../src/frontend/disassembler.js';
import type { CoreStatistics } from '../../../src/runtime/core.js';
import { createEngine, type EngineOptions } from '../../../src/runtime/engine.js';
import { encode } from '../../support/assemble.js';
import { Random } from '../../support/random.js';
import { generateProgram, type RandomProgram } from './generator.js';
import { Host } from './host.js';
import { findDivergence } from './lock-step.js';
import type { Setting } from './writer.js';

const NOP = encode('ori', 0, 0, 0);
const SHRINKING_RUNS = 400;

export interface Candidate {
  readonly engine: EngineOptions;
  readonly slices: number;
  readonly hooked?: boolean;
}

async function run(seed: number, setting: Setting, program: RandomProgram, { engine, slices }: Candidate) {
  const reference = new Host(await createEngine({ engine: 'interpreter' }), seed, setting, program);
  const candidate = new Host(await createEngine(engine), seed, setting, program);
  const divergence = findDivergence(reference, candidate, slices);
  const { statistics } = candidate.machine.core;
  reference.machine.dispose();
  candidate.machine.dispose();
  return { divergence, statistics };
}

/** Turns ever shorter runs of instructions into no-ops, for as long as the program still fails. */
async function shrink(program: RandomProgram, fails: (program: RandomProgram) => Promise<boolean>) {
  let { words } = program;
  let runs = 0;
  for (let length = 64; length >= 1; length >>= 1) {
    for (let start = 0; start < words.length && runs < SHRINKING_RUNS; start += length) {
      const fewer = words.map((word, at) => (word !== 0 && at >= start && at < start + length ? NOP : word));
      if (fewer.every((word, at) => word === words[at])) continue;
      runs++;
      if (await fails({ ...program, words: fewer })) words = fewer;
    }
  }
  return { ...program, words };
}

function listing({ origin, words, entries }: RandomProgram): string {
  const lines = words.flatMap((word, at) => {
    const address = origin + at * 4;
    const isEntry = entries.includes(address);
    if ((word === NOP || word === 0) && !isEntry) return [];
    return `${address.toString(16)}${isEntry ? '>' : ' '} ${disassemble(word, address)}\n`;
  });
  return lines.join('');
}

async function explain(seed: number, setting: Setting, program: RandomProgram, candidate: Candidate): Promise<string> {
  const small = await shrink(program, async (other) => !!(await run(seed, setting, other, candidate)).divergence);
  const regions: string[] = [];
  const engine = { ...candidate.engine, dump: { write: (text: string) => regions.push(text) } };
  const { divergence } = await run(seed, setting, small, { ...candidate, engine });
  const directory = mkdtempSync(join(tmpdir(), `e500-seed-${seed}-`));
  writeFileSync(join(directory, 'program.s'), listing(small));
  writeFileSync(join(directory, 'regions.txt'), regions.join('\n'));
  return `Shrunk, it fails in ${divergence}\nIts listing, IR and Wasm are in ${directory}`;
}

/** Throws unless the seed's program runs alike in the interpreter and in the candidate engine. */
export async function checkProgram(
  seed: number,
  candidate: Candidate,
  generate = generateProgram,
): Promise<CoreStatistics> {
  const random = new Random(seed);
  const paged = seed % 2 === 0;
  const supervisor = paged && random.chance(0.4);
  const setting = {
    hooked: candidate.hooked,
    paged,
    supervisor,
    moved: paged && !supervisor && seed % 8 !== 0,
    linuxEmulation: !paged && random.chance(0.4),
  };
  const program = generate(random, setting);
  const { divergence, statistics } = await run(seed, setting, program, candidate);
  if (divergence === undefined) return statistics;
  const advice =
    process.env.E500_SEED === undefined
      ? `Run this test with E500_SEED=${seed} to shrink the program and dump its regions.`
      : await explain(seed, setting, program, candidate);
  throw new Error(`Seed ${seed} ${JSON.stringify(setting)} fails in ${divergence}\n${advice}`);
}

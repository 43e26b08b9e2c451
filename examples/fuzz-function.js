// Fuzzes a function of an ELF file until it faults, restoring a snapshot before each case. An input that reaches new code
// is kept and changed further, so the fuzzer gets through a magic value byte by byte, which blind input never would.
// Usage: node fuzz-function.js FILE FUNCTION [SEED], for a `FUNCTION(const unsigned char *input, unsigned length)`.

import { readFileSync } from 'node:fs';
import { CallError, Emulator } from 'e500-jit';

const [file, name, seed = '1'] = process.argv.slice(2);
const INPUT = 0x60000000;
const LENGTH = 16;
const MAX_CASES = 1_000_000;

let state = Number(seed);
function randomBelow(limit) {
  state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
  return Math.floor((state / 2 ** 32) * limit);
}

function mutated(parent) {
  const input = parent.slice();
  do input[randomBelow(LENGTH)] = randomBelow(256);
  while (randomBelow(2) === 0);
  return input;
}

const emu = await Emulator.create();
emu.load(readFileSync(file));
emu.memory.map(INPUT, 0x1000, 'r');
emu.memory.map(0x70000000, 0x10000, 'rw');
emu.registers.gpr[1] = 0x70010000;
const clean = emu.snapshot();

const coverage = emu.recordCoverage();
const seen = new Uint8Array(coverage.map.length);
const corpus = [new Uint8Array(LENGTH)];

/** Returns whether the function faulted or hung. */
function attempt(input, number) {
  emu.restore(clean);
  emu.memory.write(INPUT, input);
  try {
    emu.call(name, [INPUT, LENGTH], { maxInstructions: 1e6 });
  } catch (error) {
    if (!(error instanceof CallError)) throw error;
    console.log(`case ${number}: ${Buffer.from(input).toString('hex')}`);
    console.log(`${error.message}, in ${emu.describeAddress(emu.registers.pc)}`);
    return true;
  }
  if (coverage.collect(seen) > 0) corpus.push(input);
  return false;
}

let cases = 1;
while (cases <= MAX_CASES && !attempt(mutated(corpus[randomBelow(corpus.length)]), cases)) cases++;
if (cases > MAX_CASES) console.log(`no fault in ${MAX_CASES} cases, of which ${corpus.length - 1} reached new code`);
emu.dispose();

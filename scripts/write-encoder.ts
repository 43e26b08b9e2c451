/**
 * Writes Binaryen's encoder (src/backend-wasm/encoder.ts) to standard output, in base64.
 *
 * Binaryen is 10 MB of Wasm, in which the functions that walk a module have a case for each of a hundred kinds of
 * expression. Loading it and letting V8 optimise those takes over a second. So this traces the back end as it uses
 * every expression that it has, and keeps only the exports, the virtual functions and the cases that were needed.
 */
import { loadEncoder } from '../src/backend-wasm/encoder.js';
import { exercise } from './encoder/exercise.js';
import { pruneBranches } from './encoder/prune-branches.js';
import { pruneFunctions, type Trial } from './encoder/prune-functions.js';
import { openRelease } from './encoder/release.js';
import { readStandalone } from './encoder/standalone.js';

const release = await openRelease();
const module = readStandalone(release);
const trial: Trial = (wasm, imports) => exercise(loadEncoder(wasm, imports));
pruneFunctions(release.binaryen, module, trial);
process.stdout.write(Buffer.from(pruneBranches(release.binaryen, module, trial)).toString('base64'));

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Gives the run one scratch directory, and removes it at the end. */
export default function setup(): () => void {
  const directory = mkdtempSync(join(tmpdir(), 'e500-test-'));
  process.env.E500_TEST_SCRATCH = directory;
  // The tests of the cache give it directories of their own.
  process.env.E500_CACHE = 'off';
  return () => rmSync(directory, { recursive: true, force: true });
}

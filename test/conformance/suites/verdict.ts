/** Compares a module's results with QEMU's. */
import type { Exception } from './exceptions.js';
import type { Results } from './suite.js';

export interface Verdict {
  readonly passed: string[];
  /** They did not pass, for a known limit. */
  readonly excepted: string[];
  /** They did not pass, or never ran. */
  readonly failed: string[];
  /** Of the passed ones, those that an exception covers needlessly. */
  readonly overcovered: string[];
}

export function isExcepted(module: string, test: string, exceptions: readonly Exception[]): boolean {
  return exceptions.some(({ tests }) => tests.test(`${module}/${test}`));
}

/** `module` is `SUITE/MODULE`, and `required` has the tests that pass under QEMU. */
export function judge(
  module: string,
  required: readonly string[],
  results: Results,
  exceptions: readonly Exception[],
): Verdict {
  const verdict: Verdict = { passed: [], excepted: [], failed: [], overcovered: [] };
  for (const test of required) {
    const hasException = isExcepted(module, test, exceptions);
    const hasPassed = results.get(test)?.outcome === 'passed';
    verdict[hasPassed ? 'passed' : hasException ? 'excepted' : 'failed'].push(test);
    if (hasPassed && hasException) verdict.overcovered.push(test);
  }
  return verdict;
}

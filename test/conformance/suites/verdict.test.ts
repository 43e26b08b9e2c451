import { expect, it } from 'vitest';
import type { Results, TestResult } from './suite.js';
import { judge } from './verdict.js';

const OUTCOMES: Record<string, TestResult['outcome']> = {
  good: 'passed',
  bad: 'failed',
  shy: 'skipped',
  stuck: 'unfinished',
  limited: 'failed',
  'limited no more': 'passed',
  'bad under QEMU too': 'failed',
};

it('fails whatever passes under QEMU and not here, unless an exception covers it', () => {
  const results: Results = new Map(Object.entries(OUTCOMES).map(([name, outcome]) => [name, { outcome, detail: '' }]));
  const required = ['good', 'bad', 'shy', 'stuck', 'absent', 'limited', 'limited no more'];
  expect(judge('suite/module', required, results, [{ tests: /^suite\/module\/limited/, limit: 'a limit' }])).toEqual({
    passed: ['good', 'limited no more'],
    excepted: ['limited'],
    failed: ['bad', 'shy', 'stuck', 'absent'],
    overcovered: ['limited no more'],
  });
});

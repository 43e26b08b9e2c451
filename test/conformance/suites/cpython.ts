/** CPython's regression tests of the modules that lean on the kernel. */
import { copyFileSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Results, Suite, TestResult } from './suite.js';

const DRIVER = fileURLToPath(new URL('drivers/regression.py', import.meta.url));
const PYTHON = 'bin/python3.11';

export const CPYTHON: Suite = {
  name: 'cpython',
  build: 'cpython',
  revision: 2,
  resumes: true,
  modules: (built) =>
    readdirSync(join(built, 'lib/python3.11/test')).flatMap((name) => /^test_(\w+)\.py$/.exec(name)?.[1] ?? []),
  isQuick: () => false,
  programs: () => [PYTHON],
  prepare({ module, installed, work, filter, needless }) {
    const [driver, selection, cwd] = ['regression.py', 'selection.json', 'cwd'].map((name) => join(work, name));
    copyFileSync(DRIVER, driver);
    writeFileSync(selection, JSON.stringify({ filter, needless }));
    mkdirSync(cwd);
    return { command: [join(installed, PYTHON), '-E', driver, module, selection], cwd };
  },
  read(output) {
    const results: Results = new Map();
    for (const report of output.split(/^@@ (?=\{.*\}\n)/m).slice(1)) {
      const [record, printed] = report.split(/\n(.*)/s);
      const { name, outcome, detail } = JSON.parse(record) as TestResult & { name: string };
      results.set(name, {
        outcome,
        detail: outcome === 'unfinished' ? printed : `${results.get(name)?.detail ?? ''}${detail}`,
      });
    }
    return results;
  },
};

/** googletest's tests of itself. Each program is a module. */
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Results, Suite } from './suite.js';

/** Some programs fail tests on purpose, and say by their status alone whether all went as planned. */
const WHOLE = 'exit status';
const OUTCOMES = { OK: 'passed', FAILED: 'failed', SKIPPED: 'skipped' } as const;

export const GOOGLETEST: Suite = {
  name: 'googletest',
  build: 'googletest',
  revision: 1,
  resumes: false,
  modules: (built) => readdirSync(built),
  isQuick: () => false,
  programs: (built) => readdirSync(built),
  prepare: ({ module, installed, work }) => ({ command: [join(installed, module)], cwd: work }),
  read(output, status) {
    const results: Results = new Map();
    for (const report of output.split(/\[ RUN +\] /).slice(1)) {
      const name = report.slice(0, report.indexOf('\n'));
      const end = /\[ +(OK|FAILED|SKIPPED) +\] /.exec(report);
      const outcome = end === null ? 'unfinished' : OUTCOMES[end[1] as keyof typeof OUTCOMES];
      results.set(name, { outcome, detail: report.slice(name.length + 1, end?.index) });
    }
    return results.set(WHOLE, { outcome: status === 0 ? 'passed' : 'failed', detail: `status ${status}` });
  },
};

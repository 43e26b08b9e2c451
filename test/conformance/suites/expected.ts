/** What qemu-ppc makes of each module. It is kept with the guests, until the suite, its build or QEMU changes. */
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { GUESTS, guest, runTool } from '../../support/guests.js';
import type { Qemu } from './emulators.js';
import type { Suite } from './suite.js';

export interface Expected {
  readonly passed: readonly string[];
  readonly others: readonly string[];
}

let qemuVersion: string | undefined;

export async function getExpectedResults(qemu: Qemu, suite: Suite, module: string, filter: string): Promise<Expected> {
  qemuVersion ??= `${runTool('qemu-ppc', ['-version'])}`.split('\n')[0];
  const key = `${qemuVersion} ${suite.revision} ${readFileSync(guest(`stamps/${suite.build}_suite`), 'utf8')}`;
  const file = join(GUESTS, 'suites/qemu', suite.name, `${module}.json`);
  const kept: (Expected & { key: string }) | undefined = existsSync(file)
    ? JSON.parse(readFileSync(file, 'utf8'))
    : undefined;
  if (kept?.key === key) return kept;

  const { results, output } = await qemu.runModule(suite, module, { filter, needless: [] }, () => true);
  if (results.size === 0 && filter === '')
    throw new Error(`${suite.name}/${module} ran no test under QEMU:\n${output}`);
  const names = [...results.keys()];
  const hasPassed = (name: string): boolean => results.get(name)?.outcome === 'passed';
  const expected = { passed: names.filter(hasPassed), others: names.filter((name) => !hasPassed(name)) };
  if (filter === '') {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(`${file}.${process.pid}`, JSON.stringify({ key, ...expected }, null, 1));
    renameSync(`${file}.${process.pid}`, file);
  }
  return expected;
}

/** BusyBox's two suites. The shell that drives them is BusyBox's own. */
import { copyFileSync, cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { HOST_PATH, isSelected, type Results, type Suite } from './suite.js';

const APPLET_DRIVER = fileURLToPath(new URL('drivers/applet.sh', import.meta.url));
const ASH_HELPERS = ['printenv', 'recho', 'zecho'];
const LEFT_OUT = [
  // These use other hosts, or may ask a name server.
  ...['wget', 'hostid', 'hostname'],
  // These alter the machine.
  ...['mount', 'mdev', 'makedevs'],
  // This checks the sources.
  'all_sourcecode',
  // This ends before its first test.
  'ash',
];
const QUICK_APPLETS = ['awk', 'cp', 'cpio', 'find', 'grep', 'ln', 'mv', 'pidof', 'sort', 'tar', 'xargs'];
const QUICK_ASH = ['ash-heredoc', 'ash-psubst', 'ash-redir'];
const OUTCOMES = { PASS: 'passed', FAIL: 'failed', SKIPPED: 'skipped' } as const;

const common = {
  build: 'busybox',
  programs: () => ['busybox', ...ASH_HELPERS.map((name) => `ash_test/${name}`)],
};

/** The options that the tests look for, as `:A:B:`. */
function optionFlags(installed: string): string {
  const options = readFileSync(join(installed, '.config'), 'utf8').matchAll(/^CONFIG_(\w+)=/gm);
  return `:${Array.from(options, ([, name]) => name).join(':')}:`;
}

export const BUSYBOX: Suite = {
  ...common,
  name: 'busybox',
  revision: 1,
  resumes: false,
  modules(built) {
    const entries = readdirSync(join(built, 'testsuite'), { withFileTypes: true });
    const tests = entries.filter((entry) => entry.isDirectory() || entry.name.endsWith('.tests'));
    const applets = new Set(tests.map(({ name }) => basename(name, '.tests')));
    return [...applets].filter((name) => !LEFT_OUT.includes(name) && existsSync(join(built, 'links', name))).sort();
  },
  isQuick: (module) => QUICK_APPLETS.includes(module),
  prepare({ module, installed, work }) {
    const [cwd, tsdir] = [join(work, 'testsuite'), join(installed, 'testsuite')];
    mkdirSync(cwd);
    for (const entry of readdirSync(tsdir, { withFileTypes: true })) {
      if (entry.isFile()) copyFileSync(join(tsdir, entry.name), join(cwd, entry.name));
    }
    symlinkSync(join(installed, 'busybox'), join(work, 'busybox'));
    copyFileSync(APPLET_DRIVER, join(work, 'applet.sh'));
    const env = { bindir: installed, tsdir, OPTIONFLAGS: optionFlags(installed), PATH: `${installed}:${HOST_PATH}` };
    return { command: [join(installed, 'links/sh'), '../applet.sh', module], cwd, env: { ...env, VERBOSE: '1' } };
  },
  read(output) {
    const results: Results = new Map();
    for (const report of output.split(/^(?=(?:PASS|FAIL|SKIPPED): )/m)) {
      const [, word, title, detail] = /^(PASS|FAIL|SKIPPED): ([^\n]*)\n?(.*)/s.exec(report) ?? [];
      if (word === undefined) continue;
      let name = title;
      for (let count = 2; results.has(name); count++) name = `${title} (${count})`;
      results.set(name, { outcome: OUTCOMES[word as keyof typeof OUTCOMES], detail: detail.split(/^=====/m)[0] });
    }
    return results;
  },
};

export const ASH: Suite = {
  ...common,
  name: 'ash',
  revision: 1,
  resumes: true,
  modules: (built) => readdirSync(join(built, 'ash_test')).filter((name) => name.startsWith('ash-')),
  isQuick: (module) => QUICK_ASH.includes(module),
  prepare(trial) {
    const { module, installed, work } = trial;
    const tests = join(installed, 'ash_test');
    const filter = (path: string) => !path.endsWith('.tests') || isSelected(basename(path, '.tests'), trial);
    cpSync(join(tests, module), join(work, module), { recursive: true, filter });
    for (const name of ['run-all', ...ASH_HELPERS]) symlinkSync(join(tests, name), join(work, name));
    symlinkSync(join(installed, 'busybox'), join(work, 'ash'));
    symlinkSync(join(installed, '.config'), join(work, '.config'));
    return { command: [join(work, 'ash'), 'run-all', module], cwd: work };
  },
  read(output, _status, { module, work }) {
    const results: Results = new Map();
    for (const report of output.split(new RegExp(`^${module}/`, 'm')).slice(1)) {
      const name = report.slice(0, report.indexOf('.tests:'));
      const verdict = / (ok|fail)$/m.exec(report)?.[1];
      const difference = join(work, `${module}-${name}.tests.fail`);
      results.set(name, {
        outcome: verdict === undefined ? 'unfinished' : verdict === 'ok' ? 'passed' : 'failed',
        detail: existsSync(difference) ? readFileSync(difference, 'utf8') : '',
      });
    }
    return results;
  },
};

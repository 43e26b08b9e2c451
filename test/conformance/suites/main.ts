/** `npm run test:suites`: runs outside test suites under e500-user, and compares each test with qemu-ppc. */
import { execFileSync } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { CHECKOUT } from '../../support/packed.js';
import { ASH, BUSYBOX } from './busybox.js';
import { CPYTHON } from './cpython.js';
import { builtSuite, E500User, Qemu, SECOND_TRY } from './emulators.js';
import { EXCEPTIONS } from './exceptions.js';
import { getExpectedResults } from './expected.js';
import { GOOGLETEST } from './googletest.js';
import { Scratch } from './scratch.js';
import type { Suite } from './suite.js';
import { isExcepted, judge, type Verdict } from './verdict.js';

const SUITES = [BUSYBOX, ASH, GOOGLETEST, CPYTHON];
const DETAIL_LINES = 25;
const HELP = `Usage: npm run test:suites -- [OPTIONS] [SUITE[/MODULE[/PART OF A TEST'S NAME]]]...

The suites are ${SUITES.map(({ name }) => name).join(', ')}.

  --quick       only the modules that CI runs
  --list        name the modules
  --jobs N      modules at one time (default: one for each processor)
  --timeout S   seconds of silence after which a test counts as hung (default: 400)
  --output      print all that the modules print under e500-user
  --strace      the same, with their system calls
  --qemu        only compute QEMU's results`;

interface Task {
  readonly suite: Suite;
  readonly module: string;
  readonly filter: string;
}

function refuse(problem: string): never {
  console.error(`${problem}\n\n${HELP}`);
  process.exit(2);
}

function parseCommandLine() {
  const flag = { type: 'boolean' } as const;
  const switches = { help: flag, quick: flag, list: flag, output: flag, strace: flag, qemu: flag };
  try {
    return parseArgs({
      allowPositionals: true,
      options: { ...switches, jobs: { type: 'string' }, timeout: { type: 'string' } },
    });
  } catch (error) {
    return refuse((error as Error).message);
  }
}

function positive(name: string, text: string | undefined, otherwise: number): number {
  if (text === undefined) return otherwise;
  return /^[1-9]\d*$/.test(text) ? Number(text) : refuse(`--${name} must be a positive whole number`);
}

const { values: options, positionals } = parseCommandLine();

/** Builds the suite if need be. */
function getTasks(choice: string): Task[] {
  const [name, module, ...filter] = choice.split('/');
  const suite = SUITES.find((each) => each.name === name) ?? refuse(`there is no suite "${name}"`);
  execFileSync('bash', [join(CHECKOUT, 'guests/build.sh'), `${suite.build}_suite`], { stdio: 'inherit' });
  const modules = suite.modules(builtSuite(suite));
  if (module && !modules.includes(module)) refuse(`${name} has no module "${module}", but ${modules.join(', ')}`);
  const chosen = module ? [module] : modules.filter((each) => !options.quick || suite.isQuick(each));
  return chosen.map((each) => ({ suite, module: each, filter: filter.join('/') }));
}

function indented(text: string): string {
  return text.trim() === ''
    ? ''
    : `\n${text.trim().split('\n').slice(-DETAIL_LINES).join('\n').replace(/^/gm, '      ')}`;
}

function summary(title: string, { passed, excepted, failed }: Verdict): string {
  const total = passed.length + excepted.length + failed.length;
  return `${title}: ${passed.length} of QEMU's ${total} pass, ${excepted.length} are excepted, ${failed.length} fail`;
}

async function runTask({ suite, module, filter }: Task, qemu: Qemu, ours: E500User): Promise<Verdict | undefined> {
  const title = `${suite.name}/${module}`;
  const expected = await getExpectedResults(qemu, suite, module, filter);
  const required = expected.passed.filter((test) => test.includes(filter));
  if (options.qemu) console.log(`${title}: ${required.length} pass under QEMU, ${expected.others.length} do not`);
  if (options.qemu || required.length === 0) return undefined;

  const matters = (test: string): boolean => required.includes(test) && !isExcepted(title, test, EXCEPTIONS);
  const { results, output } = await ours.runModule(suite, module, { filter, needless: expected.others }, matters);
  const verdict = judge(title, required, results, EXCEPTIONS);
  const absent = verdict.failed.filter((test) => !results.has(test));
  const lines = [summary(title, verdict)];
  for (const test of required) {
    const { outcome, detail = '' } = results.get(test) ?? {};
    if (outcome && verdict.failed.includes(test)) lines.push(`  ${outcome}: ${title}/${test}${indented(detail)}`);
    else if (detail === SECOND_TRY) lines.push(`  passed ${SECOND_TRY}: ${test}`);
  }
  if (absent.length > 0) lines.push(`  ${absent.length} never ran, from ${absent[0]} on${indented(output)}`);
  lines.push(...verdict.overcovered.map((test) => `  passed, though it is excepted: ${test}`));
  if (options.output || options.strace) lines.unshift(output);
  console.log(lines.join('\n'));
  return verdict;
}

async function runAll(tasks: readonly Task[], jobs: number, timeoutSeconds: number): Promise<boolean> {
  const scratch = new Scratch(timeoutSeconds);
  process.on('exit', () => scratch.remove());
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));
  const [qemu, ours] = [new Qemu(scratch), new E500User(scratch, options.strace ? ['-strace'] : [])];
  const totals = new Map<Suite, Verdict>();
  const waiting = [...tasks];
  const work = async (): Promise<void> => {
    for (let task = waiting.shift(); task; task = waiting.shift()) {
      const verdict = await runTask(task, qemu, ours);
      if (verdict === undefined) continue;
      const total = totals.get(task.suite) ?? { passed: [], excepted: [], failed: [], overcovered: [] };
      for (const kind of ['passed', 'excepted', 'failed'] as const) total[kind].push(...verdict[kind]);
      totals.set(task.suite, total);
    }
  };
  await Promise.all(Array.from({ length: jobs }, work));
  if (options.qemu) return true;
  console.log(totals.size === 0 ? 'No test that passes under QEMU was chosen.' : '');
  for (const [{ name }, total] of totals) console.log(summary(name, total));
  return totals.size > 0 && [...totals.values()].every(({ failed }) => failed.length === 0);
}

if (options.help) console.log(HELP);
else {
  const jobs = positive('jobs', options.jobs, availableParallelism());
  const timeoutSeconds = positive('timeout', options.timeout, 400);
  const everything = (options.quick ? [BUSYBOX, ASH] : SUITES).map(({ name }) => name);
  const tasks = (positionals.length > 0 ? positionals : everything).flatMap(getTasks);
  if (options.list) console.log(tasks.map(({ suite, module }) => `${suite.name}/${module}`).join('\n'));
  else process.exitCode = (await runAll(tasks, jobs, timeoutSeconds)) ? 0 : 1;
}

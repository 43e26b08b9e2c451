/** Runs the modules of a suite under one of the two emulators. */
import { copyFileSync, mkdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { guest } from '../../support/guests.js';
import { CHECKOUT } from '../../support/packed.js';
import type { Scratch } from './scratch.js';
import { HOST_PATH, type Results, type Selection, type Suite, type TestResult } from './suite.js';

/** What a module gave, and the end of what it printed. */
export interface ModuleRun {
  readonly results: Results;
  readonly output: string;
}

export function builtSuite({ build }: Suite): string {
  return guest(`suites/${build}`);
}

function getNames(results: Results, test: (outcome: TestResult['outcome']) => boolean): string[] {
  return [...results].filter(([, { outcome }]) => test(outcome)).map(([name]) => name);
}

export abstract class SuiteEmulator {
  private readonly installations = new Map<string, string>();

  constructor(
    private readonly name: string,
    protected readonly scratch: Scratch,
  ) {}

  /** Some tests fail on a busy machine, so a failure for which `matters` holds gets a second chance. */
  async runModule(
    suite: Suite,
    module: string,
    selection: Selection,
    matters: (test: string) => boolean,
  ): Promise<ModuleRun> {
    const first = await this.runToEnd(suite, module, selection);
    const failed = getNames(first.results, (outcome) => outcome === 'failed').filter(matters);
    if (failed.length === 0) return first;
    const needless = [...selection.needless, ...[...first.results.keys()].filter((name) => !failed.includes(name))];
    const { results } = await this.runToEnd(suite, module, { ...selection, needless });
    for (const name of failed) {
      if (results.get(name)?.outcome === 'passed') first.results.set(name, { outcome: 'passed', detail: SECOND_TRY });
    }
    return first;
  }

  /** Makes a copy of a suite's build fit for this emulator. */
  protected abstract adapt(installed: string, programs: readonly string[]): void;

  /** The words that go before a PowerPC program, and the variables that they need. */
  protected abstract launcher(): { readonly words: readonly string[]; readonly env: NodeJS.ProcessEnv };

  private async runToEnd(suite: Suite, module: string, { filter, needless }: Selection): Promise<ModuleRun> {
    const all: Results = new Map();
    for (;;) {
      const { results, output } = await this.runOnce(suite, module, { filter, needless: [...needless, ...all.keys()] });
      const isNew = getNames(results, (outcome) => outcome === 'unfinished').some((name) => !all.has(name));
      for (const [name, result] of results) all.set(name, result);
      if (!(suite.resumes && isNew)) return { results: all, output };
    }
  }

  private async runOnce(suite: Suite, module: string, selection: Selection): Promise<ModuleRun> {
    const { scratch } = this;
    const directory = scratch.createDirectory();
    const [work, temporary] = [join(directory, 'work'), join(directory, 'tmp')];
    for (const each of [work, temporary]) mkdirSync(each);
    const trial = { ...selection, module, installed: this.install(suite), work };
    const { command, cwd, env } = suite.prepare(trial);
    const launcher = this.launcher();
    const variables = { PATH: HOST_PATH, HOME: work, TMPDIR: temporary, SHELL: '/bin/sh', ...launcher.env, ...env };
    scratch.handOver(directory);
    const { output, status } = await scratch.run(
      [...launcher.words, ...command],
      cwd,
      variables,
      join(directory, 'log'),
    );
    return { results: suite.read(output, status, trial), output };
  }

  private install(suite: Suite): string {
    let installed = this.installations.get(suite.build);
    if (installed === undefined) {
      installed = this.scratch.copy(builtSuite(suite), `${this.name}/${suite.build}`);
      this.adapt(installed, suite.programs(builtSuite(suite)));
      this.installations.set(suite.build, installed);
    }
    return installed;
  }
}

export const SECOND_TRY = 'at the second try';

/** qemu-ppc cannot exec a PowerPC program, so each is replaced by a host program that starts QEMU. */
export class Qemu extends SuiteEmulator {
  constructor(scratch: Scratch) {
    super('qemu', scratch);
  }

  protected adapt(installed: string, programs: readonly string[]): void {
    for (const program of programs.map((name) => join(installed, name))) {
      renameSync(program, `${program}.ppc`);
      copyFileSync(guest('suites/qemu-shim'), program);
    }
  }

  protected launcher() {
    return { words: [], env: {} };
  }
}

export class E500User extends SuiteEmulator {
  private readonly words: readonly string[];
  private readonly cache: string;

  constructor(scratch: Scratch, options: readonly string[]) {
    super('e500', scratch);
    for (const part of [
      'dist',
      'package.json',
      'node_modules/binaryen/index.js',
      'node_modules/binaryen/package.json',
    ]) {
      scratch.copy(join(CHECKOUT, part), `package/${part}`);
    }
    const node = process.execPath.startsWith('/usr/') ? process.execPath : scratch.copy(process.execPath, 'node');
    this.words = [node, join(scratch.root, 'package/dist/e500-user.cjs'), ...options];
    this.cache = scratch.createDirectory();
    scratch.handOver(this.cache);
  }

  protected adapt(): void {}

  protected launcher() {
    return { words: this.words, env: { E500_CACHE: this.cache } };
  }
}

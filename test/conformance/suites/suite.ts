/** What the runner needs to know of an outside test suite. */

export interface TestResult {
  /** A test is `unfinished` if it hung, or took its program down with it. */
  readonly outcome: 'passed' | 'failed' | 'skipped' | 'unfinished';
  /** What the suite said about it. */
  readonly detail: string;
}

/** By the name of the test within its module. */
export type Results = Map<string, TestResult>;

export interface Selection {
  /** Part of the name of each test to run. */
  readonly filter: string;
  /** Tests that need not run. A suite may run these, and those outside the filter, if it cannot help it. */
  readonly needless: readonly string[];
}

/** One run of one module. */
export interface Trial extends Selection {
  readonly module: string;
  /** A copy of the suite's build, which all runs under one emulator share. */
  readonly installed: string;
  /** An empty directory for this run. */
  readonly work: string;
}

export interface Invocation {
  /** A PowerPC program, and its arguments. */
  readonly command: readonly string[];
  readonly cwd: string;
  readonly env?: Readonly<Record<string, string>>;
}

export interface Suite {
  readonly name: string;
  /** Its directory in `$GUESTS/suites`. The step of guests/build.sh that makes it is this with `_suite`. */
  readonly build: string;
  /** Raise it when a change here could change the results, so that QEMU's are computed again. */
  readonly revision: number;
  /** It can go on after an unfinished test, since it leaves out the needless ones. */
  readonly resumes: boolean;
  modules(built: string): string[];
  /** Whether a module is part of `--quick`. */
  isQuick(module: string): boolean;
  /** The PowerPC programs that tests start, relative to the build. */
  programs(built: string): string[];
  /** Fills the work directory. */
  prepare(trial: Trial): Invocation;
  /** `status` is undefined if the program was killed. */
  read(output: string, status: number | undefined, trial: Trial): Results;
}

/** The host's own tools. */
export const HOST_PATH = '/usr/bin:/bin';

export function isSelected(test: string, { filter, needless }: Selection): boolean {
  return test.includes(filter) && !needless.includes(test);
}

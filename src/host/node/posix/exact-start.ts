/**
 * Node starts a program with UTF-8 text only, with three standard streams, and with no signal ignored. A program that
 * is to have anything else is started through the host's `sh` and `env`, which leave no process of their own behind.
 */
import type * as Os from 'node:os';
import { ESCAPED_BYTE } from '../../../linux-user/abi/text.js';
import type { HostProgram } from '../../../linux-user/host.js';
import { signalName } from '../../../linux-user/signal/signals.js';
import { requireBuiltin } from '../builtins.js';
import { findIdentityAt, findProgram } from './program-search.js';
import { shellWord } from './shell-words.js';

const STANDARD_STREAMS = [0, 1, 2];
/** So many characters fit in one argument even if each is written as an escape. */
const CHUNK_PATTERN = /.{1,20000}/gsu;
const NEEDS_ESCAPE = /[\\\udc80-\udcff]/gu;

export function needsExactStart({
  path,
  args,
  environment,
  directory,
  ignoredSignals,
  descriptors,
}: HostProgram): boolean {
  if (process.platform === 'win32') return false;
  if (ignoredSignals.length > 0 || STANDARD_STREAMS.some((stream) => descriptors[stream] === undefined)) return true;
  return [path, directory, ...args, ...environment].some((text) => ESCAPED_BYTE.test(text));
}

/** `env` gives a program the name that it is found by, so that is `argv[0]` wherever it leads to the same file. */
function getProgramName(program: HostProgram): string {
  const [name = ''] = program.args;
  const found = findProgram(name, program);
  return found !== undefined && findIdentityAt(found) === findIdentityAt(program.path) ? name : program.path;
}

function buildScript(program: HostProgram): string {
  const { args, environment, directory, ignoredSignals, descriptors } = program;
  const hostSignals: Record<string, number> = requireBuiltin<typeof Os>('node:os').constants.signals;
  const name = getProgramName(program);
  // `env` would take such a name for a variable.
  const command = [...(name.includes('=') ? ['/usr/bin/nice', '-n', '0'] : []), name, ...args.slice(1)];
  const words = [...environment.filter((entry) => entry.includes('=')), ...command].map(shellWord);
  const closings = STANDARD_STREAMS.filter((stream) => descriptors[stream] === undefined).map(
    (stream) => `${stream}>&-`,
  );
  return [
    ...ignoredSignals.map((signal) => `trap '' ${hostSignals[signalName(signal)] ?? signal}`),
    `cd -P ${shellWord(directory)} || exit 126`,
    `exec /usr/bin/env -i -- ${words.join(' ')} ${closings.join(' ')}`,
  ].join('\n');
}

/** The same program, as one that Node can start. */
export function throughShell(program: HostProgram): HostProgram {
  const octal = (character: string): string => `\\0${(character.charCodeAt(0) & 0xff).toString(8)}`;
  const chunks = Array.from(buildScript(program).matchAll(CHUNK_PATTERN), ([chunk]) =>
    chunk.replace(NEEDS_ESCAPE, octal),
  );
  const args = ['sh', '-c', 'eval "$(printf %b "$@")"', 'sh', ...chunks];
  return { ...program, path: '/bin/sh', args, environment: [], directory: '/' };
}

/**
 * The host's shell cannot start a PowerPC program. So where its text plainly names one as a command, as in
 * `system("./tool < input | sort")`, the emulator's own command is put before it. Any other text is left as it is.
 */

import { decodeText } from '../../../linux-user/abi/text.js';
import type { HostProgram } from '../../../linux-user/host.js';
import { isPowerPcElf } from '../../../loader/elf/elf.js';
import { fs } from '../builtins.js';
import { forNode } from './path.js';
import { findProgram } from './program-search.js';
import { simpleCommands } from './shell-syntax.js';
import { shellWord } from './shell-words.js';

const SHELL = /\/(sh|ash|dash|bash|ksh|mksh|zsh)$/;
/** Options that take no value, and that do not make the shell read its input. */
const SWITCHES = /^-[aefuvx]+$/;
/** The shell's own commands that also exist as programs. */
const BUILT_IN = ['[', 'echo', 'false', 'kill', 'printf', 'pwd', 'test', 'true'];
const ELF_HEAD_BYTES = 20;
/** A script has to fit in one argument, with what is added to it. */
const MAX_SCRIPT_BYTES = 32 * 1024;

/** Up to `count` bytes of a regular file; none if it is anything else. */
function readHead(path: string, count: number): Uint8Array {
  const head = new Uint8Array(count);
  let descriptor: number | undefined;
  try {
    if (fs.statSync(forNode(path)).isFile()) descriptor = fs.openSync(forNode(path), 'r');
    return head.subarray(0, descriptor === undefined ? 0 : fs.readSync(descriptor, head));
  } catch {
    return head.subarray(0, 0);
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}

function rewrite(text: string, { directory: start, environment }: HostProgram, emulator: readonly string[]): string {
  let directory: string | undefined = start;
  let subshellsAtLastMove: number | undefined;
  let [rewritten, consumed] = ['', 0];
  for (const command of simpleCommands(text)) {
    const [name, operand] = command.words;
    if ((subshellsAtLastMove ?? command.subshellsLeft) !== command.subshellsLeft) directory = undefined;
    if (name === 'cd' || name === 'pushd') {
      directory = operand?.startsWith('/') ? operand : operand && directory && `${directory}/${operand}`;
      subshellsAtLastMove = command.subshellsLeft;
    }
    if (name === undefined || BUILT_IN.includes(name)) continue;
    const isKnown = name.includes('/') ? name.startsWith('/') || directory : !command.isPathUnknown;
    const path = isKnown && findProgram(name, { directory: directory ?? start, environment });
    if (!path || !isPowerPcElf(readHead(path, ELF_HEAD_BYTES))) continue;
    const words = [...emulator, `--argv0=${name}`, '--', name.includes('/') ? name : path];
    rewritten += text.slice(consumed, command.start) + words.map(shellWord).join(' ');
    consumed = command.end;
  }
  return rewritten + text.slice(consumed);
}

/** `emulator` has the words that start `e500 run`, with its options. */
export function withEmulator(program: HostProgram, emulator: readonly string[]): HostProgram {
  const { path, args, directory } = program;
  const first = args.findIndex((arg, at) => at > 0 && !SWITCHES.test(arg));
  if (first < 0 || !(SHELL.test(path) || args[0] === 'sh')) return program;
  if (args[first] === '-c') {
    const at = args[first + 1] === '--' ? first + 2 : first + 1;
    return at < args.length ? { ...program, args: args.with(at, rewrite(args[at], program, emulator)) } : program;
  }
  const script = readHead(args[first].startsWith('/') ? args[first] : `${directory}/${args[first]}`, MAX_SCRIPT_BYTES);
  if (script.length === MAX_SCRIPT_BYTES || script.includes(0)) return program;
  const text = decodeText(script);
  const rewritten = rewrite(text, program, emulator);
  // After the text of -c, the script's name is still `$0`.
  return rewritten === text ? program : { ...program, args: args.toSpliced(first, 0, '-c', rewritten) };
}

/** What to say when the first argument of `e500` is no command. */
import { fs } from '../host/node/builtins.js';
import { shellWord } from '../host/node/posix/shell-words.js';
import { qemuUserOption } from './qemu/user.js';

/** The common options of qemu-system-ppc that qemu-ppc lacks. */
const SYSTEM_FLAG =
  /^--?(M|machine|m|kernel|bios|initrd|append|dtb|drive|device|net|netdev|nic|nographic|serial|display|smp|S)$/;

/** Looks no further than a program's name, since what follows that is the program's. */
function suggestQemuCommand(args: readonly string[]): string | undefined {
  let at = 0;
  for (; args[at]?.startsWith('-'); at += qemuUserOption(args[at])?.value && !args[at + 1]?.startsWith('-') ? 2 : 1) {
    if (qemuUserOption(args[at]) === undefined)
      return args.slice(at).some((arg) => SYSTEM_FLAG.test(arg)) ? 'e500-system' : undefined;
  }
  return at > 0 ? 'e500-user' : undefined;
}

export function explainUnknownCommand(args: readonly string[]): string {
  const [first] = args;
  const line = args.map(shellWord).join(' ');
  const command = suggestQemuCommand(args);
  if (command !== undefined) return `${first} is an option of QEMU's; type: ${command} ${line}`;
  if (first.startsWith('-'))
    return `a command must come before ${first}, as in "e500 run" or "e500 boot"; try "e500 --help"`;
  if (!fs.existsSync(first) && !first.includes('/')) return `unknown command "${first}"; try "e500 --help"`;
  return `${first} is no command; to run a Linux program, type: e500 run ${line}\n("e500 boot" runs a kernel or firmware)`;
}

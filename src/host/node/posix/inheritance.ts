/** What this process was started with. Node hides or alters some of it, but Linux's /proc still tells. */
import { decodeText } from '../../../linux-user/abi/text.js';
import { fs } from '../builtins.js';

/** What Node puts for bytes that are not UTF-8. */
const REPLACEMENT = '\ufffd';
/** Set by the shell at the head of the command: the environment, then /proc/self/status, as a dump in hexadecimal. */
const START_NOTE = 'E500_START';
const FIRST_EXTRA_DESCRIPTOR = 3;

function unlessMissing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Strings that each end in a NUL. */
function splitStrings(bytes: Uint8Array): string[] {
  const strings: string[] = [];
  for (let start = 0, end = bytes.indexOf(0); end >= 0; start = end + 1, end = bytes.indexOf(0, start)) {
    strings.push(decodeText(bytes.subarray(start, end)));
  }
  return strings;
}

function ownStrings(file: 'cmdline' | 'environ', fromNode: readonly string[]): string[] | undefined {
  if (!fromNode.some((text) => text.includes(REPLACEMENT))) return undefined;
  return unlessMissing(() => splitStrings(fs.readFileSync(`/proc/self/${file}`)));
}

/** The arguments after the command's name. Bytes that are not UTF-8 are escaped, as in all of a guest's text. */
export function ownArguments(): string[] {
  const args = process.argv.slice(2);
  return ownStrings('cmdline', args)?.slice(-args.length) ?? args;
}

export function workingDirectory(): string {
  const directory = process.cwd();
  if (!directory.includes(REPLACEMENT)) return directory;
  return unlessMissing(() => decodeText(fs.readlinkSync('/proc/self/cwd', 'buffer'))) ?? directory;
}

function currentEnvironment(): string[] {
  const entries = Object.entries(process.env).map(([name, value]) => `${name}=${value}`);
  return (ownStrings('environ', entries) ?? entries).filter((entry) => !entry.startsWith(`${START_NOTE}=`));
}

/** The environment, each entry as `NAME=value`, and the numbers of the signals that were ignored. */
export function startingState(): { environment: string[]; ignoredSignals: number[] } {
  const note = Buffer.from(process.env[START_NOTE]?.replace(/\s/g, '') ?? '', 'hex');
  const statusStart = note.lastIndexOf(0) + 1;
  const mask = BigInt(`0x${/^SigIgn:\s*(\w+)/m.exec(note.toString('latin1', statusStart))?.[1] ?? 0}`);
  const ignoredSignals = [...mask.toString(2)].reverse().flatMap((bit, index) => (bit === '1' ? index + 1 : []));
  return { environment: statusStart > 0 ? splitStrings(note) : currentEnvironment(), ignoredSignals };
}

/**
 * The descriptors above 2 that were open at the start. Call it before opening any. Node has by then marked the inherited
 * ones close-on-exec like its own, which are told by their kind: each event loop has a poller, a counter and a pipe,
 * and there is one more pipe. So a poller or a counter cannot be inherited.
 */
export function inheritedDescriptors(): number[] {
  const byTarget = new Map<string, number[]>();
  for (const descriptor of unlessMissing(() => fs.readdirSync('/proc/self/fd').map(Number)) ?? []) {
    // The listing's own descriptor has gone.
    const target = descriptor >= FIRST_EXTRA_DESCRIPTOR && readDescriptorTarget(descriptor);
    if (target) byTarget.set(target, [...(byTarget.get(target) ?? []), descriptor]);
  }
  const ownPipeCount = (byTarget.get('anon_inode:[eventpoll]')?.length ?? 0) + 1;
  const wholePipes = [...byTarget].filter(([target, ends]) => target.startsWith('pipe:') && ends.length === 2);
  // Such as that of make's job server. Node's are the newest.
  if (wholePipes.length > ownPipeCount) wholePipes.sort(([, [a]], [, [b]]) => changeTime(b) - changeTime(a));
  for (const [target] of wholePipes.slice(0, ownPipeCount)) byTarget.delete(target);
  return [...byTarget].flatMap(([target, descriptors]) => (target.startsWith('anon_inode:') ? [] : descriptors));
}

function readDescriptorTarget(descriptor: number): string | undefined {
  return unlessMissing(() => fs.readlinkSync(`/proc/self/fd/${descriptor}`));
}

function changeTime(descriptor: number): number {
  return fs.fstatSync(descriptor).ctimeMs;
}

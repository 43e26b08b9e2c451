/** Runs Linux programs for tests: in this process, with the e500 command, or under a reference. */
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { LinuxGuest, type LinuxGuestOptions, type ProcessOutcome } from '../../src/linux-user/linux-guest.js';
import { createEngine, type Engine, type EngineName } from '../../src/runtime/engine.js';
import { assemble, bytesOfWords } from './assemble.js';
import { createScratchDirectory } from './guests.js';

export const CLI = fileURLToPath(new URL('../../dist/cli.cjs', import.meta.url));
export const USER_COMMAND = fileURLToPath(new URL('../../dist/e500-user.cjs', import.meta.url));
export const SYSROOT = '/usr/powerpc-linux-gnu';

const TIME_LIMIT = 5 * 60_000;
const BASE = 0x10000000;
/** Where `assembleElf` puts the code. */
export const ENTRY = BASE + 84;

const engines = new Map<EngineName, Promise<Engine>>();

/** A static program of one readable, writable and executable segment, with 64 KiB of zeros after the code. */
export function assembleElf(source: string): Uint8Array {
  const code = assemble(source, ENTRY).bytes;
  const size = ENTRY - BASE + code.length;
  const header = [0x7f454c46, 0x01020100, 0, 0, 0x00020014, 1, ENTRY, 52, 0, 0, 0x00340020, 0x00010000, 0];
  return Buffer.concat([bytesOfWords([...header, 1, 0, BASE, BASE, size, size + 0x10000, 7, 0x1000]), code]);
}

export type GuestOptions = Omit<LinuxGuestOptions, 'engine' | 'program'> & { engine?: EngineName };

/** A process whose standard output and error are collected. */
export async function startGuest(program: Uint8Array, { engine = 'interpreter', ...options }: GuestOptions = {}) {
  const shared = engines.get(engine) ?? createEngine({ engine });
  engines.set(engine, shared);
  const chunks: Buffer[] = [];
  const collector = { write: (data: Uint8Array) => chunks.push(Buffer.from(data)) && data.length };
  const guest = new LinuxGuest({
    streams: [undefined, collector, collector],
    ...options,
    engine: await shared,
    program,
  });
  return { guest, output: () => Buffer.concat(chunks).toString() };
}

export async function runGuest(program: Uint8Array, options?: GuestOptions) {
  const { guest, output } = await startGuest(program, options);
  let outcome: ProcessOutcome = guest.run(2e10);
  while (outcome.reason === 'blocked' && !outcome.deadlocked) {
    await guest.idle();
    outcome = guest.run(2e10);
  }
  guest.dispose();
  return { outcome, output: output() };
}

/** Runs a command in a new empty directory. */
export function runCommand(command: string, args: readonly string[], input = '') {
  const options = {
    cwd: createScratchDirectory(),
    input,
    timeout: TIME_LIMIT,
    killSignal: 'SIGKILL',
    encoding: 'latin1',
  } as const;
  const { status, stdout, stderr, error } = spawnSync(command, args, options);
  if (error && (error as NodeJS.ErrnoException).code !== 'EPIPE') throw error;
  return { status, stdout, stderr };
}

export function e500(args: readonly string[], input?: string) {
  return runCommand(process.execPath, [CLI, ...args], input);
}

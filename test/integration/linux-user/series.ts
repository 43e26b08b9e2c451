import { readFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { nodeFileSystem } from '../../../src/host/node/posix/file-system.js';
import type { LinuxGuest } from '../../../src/linux-user/linux-guest.js';
import { UserMemory } from '../../../src/linux-user/mm/user-memory.js';
import type { EngineName } from '../../../src/runtime/engine.js';
import { createScratchDirectory } from '../../support/guests.js';
import { startGuest } from '../../support/linux.js';

const EXECVE = 11;
const NEVER = 2 ** 29;

/** Makes a guest that has stopped just after an `sc` replace itself with another program. */
function replaceProgram(guest: LinuxGuest, path: string): void {
  const { state } = guest.core;
  const address = state.gpr[1] - 1024;
  const memory = new UserMemory(guest.space);
  memory.writeWords(address, [address + 8, 0]);
  memory.write(address + 8, Buffer.from(`${path}\0`));
  state.pc -= 4;
  state.gpr[0] = EXECVE;
  state.gpr.set([address + 8, address, 0], 3);
}

/**
 * Runs programs of one directory and returns how those ended that did not exit 0. Each is started by an exec in
 * place of the last one's exit, since a new core costs more than such a program does.
 *
 * With `interpretsStartUp`, the eager engine takes over at the mprotect that ends glibc's start-up, which is the same
 * in every program and ten times their size.
 */
export async function collectFailures(paths: readonly string[], engine: EngineName, interpretsStartUp = false) {
  const mounts = [
    { at: '/programs', fileSystem: nodeFileSystem(dirname(paths[0])), readOnly: true },
    { at: '/tmp', fileSystem: nodeFileSystem(createScratchDirectory()) },
  ];
  const failures: Record<string, unknown> = {};
  let previous: LinuxGuest | undefined;
  for (const path of paths) {
    const guest = previous ?? (await startGuest(readFileSync(path), { engine, mounts, directory: '/tmp' })).guest;
    if (previous) replaceProgram(guest, `/programs/${basename(path)}`);
    let status: number | undefined;
    let closesStream = false;
    if (interpretsStartUp) guest.core.interpreter.setReportIntervals(NEVER);
    guest.hooks.systemCall = ({ name, args }) => {
      if (interpretsStartUp && name === 'mprotect') guest.core.interpreter.setReportIntervals(1);
      closesStream ||= name === 'close' && args[0] <= 2;
      if (name !== 'exit_group') return undefined;
      [status] = args;
      guest.stop();
      return 0;
    };
    const before = { program: guest.program, ...guest.statistics };
    const outcome = guest.run(2e10);
    if (status !== 0) failures[basename(path)] = status ?? outcome;
    else if (previous && guest.program === before.program) failures[basename(path)] = 'not started';
    else if (engine === 'eager' && guest.statistics.regions === before.regions)
      failures[basename(path)] = 'not compiled';
    previous = status === undefined || closesStream ? undefined : guest;
    if (previous === undefined) guest.dispose();
  }
  previous?.dispose();
  return failures;
}

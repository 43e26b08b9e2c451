import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { beforeAll, describe, expect, it } from 'vitest';
import { nodeFileSystem } from '../../../src/host/node/posix/file-system.js';
import { compileStock, createScratchDirectory, guest, makeInitrd, runTool } from '../../support/guests.js';
import { e500, runCommand, runGuest } from '../../support/linux.js';

const FLAGS = ['-w', '-D_FILE_OFFSET_BITS=64', '-static', '-fno-optimize-sibling-calls'];

function source(name: string): string {
  return fileURLToPath(new URL(`syscalls/${name}.c`, import.meta.url));
}

/** What a program prints in the library, as an unprivileged user in an empty /tmp. */
async function getOutput(program: string, name: string): Promise<string> {
  const mounts = [
    { at: '/programs', fileSystem: nodeFileSystem(dirname(program)), readOnly: true },
    { at: '/tmp', fileSystem: nodeFileSystem(createScratchDirectory()) },
  ];
  const path = `/programs/${name}.elf`;
  const { outcome, output } = await runGuest(readFileSync(program), { mounts, path, directory: '/tmp' });
  expect(outcome, output).toEqual({ reason: 'exit', status: 0 });
  return output;
}

describe('answers as the reference kernel does', () => {
  const names = ['advice', 'family', 'files', 'futexes', 'limits', 'locks', 'moving', 'proc', 'settings'];
  const programs: Record<string, string> = {};
  let console: string;

  beforeAll(() => {
    for (const name of [...names, 'as-user']) programs[`programs/${name}.elf`] = compileStock(source(name), FLAGS);
    const runs = names.map((name) => `/programs/as-user.elf:/programs/${name}.elf`).join(' ');
    const images = ['--kernel', guest('vmlinux'), '--initrd', makeInitrd(programs)];
    const { stdout } = e500(['boot', ...images, '--append', `console=ttyS0 loglevel=0 -- ${runs}`]);
    console = stdout.replaceAll('\r', '');
  });

  it.each(names)('%s.c', async (name) => {
    const path = `programs/${name}.elf`;
    const [, expected] = new RegExp(`begin /${path}\n(.+)end /${path}\n`, 's').exec(console) ?? [console, console];
    expect(await getOutput(programs[path], name)).toBe(expected);
  });
});

// The reference kernel is built without message queues.
it("has System V IPC and message queues that answer as the host's do", async () => {
  const native = join(createScratchDirectory(), 'native');
  runTool('gcc', [source('ipc'), ...FLAGS, '-o', native]);
  expect(await getOutput(compileStock(source('ipc'), FLAGS), 'ipc')).toBe(runCommand(native, []).stdout);
});

it('runs 300 processes at one time, as the host does', () => {
  const native = join(createScratchDirectory(), 'native');
  runTool('gcc', [source('crowd'), ...FLAGS, '-o', native]);
  const { stdout } = runCommand(native, ['300']);
  expect(stdout).toContain('897');
  expect(e500(['run', compileStock(source('crowd'), FLAGS), '300'])).toMatchObject({ stdout, status: 0 });
});

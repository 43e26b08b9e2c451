import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { beforeAll, describe, expect, it } from 'vitest';
import { compileBare, compileSpe, compileStock, createScratchDirectory, runTool } from '../../support/guests.js';
import { CLI, e500, runCommand, SYSROOT } from '../../support/linux.js';

const FLAGS = ['-w', '-D_FILE_OFFSET_BITS=64'];
const INPUT = 'one line\nand "another"\n';

function source(name: string): string {
  return fileURLToPath(new URL(`programs/${name}`, import.meta.url));
}

function runNatively(name: string, flags: string[]) {
  const program = join(createScratchDirectory(), 'native');
  runTool(name.endsWith('.cpp') ? 'g++' : 'gcc', ['-O2', source(name), ...flags, '-o', program]);
  return runCommand(program, [], INPUT);
}

// A native build is the reference where qemu-ppc fails: it mishandles mremap, priority-inheriting locks, exec of
// PowerPC programs and unwinding through signal frames.
describe.each([
  { name: 'files.c', reference: 'qemu-ppc', flags: [] },
  { name: 'signals.c', reference: 'qemu-ppc', flags: [] },
  { name: 'processes.c', reference: 'qemu-ppc', flags: ['-static'] },
  { name: 'library.cpp', reference: 'qemu-ppc', flags: [] },
  { name: 'memory.c', reference: 'native', flags: ['-static'] },
  { name: 'mappings.c', reference: 'native', flags: ['-static'] },
  { name: 'paths.c', reference: 'native', flags: ['-static'] },
  { name: 'threads.c', reference: 'native', flags: [] },
  { name: 'reuse.c', reference: 'native', flags: [] },
  { name: 'exec.c', reference: 'native', flags: ['-no-pie'] },
  { name: 'unwind.cpp', reference: 'native', flags: ['-fnon-call-exceptions'] },
])('$name behaves as under $reference', ({ name, reference, flags }) => {
  let program: string;
  let expected: ReturnType<typeof runCommand>;

  beforeAll(() => {
    program = compileStock(source(name), [...FLAGS, ...flags]);
    expected =
      reference === 'native'
        ? runNatively(name, [...FLAGS, ...flags])
        : runCommand('qemu-ppc', ['-L', SYSROOT, program], INPUT);
    expect(expected.status).not.toBeNull();
    expect(expected.stdout).not.toBe('');
  });

  // Only the eager engine is sure to take signals and switch threads in compiled code.
  const engines = ['interpreter', /signals|threads|memory|reuse/.test(name) ? 'eager' : 'jit'];
  it.each(engines)('with the %s engine', (engine) => {
    expect(e500(['run', '--engine', engine, program], INPUT)).toEqual(expected);
  });
});

it('lists a directory for a program without large-file support', () => {
  const directory = createScratchDirectory();
  for (let n = 0; n < 3000; n++) writeFileSync(join(directory, `file-${n}`), '');
  const { stdout } = e500(['run', compileStock(source('list.c'), ['-w']), directory]);
  expect(stdout).toBe(`${'3002 entries, errno 0, same 1\n'.repeat(2)}16 . 4\n`);
});

it.each(['interpreter', 'eager'])('keeps the SPE registers in the signal frame (%s)', (engine) => {
  const program = compileBare(source('spe-frame.S'));
  const expected = runCommand('qemu-ppc', ['-cpu', 'e500v2', program]);
  expect(expected.stdout).toHaveLength(32);
  expect(e500(['run', '--engine', engine, program])).toEqual(expected);
});

it.each(['interpreter', 'eager'])('gives IEEE results once the SPE traps are enabled (%s)', (engine) => {
  const text = `#include <stdio.h>
    volatile double big = 1e308, tiny = 1e-308, zero = 0;
    int main(void) { printf("%g %g %g %d\\n", big * 10, tiny / 1e10, -1 / zero, zero / zero != zero / zero); }`;
  expect(e500(['run', '--engine', engine, compileSpe({ text, language: 'c' })]).stdout).toBe(
    'inf 9.99999e-319 -inf 1\n',
  );
});

/** Runs a shell command at a terminal of its own, and types a key when asked to. */
async function atTerminal(command: string): Promise<string> {
  const session = spawn('script', ['-qec', `stty rows 31 cols 97; ${command}`, '/dev/null'], {
    cwd: createScratchDirectory(),
  });
  let output = '';
  session.stdout.on('data', (data) => {
    const asked = output.includes('press a key"');
    output += data;
    if (!asked && output.includes('press a key"')) session.stdin.write('k');
  });
  await once(session, 'close');
  return output;
}

it("passes the terminal's size and modes through, and restores them", async () => {
  const program = compileStock(source('terminal.c'), ['-w', '-static']);
  const expected = await atTerminal(`qemu-ppc '${program}'; echo icanon`);
  expect(expected).toContain('size.ws_col = 97');
  expect(
    await atTerminal(`'${process.execPath}' '${CLI}' run '${program}'; stty -a | grep -Eo -- '-?icanon' | cat`),
  ).toBe(expected);
});

it("passes the host's signals on, also while the guest waits for input", async () => {
  const text = `#include <signal.h>
    #include <unistd.h>
    static void on_signal(int signal) { write(1, "handled", 7); }
    int main(void) { char byte; signal(SIGUSR1, on_signal); write(1, "ready", 5); return read(0, &byte, 1); }`;
  const child = spawn(process.execPath, [CLI, 'run', compileStock({ text, language: 'c' }, ['-w'])]);
  expect(`${await once(child.stdout, 'data')}`).toBe('ready');
  child.kill('SIGUSR1');
  expect(`${await once(child.stdout, 'data')}`).toBe('handled');
  child.kill('SIGTERM');
  expect(await once(child, 'exit')).toEqual([143, null]);
});

describe('leaves unread input to the next reader', () => {
  let program: string;

  beforeAll(() => {
    program = compileStock(source('input.c'), ['-w', '-static']);
  });

  it.each([
    '{ $guest line; cat; } <text',
    '{ $guest skip; cat; } <text',
    '{ read first; $guest rewind; cat; } <text',
    '{ $guest host; cat; } <text',
    '$guest lend',
    '{ $guest patch; echo after; } >out; cat out',
    '{ read first; $guest reopen; cat; } <text',
    'cat text | { $guest poll; cat; }',
    'cat text | { $guest poll-host; cat; }',
    'true | $guest poll',
    'mkfifo pipe; cat text >pipe & { $guest poll; cat; } <pipe',
    'mkfifo pipe; true >pipe & { wait; $guest poll; } <pipe',
    'mkfifo go; { read x <go; cat text; } | { $guest glance; echo >go; cat; }',
    '$guest poll; cat',
    'script -qec "$guest poll >out; head -n 1 >>out" /dev/null <text >/dev/null; cat out',
  ])('%s', (command) => {
    const run = (emulator: string) =>
      runCommand(
        'sh',
        ['-c', `guest="${emulator} ${program}"; printf 'one\\ntwo\\nthree\\n' >text; ${command}`],
        INPUT,
      );
    const expected = run('qemu-ppc');
    expect(expected.stdout).not.toBe('');
    expect(run(`${process.execPath} ${CLI} run`)).toEqual(expected);
  });
});

it('names the function and the instruction of a fault', () => {
  const text = '__attribute__((noipa)) void poke(int *p) { *p = 0; } int main(void) { poke((int *)64); return 0; }';
  const { status, stderr } = e500(['run', compileStock({ text, language: 'c' })]);
  expect(status).toBe(139);
  expect(stderr).toMatch(
    /SIGSEGV: write to 0x40, which is not mapped\n {2}pc 0x\w+ <poke\+0x4>: stw +r9,0\(r3\)\n {2}lr 0x\w+ <main\+/,
  );
});

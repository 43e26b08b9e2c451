import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { compileSpe, compileStock, guest } from '../../support/guests.js';
import { CLI, SYSROOT } from '../../support/linux.js';

const PROGRAM = `
volatile int total;
__attribute__((noinline)) void inner(int n) {
  if (n == 3000000) total = n;
}
__attribute__((noinline)) void outer(void) {
  for (int n = 0; n < 4000000; n++) inner(n);
}
__attribute__((noinline)) double half(double x) {
  return x / 2;
}
int main(void) {
  outer();
  return half(total);
}`;

/** Starts the command with --gdb, and has gdb-multiarch run `commands` against it. */
async function debug([command, ...args]: string[], file: string, commands: string[], interruptsAtOutput = false) {
  const child = spawn(process.execPath, [CLI, command, '--gdb', '0', ...args], { stdio: ['ignore', 'pipe', 'pipe'] });
  onTestFinished(() => void child.kill());
  let output = '';
  child.stdout.on('data', (data) => {
    output += data;
  });
  const closed = once(child, 'close');
  const [notice] = await once(child.stderr, 'data');
  const [, address] = /waiting for GDB on (127\.0\.0\.1:\d+)/.exec(notice) ?? expect.fail(String(notice));
  const script = ['set remotetimeout 120', `set sysroot ${SYSROOT}`, `target remote ${address}`, ...commands];
  const options = [
    '-nx',
    '-batch',
    '-iex',
    'set debuginfod enabled off',
    ...script.flatMap((line) => ['-ex', line]),
    file,
  ];
  const session = promisify(execFile)('gdb-multiarch', options);
  if (interruptsAtOutput) child.stdout.once('data', () => session.child.kill('SIGINT'));
  const { stdout, stderr } = await session;
  const [status] = await closed;
  return { transcript: stdout + stderr, status, output };
}

test('GDB breaks, steps, prints a backtrace and hits a watchpoint in an SPE program', async () => {
  const file = compileSpe({ text: PROGRAM, language: 'c' }, ['-g', '-O0']);
  const { transcript, status } = await debug(['run', file], file, [
    'info symbol $pc',
    'break outer',
    'continue',
    'step',
    'watch total',
    'continue',
    'backtrace',
    'delete',
    'set var total = 84',
    'break half',
    'continue',
    'set $ev20.v2_int32 = {5, 6}',
    'p/x $ev20.uint64',
    'set $before = $pc',
    'stepi',
    'p $pc - $before',
    'continue',
  ]);
  expect(transcript).toMatch(/_start in section.*Breakpoint 1, outer \(\).*\ninner \(n=0\)/s);
  expect(transcript).toMatch(/Old value = 0\nNew value = 3000000\n/);
  expect(transcript).toMatch(/#0 .*inner \(n=3000000\).*\n#1 .*outer \(\).*\n#2 .*main \(\)/);
  expect(transcript).toMatch(/\$1 = 0x500000006\n[\s\S]*\$2 = 4\n[\s\S]*exited with code 052/);
  expect(status).toBe(42);
});

test('GDB finds its way in a position-independent program, with its libraries and the classic FPU', async () => {
  const file = compileStock({ text: PROGRAM, language: 'c' }, ['-g', '-O0', '-fpie', '-pie']);
  const commands = ['break half', 'continue', 'p $f1', 'info sharedlibrary', 'set var x = 14', 'detach'];
  const { transcript, status } = await debug(['run', file], file, commands);
  expect(transcript).toMatch(/half \(x=3000000\)[\s\S]*\$1 = 3000000\n[\s\S]*libc\.so\.6/);
  expect(status).toBe(7);
});

test('GDB breaks, steps, prints a backtrace and hits a watchpoint in the kernel', async () => {
  const kernel = guest('vmlinux');
  const boot = [
    'boot',
    '--kernel',
    kernel,
    '--initrd',
    guest('initrd.cpio'),
    '--append',
    'console=ttyS0 -- /hello-glibc',
  ];
  const { transcript, status, output } = await debug(boot, kernel, [
    'break *start_kernel',
    'continue',
    'stepi',
    'info symbol $pc',
    'p/x $pvr',
    'watch *(int *)&system_state',
    'continue',
    'delete',
    'break populate_rootfs',
    'continue',
    'backtrace 3',
    'delete',
    'continue',
  ]);
  expect(transcript).toMatch(/start_kernel \+ 4 in section[\s\S]*\$1 = 0x80210022\n/);
  expect(transcript).toMatch(/Old value = 0\nNew value = 1\n/);
  expect(transcript).toMatch(
    /#0 .* in populate_rootfs \(\)\n#1 .* in do_one_initcall \(\)\n#2 .* in kernel_init_freeable/,
  );
  expect([transcript.includes('exited normally'), status]).toEqual([true, 0]);
  expect(output).toContain('hello from 1 argument(s)');
});

test('GDB calls functions while the program waits in a system call, which then goes on', async () => {
  const text = `#include <signal.h>
    #include <unistd.h>
    int ends[2];
    int twice(int x) { return 2 * x; }
    int feed(void) { return write(ends[1], "abc", 3); }
    int main(void) { char bytes[9]; pipe(ends); ualarm(200000, 0); return read(ends[0], bytes, 9); }`;
  const file = compileStock({ text, language: 'c' }, ['-g', '-O0', '-static']);
  const commands = ['handle SIGALRM stop nopass', 'continue', 'print twice(21)', 'print feed()', 'continue'];
  const { transcript, status } = await debug(['run', file], file, commands);
  expect(transcript).toMatch(/SIGALRM[\s\S]*read[\s\S]*\$1 = 42\n\$2 = 3\n[\s\S]*exited with code 03/);
  expect(status).toBe(3);
});

test('Ctrl-C shows the first process, though its child ran last, and a function can be called there', async () => {
  const text = `#include <sys/wait.h>
    #include <unistd.h>
    int ends[2], is_child;
    int feed(void) { return is_child ? -1 : write(ends[1], "abc", 3); }
    int main(void) {
      char bytes[9];
      int status;
      pipe(ends);
      if ((is_child = !fork())) return write(1, "waiting", 7), read(ends[0], bytes, 9);
      wait(&status);
      return WEXITSTATUS(status);
    }`;
  const file = compileStock({ text, language: 'c' }, ['-g', '-O0', '-static']);
  const { transcript, status } = await debug(['run', file], file, ['continue', 'print feed()', 'continue'], true);
  expect(transcript).toMatch(/SIGINT[\s\S]*wait4[\s\S]*\$1 = 3\n/);
  expect(status).toBe(3);
});

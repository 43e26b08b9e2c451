import { describe, expect, it } from 'vitest';
import { guest, runTool, WORKLOADS } from '../../support/guests.js';
import { e500, runCommand, SYSROOT } from '../../support/linux.js';

describe.each(WORKLOADS)('$name', ({ name, rounds, output }) => {
  it('prints what the native build prints when interpreted', () => {
    const expected = runTool(guest(`${name}.host`), ['1']).toString();
    const result = e500(['run', '--engine', 'interpreter', guest(`${name}.elf`), '1']);
    expect(result).toEqual({ status: 0, stdout: expected, stderr: '' });
  });

  it('prints the reference output under the JIT, mostly from compiled code', () => {
    const { status, stdout, stderr } = e500(['run', '--stats', guest(`${name}.elf`), `${rounds}`]);
    expect({ status, stdout }).toEqual({ status: 0, stdout: output });
    // The exact share depends on how soon the compiling thread gets a CPU; the benchmark reports it.
    expect(Number(/^compiled +([\d.]+)%$/m.exec(stderr)?.[1])).toBeGreaterThan(50);
  });
});

describe.each(['hello-glibc.elf', 'hello-dynamic.elf'])('%s', (name) => {
  it('runs with no flags', () => {
    expect(e500(['run', guest(name)])).toEqual(runCommand('qemu-ppc', ['-L', SYSROOT, guest(name)]));
  });

  it('meets an instruction that a bare e500 lacks under --strict', () => {
    const { status, stderr } = e500(['run', '--strict', guest(name)]);
    expect(status).toBe(132);
    expect(stderr).toMatch(/SIGILL: \w+ instruction\n {2}pc 0x[\da-f]+.*: (mfpvr|stfd|lfd|lfs|lwsync)\b/);
  });
});

it('says so when the sysroot lacks the dynamic linker', () => {
  const { status, stderr } = e500(['run', '-L', '.', guest('hello-dynamic.elf')]);
  expect(status).toBe(1);
  expect(stderr).toMatch(/^e500: .*its dynamic linker \/lib\/ld\.so\.1 was not found.*\n$/);
});

/** e500-user beside qemu-ppc: the same line of shell must print the same under both. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { qemuCpus } from '../../../src/cli/qemu/cpus.js';
import { getSyscallName } from '../../../src/linux-user/abi/syscall-names.js';
import { compileStock, createScratchDirectory, runTool } from '../../support/guests.js';
import { CLI, runCommand, SYSROOT, USER_COMMAND } from '../../support/linux.js';

const SOURCE = fileURLToPath(new URL('programs/start.c', import.meta.url));
const directory = createScratchDirectory();
const [STATIC, DYNAMIC, NATIVE] = ['static', 'dynamic', 'native'].map((name) => join(directory, name));
copyFileSync(compileStock(SOURCE, ['-w', '-static']), STATIC);
copyFileSync(compileStock(SOURCE, ['-w']), DYNAMIC);
runTool('gcc', ['-w', SOURCE, '-o', NATIVE]);

/** In the line, `$EMULATOR` and `$PROGRAM` stand for the two. */
function shell(line: string, emulator: string, program: string = STATIC) {
  const { status, stdout } = runCommand('sh', [
    '-c',
    `ulimit -c 0; EMULATOR='${emulator}' PROGRAM=${program}; ${line}`,
  ]);
  return { status, stdout };
}

it.each([
  '$EMULATOR -0 other -- $PROGRAM arguments -L "" "a b"',
  'QEMU_ARGV0=one $EMULATOR --0 two $PROGRAM arguments',
  'A=1 B=2 C=3 $EMULATOR -E D=4=5,A=6 -U B,D -E B= -U none $PROGRAM environment | grep "^[A-D]=" | sort',
  'A=1 QEMU_SET_ENV=B=2,C=3 QEMU_UNSET_ENV=A,C $EMULATOR -E A=4 $PROGRAM environment | grep "^[A-D]=" | sort',
  'env -i PATH="$PATH" odd.name=1 $EMULATOR $PROGRAM environment | sort',
  '$EMULATOR -r 4.19.7-custom $PROGRAM release; QEMU_UNAME=5.4 $EMULATOR $PROGRAM release',
  'for size in 8M 20480k; do $EMULATOR -s $size $PROGRAM stack 12000 2>/dev/null; echo $?; done',
  '$EMULATOR -R 0xf7000000 -p 4096 -singlestep -d nochain,unimp -dfilter 0+4 -L /none $PROGRAM arguments',
  `$EMULATOR -L ${SYSROOT} ${DYNAMIC} arguments; QEMU_LD_PREFIX=${SYSROOT} $EMULATOR ${DYNAMIC} arguments`,
  '$EMULATOR -strace -D log $PROGRAM arguments 2>&1; grep -c exit_group log',
  '$EMULATOR -D log -d strace $PROGRAM arguments 2>&1; grep -c exit_group log',
  'for seed in 1 1 2; do $EMULATOR -seed $seed $PROGRAM random | cksum; done | uniq -c | cut -c1-7',
  'for run in 1 2; do $EMULATOR $PROGRAM random | cksum; done | uniq | wc -l',
])('takes the options of qemu-ppc: %s', (line) => {
  const expected = shell(line, 'qemu-ppc');
  expect(expected.stdout).not.toBe('');
  expect(shell(line, USER_COMMAND)).toEqual(expected);
});

it.each([4, 6, 9, 10, 11, 13, 15, 25])('dies of signal %i as the program does', (number) => {
  const getSignal = (...line: string[]) =>
    spawnSync('sh', ['-c', 'ulimit -c 0; exec "$@"', 'sh', ...line, 'raise', `${number}`]).signal;
  expect(getSignal(USER_COMMAND, STATIC)).toBe(getSignal(NATIVE) ?? 'a signal');
});

it('knows the same names of e500 cores and chips, by their PVRs', () => {
  const list = `${spawnSync('qemu-ppc', ['-cpu', 'help']).stdout}`;
  const cores = new Map(Array.from(list.matchAll(/(\S+) +PVR 802([01])/g), ([, name, n]) => [name, `e500v${+n + 1}`]));
  for (const [, alias, name] of list.matchAll(/(\S+) +\(alias for (\S+)\)/g)) {
    if (cores.has(name)) cores.set(alias, cores.get(name) as string);
  }
  expect(qemuCpus()).toEqual(cores);
});

it('takes argv[0] as binfmt_misc gives it with the flag P', () => {
  const link = join(createScratchDirectory(), 'ppc-binfmt-P');
  symlinkSync(USER_COMMAND, link);
  expect(runCommand(link, [STATIC, '-name', 'arguments', '-x']).stdout).toBe('-name\narguments\n-x\n');
});

it("names every system call of the kernel's headers", () => {
  const header = readFileSync(`${SYSROOT}/include/asm/unistd_32.h`, 'utf8');
  const calls = [...header.matchAll(/#define __NR_(\w+) (\d+)/g)];
  expect(calls.length).toBeGreaterThan(400);
  expect(calls.map(([, , number]) => getSyscallName(Number(number)))).toEqual(calls.map(([, name]) => name));
});

/** The reference is the same program built for the host. */
describe.each([
  ['e500-user', USER_COMMAND],
  ['e500 run', `${CLI} run`],
])('%s behaves like a process', (_, emulator) => {
  const BAD = '"$(printf "a\\377\\\\\\\\\'\\303\\251\\nb")"';
  const both = [
    'echo data >in; $EMULATOR $PROGRAM descriptors 3<in 5>out 9>>more 7<>both',
    'trap "" HUP PIPE TSTP; $EMULATOR $PROGRAM ignored',
    `env A=${BAD} $EMULATOR $PROGRAM environment | grep -a -A1 ^A=`,
  ];
  const once = [
    'echo data | $EMULATOR $PROGRAM copy 4 8 4<&0 8>out; cat out',
    'echo data | $EMULATOR $PROGRAM system "cat <&6" 6<&0 </dev/null',
    `$EMULATOR $PROGRAM device /dev/zero 'readlink /proc/self/fd/0 /proc/self/fd/2 /proc/self/fd/3'`,
    // Both ends of one pipe, as make's job server has, among the numbers that Node takes for its own.
    'echo token | { exec 5<&0 6>/proc/self/fd/0; sleep 0.02; $EMULATOR $PROGRAM descriptors; }',
    "nohup $EMULATOR $PROGRAM system 'kill -HUP $$ $PPID; echo alive'",
    'trap "" INT; $EMULATOR $PROGRAM exec /bin/sh sh -c "echo \\$0; grep SigIgn /proc/self/status"',
    `$EMULATOR $PROGRAM arguments ${BAD} | tail -n +2`,
    `$EMULATOR $PROGRAM exec ${NATIVE} ${NATIVE} arguments ${BAD} "" "$(seq 20000)"`,
    `env A=${BAD} $EMULATOR $PROGRAM exec ${NATIVE} start environment | grep -a -A1 ^A=`,
    `mkdir ${BAD}; cd ${BAD}; cp $PROGRAM ${BAD}; $EMULATOR ./${BAD} exec ${NATIVE} start directory`,
    `big=$(seq 15000) $EMULATOR $PROGRAM environment | grep -c '^[0-9]*$'`,
  ];
  it.each(emulator === USER_COMMAND ? [...both, ...once] : both)('%s', (line) => {
    const expected = shell(line, '', NATIVE);
    expect(expected.stdout).not.toBe('');
    expect(shell(line, emulator)).toEqual(expected);
  });
});

it('closes an inherited descriptor when the program does', async () => {
  const child = spawn(USER_COMMAND, [STATIC, 'close', '3'], { stdio: ['pipe', 'ignore', 'inherit', 'pipe'] });
  await once((child.stdio[3] as NodeJS.ReadableStream).resume(), 'end');
  expect(child.exitCode).toBeNull();
  child.stdin?.end();
  expect(await once(child, 'exit')).toEqual([0, null]);
});

it('gives the default sysroot to a dynamic program that a static one starts', () => {
  expect(runCommand(USER_COMMAND, [STATIC, 'exec', DYNAMIC, 'name', 'arguments']).stdout).toBe('name\narguments\n');
});

it.each([
  './tool arguments "a b" \\$c | sort >out && A=1 "./to"ol environment 2>&1 | grep ^A=; cat out',
  'if ! tool raise 0; then echo no; else (exec tool arguments ./tool); fi; echo ./tool',
  'cd in && ./other directory; ../tool directory # ./other',
  'trap "" HUP; $0 -c "echo host"; cp /bin/echo host; (cd /; true); ./host ./tool',
  './tool raise 15; echo $?; cat <<E\n./tool\nE',
  'tool () { echo function; }; tool arguments',
])("lets the host's shell start PowerPC programs: %s", (text) => {
  const line = `mkdir in; cp $PROGRAM tool; cp tool in/other; PATH=$PWD:$PATH $EMULATOR $PROGRAM system '${text}'`;
  const expected = shell(line, '', NATIVE);
  expect(expected.stdout).not.toBe('');
  expect(shell(line, USER_COMMAND, DYNAMIC)).toEqual(expected);
});

it("lets a script of the host's shell start them too", () => {
  const script = '#!/bin/sh -e\n# It is not "quoted.\necho $0 $#\nexec ./tool \\\n  arguments "$@"\n';
  const line = `cp $PROGRAM tool; printf %s '${script}' >script; chmod +x script; $EMULATOR $PROGRAM exec ./script x 'a b'`;
  expect(shell(line, USER_COMMAND)).toEqual({ status: 0, stdout: './script 1\n./tool\narguments\na b\n' });
});

it('lets a host program open a pipe again whose writer has gone', () => {
  const source = `#include <unistd.h>
    int main(void) {
      int ends[2];
      pipe(ends), write(ends[1], "left\\n", 5), close(ends[1]), dup2(ends[0], 0);
      return execl("/usr/bin/timeout", "timeout", "20", "cat", "/dev/stdin", (char *)0);
    }`;
  const program = compileStock({ text: source, language: 'c' }, ['-w']);
  expect(runCommand(USER_COMMAND, [program])).toMatchObject({ status: 0, stdout: 'left\n' });
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { compileBare, compileSpe, createScratchDirectory, guest } from '../support/guests.js';
import { e500 } from '../support/linux.js';

/** `light` and `heavy` give `leaf` one and three parts of its work; `divide` has few instructions but slow ones. */
const PROGRAM = `
#define FUNCTION __attribute__((noinline, disable_tail_calls)) void
volatile unsigned sink = 7;
FUNCTION leaf(int n) { _Pragma("nounroll") while (n--) sink++; }
FUNCTION framed(int n) { volatile int local[8]; _Pragma("nounroll") while (n--) local[n & 7] = n; }
FUNCTION divide(int n) { _Pragma("nounroll") while (n--) sink = 0xf0000000u / (sink | 1); }
FUNCTION light(void) { leaf(1000); framed(200); }
FUNCTION heavy(void) { leaf(3000); divide(1000); }
int main(void) { for (int i = 0; i < 200; i++) light(), heavy(); return 0; }`;

function profile(args: string[]) {
  const path = join(createScratchDirectory(), 'profile.json');
  const { status, stderr } = e500([args[0], '--timing', '--profile', path, ...args.slice(1)]);
  expect(status).toBe(0);
  return { stderr, file: JSON.parse(readFileSync(path, 'utf8')) };
}

test('--profile finds the callers and the shares of each function, alike under both engines', () => {
  const elf = compileSpe({ text: PROGRAM, language: 'c' });
  const { stderr, file } = profile(['run', elf]);
  const [instructions, cycles] = file.profiles.map(({ samples, weights, endValue }) => {
    const shares: Record<string, number> = {};
    for (const [at, stack] of samples.entries()) {
      const names = stack.map((frame: number) => file.shared.frames[frame].name).join(' ');
      shares[names.replace(/.*start_c /, '')] = weights[at] / endValue;
    }
    return shares;
  });
  const common = Object.keys(instructions).filter((stack) => instructions[stack] > 0.005);
  expect(common.sort()).toEqual(['main heavy divide', 'main heavy leaf', 'main light framed', 'main light leaf']);
  expect(instructions['main heavy leaf'] / instructions['main light leaf']).toBeCloseTo(3, 0);
  expect(cycles['main heavy divide']).toBeGreaterThan(1.5 * instructions['main heavy divide']);
  expect(stderr).toMatch(/^cycles +\d+ \(an estimate\)\nIPC .*function\n[^\n]* leaf\n/s);
  expect(profile(['run', '--engine', 'interpreter', elf])).toEqual({ stderr, file });
});

test('a Linux boot takes the same cycles under both engines, and is profiled by kernel function', () => {
  const boot = ['boot', '--kernel', guest('vmlinux'), '--initrd', guest('initrd.cpio'), '--append', 'console=ttyS0'];
  const { stderr, file } = profile(boot);
  expect(file.shared.frames).toContainEqual({ name: 'start_kernel' });
  expect(profile([...boot, '--engine', 'interpreter']).stderr).toBe(stderr);
});

test("under --timing the performance monitor counts the model's events", () => {
  // 64 passes that each miss a new line; the guest then halts only if the counters are as predicted.
  const text = `.globl _start
    .macro count counter, event; lis r3,\\event; mtpmr 144+\\counter,r3; .endm
    .macro expect counter, min, max
      mfpmr r3,16+\\counter; cmplwi r3,\\min; blt wrong; cmplwi r3,\\max; bgt wrong
    .endm
    _start: lis r4,0x80; li r5,64; mtctr r5; count 0,41; count 1,15; count 2,1
    1: lwzu r5,32(r4); add r4,r4,r5; bdnz 1b
    expect 0,64,64; expect 1,2,2; expect 2,64*50,64*60+300
    b .
    wrong: addi r3,r3,1; b wrong`;
  const kernel = compileBare({ text, language: 'S' }, ['-Wl,-Ttext=0x100000']);
  const run = (...options: string[]) => e500(['boot', '--kernel', kernel, ...options]).status;
  expect(run('--timeout', '60', '--timing', '--memory-latency', '50')).toBe(0);
  expect(run('--timeout', '1')).toBe(124);
});

test.each([
  [['--memory-latency', '5'], '--memory-latency needs --timing'],
  [['--timing', '--memory-latency', '1001'], '--memory-latency must be a number from 0 to 1000, not "1001"'],
  [['--profile', '/no/such/directory'], '/no/such/directory: no such directory'],
])('%j is refused before the guest runs', (options, message) => {
  expect(e500(['run', ...options, guest('hello-glibc.elf')])).toMatchObject({
    stdout: '',
    stderr: `e500: ${message}\n`,
  });
});

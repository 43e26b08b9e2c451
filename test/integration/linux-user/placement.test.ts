import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { nodeFileSystem } from '../../../src/host/node/posix/file-system.js';
import { compileStock, createScratchDirectory } from '../../support/guests.js';
import { assembleElf, e500, runCommand, SYSROOT, startGuest } from '../../support/linux.js';

/** Opens the libraries that it is given, and prints where things are. */
const REPORTER = `
  #include <dlfcn.h>
  #include <malloc.h>
  #include <stdio.h>
  #include <sys/auxv.h>
  #include <sys/mman.h>
  #include <unistd.h>
  static char *take(unsigned long size) { return mmap(0, size, 3, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0); }
  int main(int argc, char **argv) {
    void *heap = sbrk(0) - mallinfo2().arena;
    printf("{\\"libraries\\": [");
    for (int i = 1; i < argc; i++) printf("%s%lu", i > 1 ? "," : "", dlsym(dlopen(argv[i], RTLD_NOW), "answer"));
    char *first = take(4096), *second = take(4096);
    printf("], \\"libc\\": %lu, \\"linker\\": %lu, \\"heap\\": %lu,", dlsym(RTLD_NEXT, "puts"), getauxval(AT_BASE), heap);
    printf("\\"first\\": %lu, \\"step\\": %d, \\"huge\\": %d}", first, first - second, take(0x88000000) != MAP_FAILED);
  }`;

const build = (text: string, ...flags: string[]) => compileStock({ text, language: 'c' }, ['-w', ...flags]);
const library = (value: number, ...flags: string[]) =>
  build(`int answer(void) { return ${value}; }`, '-shared', '-fPIC', ...flags);
const report = (...command: string[]) => JSON.parse(e500(['run', '--engine', 'interpreter', ...command]).stdout);

function copyFile(file: string): string {
  const copy = join(createScratchDirectory(), 'copy.so');
  copyFileSync(file, copy);
  return copy;
}

describe('placement', () => {
  let plain: string;
  let one: string;
  let two: string;

  beforeAll(() => {
    plain = build(REPORTER);
    one = library(1);
    // A library that needs no more than a page's alignment is mapped without a reservation.
    two = library(2, '-Wl,-z,max-page-size=4096');
  });

  it('gives libraries and the heap the same addresses in different programs', () => {
    const other = build(REPORTER, '-no-pie', '-Wl,--no-as-needed', '-lstdc++');
    const { libc, linker, heap, libraries } = report(plain, one, two);
    expect(report(other, two, one)).toMatchObject({ libc, linker, heap, libraries: libraries.reverse() });
  });

  it('goes by contents, and puts a library whose address is taken nearby', () => {
    const [home, moved] = report(plain, one, copyFile(one)).libraries;
    expect(report(plain, copyFile(one)).libraries).toEqual([home]);
    expect(moved).not.toBe(home);
    expect(Math.abs(moved - home)).toBeLessThan(2 ** 20);
  });

  it('keeps anonymous memory in one run, with room for over 2 GiB', () => {
    const { first, step, huge } = report(plain, one, two);
    expect({ step, huge }).toEqual({ step: 4096, huge: 1 });
    expect(0xb7800000 - first).toBeLessThanOrEqual(0x8000);
  });

  it('keeps a library that is not position-independent within reach of what it calls', () => {
    const near = build('int answer(void) { return puts("reached"); }', '-shared', '-fno-pic', '-Wl,-z,notext');
    const linked = build('int main(void) { answer(); return 0; }', '-no-pie', near);
    const opener = '#include <dlfcn.h>\nint main(int c, char **v) { ((int (*)())dlsym(dlopen(v[1], 2), "answer"))(); }';
    for (const command of [[linked], [build(opener, '-no-pie'), near]]) {
      const expected = runCommand('qemu-ppc', ['-L', SYSROOT, ...command]);
      expect(expected.stdout).toBe('reached\n');
      expect(e500(['run', ...command])).toEqual(expected);
    }
  });

  it('names each image by its contents and its address', async () => {
    const mounts = [{ at: '/', fileSystem: nodeFileSystem('/'), readOnly: true }];
    const getNames = async (program: string) => {
      const { guest, output } = await startGuest(readFileSync(program), { mounts, sysroot: SYSROOT });
      guest.hooks.systemCall = ({ name }) => void (name === 'write' && guest.stop());
      guest.run();
      const { libc, linker, heap, first } = JSON.parse(output());
      const addresses = [guest.findSymbol('main'), libc, libc + 0x10000, linker, heap, first];
      const names = addresses.map((address) => guest.core.callbacks.getImageAt?.(address));
      guest.dispose();
      return names;
    };
    const [program, libc, laterInLibc, linker, ...anonymous] = await getNames(plain);
    for (const name of [program, libc, linker]) expect(name).toMatch(/^[a-z0-9-]{8,32}$/);
    expect(new Set([program, libc, linker]).size).toBe(3);
    expect([laterInLibc, anonymous]).toEqual([libc, [undefined, undefined]]);
    const [otherProgram, ...rest] = await getNames(build(REPORTER, '-O0'));
    expect(otherProgram).not.toBe(program);
    expect(rest).toEqual([libc, libc, linker, undefined, undefined]);
  });

  it('tells apart programs of one size that have no build id', async () => {
    const getName = async (last: string) => {
      const { guest } = await startGuest(assembleElf('li r3,0\n'.repeat(2000) + `${last}\n`.repeat(200)));
      return guest.core.callbacks.getImageAt?.(guest.core.state.pc);
    };
    expect(await getName('li r3,1')).not.toBe(await getName('li r3,2'));
  });
});

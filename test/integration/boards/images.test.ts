import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MPC8544DS, PPCE500 } from '../../../src/hw/boards/qemu-machines.js';
import { flattenTree, parseTree } from '../../../src/loader/device-tree/flattened.js';
import type { TreeNode } from '../../../src/loader/device-tree/tree.js';
import { ElfFile } from '../../../src/loader/elf/elf.js';
import { scratchFile } from '../../hw/boards/boot-command.js';
import { compileStock, createScratchDirectory, guest, runTool, uBoot } from '../../support/guests.js';

const open = (path: string) => new ElfFile(readFileSync(path), 'f');

test('symbols and the interpreter agree with binutils', () => {
  const { symbols } = open(guest('vmlinux'));
  const listed = [...String(runTool('powerpc-linux-gnu-nm', [guest('vmlinux')])).matchAll(/^(\w+) T (.*)/gm)];
  expect(listed.length).toBeGreaterThan(1000);
  expect(listed.filter(([, address, name]) => symbols.byName(name)?.address !== Number.parseInt(address, 16))).toEqual(
    [],
  );
  expect(open(guest('hello-dynamic.elf'))).toMatchObject({ type: 'shared', interpreter: '/lib/ld.so.1' });
});

test('real AltiVec, VLE and host programs are named', () => {
  const text = 'typedef int v __attribute__((vector_size(16))); v twice(v a) { return a + a; } int main() {}';
  expect(() => open(compileStock({ text, language: 'c' }, ['-maltivec', '-mabi=altivec']))).toThrow(/AltiVec/);
  const vle = {
    text: '.section .text_vle,"axv"; .globl _start; _start: se_li 3,0; e_b _start',
    language: 'S',
  } as const;
  expect(() => open(compileStock(vle, ['-Wa,-mvle', '-nostdlib', '-static']))).toThrow(/VLE/);
  expect(() => open(guest('zlib.host'))).toThrow(/^f: a program for /);
});

test("dtc finds Linux's device tree unchanged after a round trip", () => {
  const source = (path: string) => String(runTool('dtc', ['-q', '-I', 'dtb', '-O', 'dts', path]));
  const original = guest('mpc8560ads.dtb');
  expect(source(scratchFile('copy.dtb', flattenTree(parseTree(readFileSync(original)))))).toBe(source(original));
});

/** Each property by its path. Those that hold phandles, whose numbers are arbitrary, lose them. */
function properties(node: TreeNode, path = ''): [string, string][] {
  const own = [...node.properties].map(([name, value]): [string, string] => {
    const text = Buffer.from(value).toString('hex');
    if (name === 'interrupt-map') return [`${path}/${name}`, text.replace(/(.{32}).{8}(.{16})/g, '$1$2')];
    return [`${path}/${name}`, /^(phandle|interrupt-parent|gpios)$/.test(name) ? text.slice(8) : text];
  });
  return [...own, ...node.children.flatMap((child) => properties(child, `${path}/${child.name}`))];
}

test.each([
  ['ppce500', PPCE500],
  ['mpc8544ds', MPC8544DS],
])("the generated tree of %s says what QEMU's does", (name, machine) => {
  const path = join(createScratchDirectory(), 'qemu.dtb');
  runTool('qemu-system-ppc', ['-M', `${name},dumpdtb=${path}`, '-nographic', '-nic', 'none', '-bios', uBoot()]);
  const filledInOrLeftOut =
    /^\/(memory|platform@|chosen\/(rng|boot)|aliases\/rtc)|msi|linux,phandle|(bus|timebase|@0\/clock)-frequency/;
  const relevant = (root: TreeNode) =>
    Object.fromEntries(properties(root).filter(([key]) => !filledInOrLeftOut.test(key)));
  expect(relevant(machine.describe())).toEqual(relevant(parseTree(readFileSync(path)).root));
});

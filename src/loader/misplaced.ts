/** Recognises files that people give in place of a kernel. */
import { isTree } from './device-tree/flattened.js';
import { ElfFile, isElf } from './elf/elf.js';

const CPIO_MAGIC = /^07070[127][\da-f]{8}/i;
const MAX_NAME_BYTES = 0x100000;

/** A kernel that can be moved may name an interpreter too, but needs no library. */
function isLinuxProgram({ sections, interpreter }: ElfFile): boolean {
  if (sections.some(({ name }) => name === '.note.ABI-tag')) return true;
  if (interpreter === undefined) return false;
  const names = sections.find(({ name }) => name === '.dynstr')?.data;
  return (
    names === undefined || /\0lib[^\0]{1,64}\.so/.test(new TextDecoder().decode(names.subarray(0, MAX_NAME_BYTES)))
  );
}

/** What a file is and where it belongs, if it is plainly nothing that a board could start. Not for a FIT. */
export function describeMisplaced(bytes: Uint8Array, name: string): string | undefined {
  if (CPIO_MAGIC.test(String.fromCharCode(...bytes.subarray(0, 14)))) {
    return 'a cpio archive, not a kernel; give it as the initrd';
  }
  if (isTree(bytes)) return 'a device tree, not a kernel; give it as the dtb';
  if (isElf(bytes) && isLinuxProgram(new ElfFile(bytes, name))) {
    return 'a Linux program, not a kernel; run it with "e500 run", or put it in an initrd';
  }
  return undefined;
}

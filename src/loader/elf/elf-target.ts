import type { ElfReader } from './elf-reader.js';
import type { ElfSection } from './elf-sections.js';

const ELFCLASS32 = 1;
const ELFCLASS64 = 2;
const ELFDATA2LSB = 1;
const ELFDATA2MSB = 2;
export const EM_PPC = 20;
const EM_PPC64 = 21;

const MACHINE_NAMES: Readonly<Record<number, string>> = {
  2: 'SPARC',
  3: 'x86',
  4: 'Motorola 68000',
  8: 'MIPS',
  22: 'IBM S/390',
  40: 'ARM',
  42: 'SuperH',
  43: 'SPARC V9',
  62: 'x86-64',
  183: 'AArch64',
  243: 'RISC-V',
  258: 'LoongArch',
};

export const VLE_PROBLEM = 'a VLE (variable-length encoding) program, as for the e200; the e500 has no VLE';
const ALTIVEC_PROBLEM = 'an AltiVec program; the e500 has SPE instead, so build it without -maltivec';

/** Refuses a file whose header names anything but 32-bit big-endian PowerPC. */
export function checkArchitecture(file: ElfReader): void {
  const [wordSize, byteOrder] = file.bytes.subarray(4, 6);
  const machine = byteOrder === ELFDATA2LSB ? file.bytes[18] | (file.bytes[19] << 8) : file.u16(18);
  const expected = 'the e500 runs 32-bit big-endian PowerPC';
  if (machine !== EM_PPC && machine !== EM_PPC64) {
    file.fail(
      `a program for ${MACHINE_NAMES[machine] ?? `another architecture (ELF machine ${machine})`}; ${expected}`,
    );
  }
  const order = byteOrder === ELFDATA2LSB ? 'little-endian ' : '';
  if (wordSize === ELFCLASS64 || machine === EM_PPC64) file.fail(`a 64-bit ${order}PowerPC program; ${expected}`);
  if (order) file.fail(`a ${order}PowerPC program; ${expected}`);
  if (wordSize !== ELFCLASS32 || byteOrder !== ELFDATA2MSB) file.fail('damaged ELF file: unknown class or byte order');
}

const APU_VLE = 0x104;
/** The note header and its name, "APUinfo", come before the list of APUs. */
const APU_LIST_OFFSET = 20;

function usesVleApu(note: Uint8Array): boolean {
  for (let entry = APU_LIST_OFFSET; entry + 4 <= note.length; entry += 4) {
    if (((note[entry] << 8) | note[entry + 1]) === APU_VLE) return true;
  }
  return false;
}

const TAG_VECTOR_ABI = 8;
const VECTOR_ABI_ALTIVEC = 2;
/** The version, the vendor's length and name ("gnu"), and the file-scope tag and length come first. */
const ATTRIBUTE_LIST_OFFSET = 14;

function usesAltivecAbi(attributes: Uint8Array): boolean {
  // The PowerPC attributes are in order of tag, and those up to the vector ABI have one-byte values.
  for (let at = ATTRIBUTE_LIST_OFFSET; attributes[at] <= TAG_VECTOR_ABI; at += 2) {
    if (attributes[at] === TAG_VECTOR_ABI) return attributes[at + 1] === VECTOR_ABI_ALTIVEC;
  }
  return false;
}

/** Refuses a file that its toolchain marked as using an instruction set that the e500 lacks. */
export function checkExtensions(file: ElfReader, sections: readonly ElfSection[]): void {
  for (const { name, data, vle } of sections) {
    if (vle || (name === '.PPC.EMB.apuinfo' && usesVleApu(data))) file.fail(VLE_PROBLEM);
    if (name === '.gnu.attributes' && usesAltivecAbi(data)) file.fail(ALTIVEC_PROBLEM);
  }
}

import type { SymbolTable } from '../symbols.js';
import { ElfReader, readStringAt } from './elf-reader.js';
import { type ElfSection, readSections, readSymbols } from './elf-sections.js';
import { checkArchitecture, checkExtensions, EM_PPC, VLE_PROBLEM } from './elf-target.js';

/** A PT_LOAD entry: `data` followed by zeros up to `memorySize`. */
export interface ElfSegment {
  readonly virtualAddress: number;
  readonly physicalAddress: number;
  readonly fileOffset: number;
  /** A view into the file, not a copy. */
  readonly data: Uint8Array;
  readonly memorySize: number;
  readonly alignment: number;
  readonly readable: boolean;
  readonly writable: boolean;
  readonly executable: boolean;
}

/** `shared` is a library or a position-independent executable; an `object` has sections but no segments. */
export type ElfType = 'object' | 'executable' | 'shared';

/** The most memory that the segments of one file may ask for, .bss included. */
const MAX_ELF_MEMORY_BYTES = 3 * 1024 * 1024 * 1024;
const MAX_PROGRAM_HEADERS = 1024;

const HEADER_BYTES = 52;
const PROGRAM_HEADER_BYTES = 32;
const TYPES: readonly (ElfType | undefined)[] = [undefined, 'object', 'executable', 'shared'];

const PT_LOAD = 1;
const PT_INTERP = 3;
const PT_GNU_STACK = 0x6474e551;
const PF_X = 1;
const PF_W = 2;
const PF_R = 4;
const PF_PPC_VLE = 0x10000000;

const MACHINE_OFFSET = 18;

export function isElf(bytes: Uint8Array): boolean {
  return bytes[0] === 0x7f && bytes[1] === 0x45 && bytes[2] === 0x4c && bytes[3] === 0x46;
}

/** Whether a file that starts so is meant for a 32-bit big-endian PowerPC. */
export function isPowerPcElf(head: Uint8Array): boolean {
  return isElf(head) && head[MACHINE_OFFSET] === 0 && head[MACHINE_OFFSET + 1] === EM_PPC;
}

/** A 32-bit big-endian PowerPC ELF file. Anything else is refused with an `ImageError` that starts with `name`. */
export class ElfFile {
  readonly type: ElfType;
  readonly entry: number;
  readonly segments: readonly ElfSegment[];
  readonly sections: readonly ElfSection[];
  /** The path of the dynamic linker, if the program needs one. */
  readonly interpreter: string | undefined;
  /** What PT_GNU_STACK asks for; undefined if the file does not say. */
  readonly executableStack: boolean | undefined;
  /** For AT_PHDR, AT_PHENT and AT_PHNUM. The address is 0 if no segment holds the headers. */
  readonly programHeaders: { readonly address: number; readonly entrySize: number; readonly count: number };
  private symbolTable: SymbolTable | undefined;

  constructor(bytes: Uint8Array, name: string = 'image') {
    const file: ElfReader = new ElfReader(bytes, name);
    if (!isElf(bytes)) file.fail(bytes.length === 0 ? 'the file is empty' : 'not an ELF file');
    file.slice(0, HEADER_BYTES, 'the header');
    checkArchitecture(file);
    this.type = TYPES[file.u16(16)] ?? file.fail(`not a program (ELF type ${file.u16(16)})`);
    this.entry = file.u32(24);

    const table = file.u32(28);
    const count = file.u16(44);
    if (count > MAX_PROGRAM_HEADERS) file.fail(`${count} program headers; the limit is ${MAX_PROGRAM_HEADERS}`);
    if (count > 0 && file.u16(42) !== PROGRAM_HEADER_BYTES) file.fail('damaged ELF file: wrong program header size');
    file.slice(table, count * PROGRAM_HEADER_BYTES, 'the program header table');

    const segments: ElfSegment[] = [];
    for (let index = 0; index < count; index++) {
      const header = table + index * PROGRAM_HEADER_BYTES;
      const type = file.u32(header);
      if (type === PT_LOAD) segments.push(readSegment(file, header, index));
      else if (type === PT_GNU_STACK) this.executableStack = (file.u32(header + 24) & PF_X) !== 0;
      else if (type === PT_INTERP) this.interpreter = readStringAt(segmentData(file, header, index), 0);
    }
    const total = segments.reduce((sum, segment) => sum + segment.memorySize, 0);
    if (total > MAX_ELF_MEMORY_BYTES) {
      file.fail(`its segments need ${total} bytes of memory; the limit is ${MAX_ELF_MEMORY_BYTES}`);
    }
    this.segments = segments.filter((segment) => segment.memorySize > 0);

    const holder = segments.find(({ fileOffset, data }) => fileOffset <= table && table < fileOffset + data.length);
    const address = holder ? holder.virtualAddress + table - holder.fileOffset : 0;
    this.programHeaders = { address, entrySize: PROGRAM_HEADER_BYTES, count };
    this.sections = readSections(file);
    checkExtensions(file, this.sections);
  }

  /** Parsed on first use. */
  get symbols(): SymbolTable {
    this.symbolTable ??= readSymbols(this.sections);
    return this.symbolTable;
  }
}

function segmentData(file: ElfReader, header: number, index: number): Uint8Array {
  return file.slice(file.u32(header + 4), file.u32(header + 16), `segment ${index}`);
}

function readSegment(file: ElfReader, header: number, index: number): ElfSegment {
  const data = segmentData(file, header, index);
  const virtualAddress = file.u32(header + 8);
  const memorySize = file.u32(header + 20);
  const flags = file.u32(header + 24);
  if (flags & PF_PPC_VLE) file.fail(VLE_PROBLEM);
  if (data.length > memorySize) file.fail(`damaged ELF file: segment ${index} is larger in the file than in memory`);
  if (virtualAddress + memorySize > 2 ** 32) file.fail(`damaged ELF file: segment ${index} ends beyond 4 GiB`);
  return {
    virtualAddress,
    physicalAddress: file.u32(header + 12),
    fileOffset: file.u32(header + 4),
    data,
    memorySize,
    alignment: file.u32(header + 28),
    readable: (flags & PF_R) !== 0,
    writable: (flags & PF_W) !== 0,
    executable: (flags & PF_X) !== 0,
  };
}

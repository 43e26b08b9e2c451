import { createDataView } from '../../common/bytes.js';
import { type ImageSymbol, SymbolTable } from '../symbols.js';
import { type ElfReader, readStringAt } from './elf-reader.js';

export interface ElfSection {
  readonly name: string;
  readonly type: number;
  readonly address: number;
  /** The contents; empty for a section that takes no room in the file, such as .bss. */
  readonly data: Uint8Array;
  readonly executable: boolean;
  readonly vle: boolean;
  /** The index of a related section: for a symbol table, its strings. */
  readonly link: number;
}

const SECTION_HEADER_BYTES = 40;
const SYMBOL_BYTES = 16;
const MAX_SYMBOLS = 2_000_000;
/** Names may overlap in the file, so its size alone does not bound them. */
const MAX_SYMBOL_NAME_TOTAL = 128 * 1024 * 1024;
const MAX_SECTION_NAME_BYTES = 256;

const SHT_SYMTAB = 2;
const SHT_NOBITS = 8;
const SHT_DYNSYM = 11;
const SHF_EXECINSTR = 4;
const SHF_PPC_VLE = 0x10000000;
const SHN_UNDEF = 0;
const SHN_LORESERVE = 0xff00;
const STB_LOCAL = 0;
/** By STT_NOTYPE, STT_OBJECT and STT_FUNC. */
const SYMBOL_KINDS = ['label', 'object', 'function'] as const;

/** A program runs without its sections, so a damaged or missing table is not an error: it reads as empty. */
export function readSections(file: ElfReader): ElfSection[] {
  const table = file.u32(32);
  const count = file.u16(48);
  if (table === 0 || file.u16(46) !== SECTION_HEADER_BYTES || !file.has(table, count * SECTION_HEADER_BYTES)) return [];
  const contents = (index: number): Uint8Array => {
    const header = table + index * SECTION_HEADER_BYTES;
    if (index >= count || file.u32(header + 4) === SHT_NOBITS) return new Uint8Array(0);
    const offset = file.u32(header + 16);
    return file.bytes.subarray(offset, offset + file.u32(header + 20));
  };
  const names = contents(file.u16(50));
  const sections: ElfSection[] = [];
  for (let index = 0; index < count; index++) {
    const header = table + index * SECTION_HEADER_BYTES;
    const flags = file.u32(header + 8);
    sections.push({
      name: readStringAt(names, file.u32(header), MAX_SECTION_NAME_BYTES),
      type: file.u32(header + 4),
      address: file.u32(header + 12),
      data: contents(index),
      executable: (flags & SHF_EXECINSTR) !== 0,
      vle: (flags & SHF_PPC_VLE) !== 0,
      link: file.u32(header + 24),
    });
  }
  return sections;
}

/** The defined symbols of the full table, or of the dynamic one if the file was stripped. */
export function readSymbols(sections: readonly ElfSection[]): SymbolTable {
  const table = sections.find(({ type }) => type === SHT_SYMTAB) ?? sections.find(({ type }) => type === SHT_DYNSYM);
  const names = table && sections[table.link]?.data;
  if (!table || !names) return new SymbolTable([]);
  const view = createDataView(table.data);
  const end = Math.min(view.byteLength, MAX_SYMBOLS * SYMBOL_BYTES);
  const symbols: ImageSymbol[] = [];
  let nameTotal = 0;
  for (let entry = 0; entry + SYMBOL_BYTES <= end && nameTotal < MAX_SYMBOL_NAME_TOTAL; entry += SYMBOL_BYTES) {
    const info = view.getUint8(entry + 12);
    const section = view.getUint16(entry + 14);
    const kind = SYMBOL_KINDS[info & 15];
    if (!kind || section === SHN_UNDEF || section >= SHN_LORESERVE) continue;
    const name = readStringAt(names, view.getUint32(entry));
    if (name === '') continue;
    nameTotal += name.length;
    const global = info >> 4 !== STB_LOCAL;
    symbols.push({ name, address: view.getUint32(entry + 4), size: view.getUint32(entry + 8), kind, global });
  }
  return new SymbolTable(symbols);
}

import { hex } from '../../common/bytes.js';
import { E500Error } from '../../common/errors.js';
import { ADDRESS_SPACE } from '../../common/numbers.js';
import { readInputFile } from '../../host/node/files/input-file.js';
import { ElfFile } from '../../loader/elf/elf.js';
import { detectFormat } from '../../loader/image.js';
import { isFit, openImage, unpackFile } from '../../loader/open-image.js';
import { SymbolTable } from '../../loader/symbols.js';
import { CommandLine, UsageError } from '../options/command-line.js';
import { print } from '../output.js';
import { type Code, listing } from './listing.js';

const SYNTAX = {
  usage: 'disasm [OPTIONS] FILE',
  description: 'Disassembles an ELF, uImage, FIT, S-record, Intel HEX or raw binary file, which may be compressed.',
  options: {
    symbol: { value: 'NAME', help: 'list this function only' },
    start: { value: 'ADDRESS', help: 'list from this address' },
    end: { value: 'ADDRESS', help: 'stop before this address' },
    'load-address': { value: 'ADDRESS', help: 'where a raw binary lies (default 0)' },
  },
};

type Arguments = CommandLine<keyof typeof SYNTAX.options>;

const PRINTED_AT_ONCE = 0x10000;

interface Part extends Code {
  readonly title: string;
}

interface Contents {
  readonly parts: readonly Part[];
  readonly symbols: SymbolTable;
}

function segmentPart({ virtualAddress, data }: { virtualAddress: number; data: Uint8Array }): Part {
  return { title: `segment at ${hex(virtualAddress)}`, address: virtualAddress, data };
}

function elfContents(elf: ElfFile): Contents {
  const sections = elf.sections.filter(({ executable, data }) => executable && data.length > 0);
  const parts =
    sections.length > 0
      ? sections.map(({ name, address, data }) => ({ title: `section ${name}`, address, data }))
      : elf.segments.filter(({ executable }) => executable).map(segmentPart);
  if (elf.type !== 'object') return { parts, symbols: elf.symbols };
  // Every section of an object file starts at 0, so an address names a function only if one section has code.
  const symbols = parts.length > 1 ? [] : elf.symbols.all.filter(({ kind }) => kind !== 'object');
  return { parts, symbols: new SymbolTable(symbols) };
}

async function readContents(name: string, loadAddress: number | undefined): Promise<Contents> {
  const bytes = await unpackFile(readInputFile(name), name);
  const format = loadAddress === undefined && isFit(bytes) ? 'fit' : detectFormat(bytes);
  if (format !== 'raw' && loadAddress !== undefined) {
    throw new UsageError(`--load-address is for raw binaries; ${name} holds its own addresses`);
  }
  if (format === 'elf') return elfContents(new ElfFile(bytes, name));
  const { segments, symbols } = await openImage(bytes, { name, format, loadAddress: loadAddress ?? 0 });
  return { parts: segments.map(segmentPart), symbols };
}

function chosenRange(line: Arguments, file: string, symbols: SymbolTable): [start: number, end: number] {
  const start = line.integer('start', 0, ADDRESS_SPACE - 1) ?? 0;
  const end = line.integer('end', 0, ADDRESS_SPACE) ?? ADDRESS_SPACE;
  const name = line.get('symbol');
  if (name === undefined) return [start, end];
  const symbol = symbols.byName(name);
  if (symbol === undefined) throw new E500Error(`${file}: no symbol is called ${name}`);
  const { address, size } = symbol;
  const symbolEnd = size > 0 ? address + size : symbols.all.find((next) => next.address > address)?.address;
  return [Math.max(start, address), Math.min(end, symbolEnd ?? end)];
}

function clip({ title, address, data }: Part, start: number, end: number): Part {
  const from = Math.max(start, address);
  return { title, address: from, data: data.subarray(from - address, Math.max(0, end - address)) };
}

function printParts(parts: readonly Part[], symbols: SymbolTable): void {
  let text = '';
  for (const part of parts) {
    text += `${part === parts[0] ? '' : '\n'}Disassembly of ${part.title}:\n`;
    for (const line of listing(part, symbols)) {
      text += line;
      if (text.length < PRINTED_AT_ONCE) continue;
      if (!print(text)) return;
      text = '';
    }
  }
  print(text);
}

export async function main(args: string[]): Promise<number> {
  const line: Arguments = new CommandLine(SYNTAX, args);
  if (line.wantsHelp) {
    print(line.help);
    return 0;
  }
  if (line.operands.length !== 1) throw new UsageError('disasm takes one file; try "e500 disasm --help"');
  const [file] = line.operands;
  const { parts, symbols } = await readContents(file, line.integer('load-address', 0, ADDRESS_SPACE - 1));
  const [start, end] = chosenRange(line, file, symbols);
  const chosen = parts.map((part) => clip(part, start, end)).filter(({ data }) => data.length > 0);
  if (chosen.length === 0) throw new E500Error(`${file}: no code${parts.length > 0 ? ' at those addresses' : ''}`);
  printParts(chosen, symbols);
  return 0;
}

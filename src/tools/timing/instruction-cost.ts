/** What each instruction asks of the pipeline. docs/timing.md lists the figures and which are unconfirmed. */
import { decode } from '../../frontend/decoder.js';
import { Spr } from '../../frontend/spr.js';
import { Feature } from '../../frontend/state-layout.js';
import { BranchOption, FIELDS, type FieldName, fieldValue } from '../../frontend/table/fields.js';
import { type Instruction, Variant } from '../../frontend/table/instruction.js';
import { accessesData, accessesManyWords, dividesIntegers, isPredicted } from '../../frontend/trace.js';

export const enum Unit {
  /** Either simple unit; in the pipeline's own accounts, the second. */
  Simple,
  FirstSimple,
  Multiple,
  LoadStore,
  Branch,
  Count,
}

export const enum Serialisation {
  None,
  /** Executes only when everything older has completed. */
  Before,
  /** In addition, nothing younger is dispatched until it has completed. */
  Both,
  /** In addition, what follows is fetched again. */
  Refetch,
  /** In addition, it completes a cycle late, as everything that refetches does but isync. */
  LateRefetch,
}

/** The renamed registers: the GPRs by their numbers, and then these. */
export const enum Renamed {
  Cr = 32,
  Link = 40,
  Count,
  Carry,
  End,
}

export interface InstructionCost {
  readonly unit: Unit;
  readonly latency: number;
  /** `integer` takes its latency from the dividend. */
  readonly division?: 'integer' | 'float';
  readonly serialisation: Serialisation;
  readonly sources: readonly number[];
  readonly results: readonly number[];
  /** The GPRs of a store, which it needs only in order to complete. */
  readonly stored: readonly number[];
  /** The base register of an update form. */
  readonly updated?: number;
  /** How many entries it adds to the trace's list of accesses. */
  readonly accesses: number;
  readonly isLoad: boolean;
  readonly isBranch: boolean;
}

/** By `DividendSize`. */
export const DIVIDE_LATENCIES: readonly number[] = [4, 11, 19, 35];
const LOAD_STORE_LATENCY = 3;

/** The first match applies. */
const EXECUTION: readonly (readonly [base: RegExp, unit: Unit, latency: number])[] = [
  [/^(cr|mcrf$)/, Unit.Branch, 1],
  [/^e(vfs|fs|fd)(abs|nabs|neg|tst)/, Unit.FirstSimple, 1],
  [/^efddiv/, Unit.Multiple, 32],
  [/^ev?fsdiv/, Unit.Multiple, 29],
  [/^(efd|efscfd)/, Unit.Multiple, 6],
  [/^(mul|div|ev?fs|evdiv|evm[hwr]|ev.*aaw$)/, Unit.Multiple, 4],
  [/^(ev|brinc|cntlzw|mfcr|mtcrf)/, Unit.FirstSimple, 1],
];

const SERIALISED: readonly (readonly [base: RegExp, serialisation: Serialisation])[] = [
  [/^isync$/, Serialisation.Refetch],
  [/^(sc|rf.*i)$/, Serialisation.LateRefetch],
  [/^(mtmsr|wrtee|tlb|msync)/, Serialisation.Both],
  [/^(mcrxr|m[ft]pmr|mbar|lwarx|stwcx)/, Serialisation.Before],
];

const WRITES_CARRY = /^((add|subf)(c|e|me|ze|ic\.?)|srawi?)$/;
const READS_CARRY = /^(add|subf)(e|me|ze)$/;
const RENAMED_SPRS = new Map([
  [Spr.LR, Renamed.Link],
  [Spr.CTR, Renamed.Count],
]);

const ILLEGAL: InstructionCost = {
  unit: Unit.Simple,
  latency: 1,
  serialisation: Serialisation.LateRefetch,
  sources: [],
  results: [],
  stored: [],
  accesses: 0,
  isLoad: false,
  isBranch: false,
};

type Fields = (name: FieldName) => number;
type RegisterUse = Record<'sources' | 'results' | 'stored', number[]>;

function range(first: number, end: number): number[] {
  return Array.from({ length: end - first }, (_, index) => first + index);
}

function namedRegisters(instruction: Instruction, field: Fields): RegisterUse {
  const registers: RegisterUse = { sources: [], results: [], stored: [] };
  const { sources, results, stored } = registers;
  for (const [position, name] of instruction.operands.entries()) {
    const { kind } = FIELDS[name];
    const number = field(name);
    const gprs = accessesManyWords(instruction) && position === 0 ? range(number, Renamed.Cr) : [number];
    if (name === 'rD' || (name === 'rA' && position === 0)) results.push(...gprs);
    else if (name === 'rS' && accessesData(instruction)) stored.push(...gprs);
    else if (kind === 'gpr' || (kind === 'gpr-or-zero' && number !== 0)) sources.push(number);
    else if (kind === 'cr-field') (name === 'crfD' ? results : sources).push(Renamed.Cr + number);
    else if (kind === 'cr-bit' && !(name === 'BI' && field('BO') & BranchOption.IgnoreCondition)) {
      sources.push(Renamed.Cr + (number >> 2));
      if (name === 'crbD') results.push(Renamed.Cr + (number >> 2));
    }
  }
  return registers;
}

function addImpliedRegisters({ sources, results }: RegisterUse, instruction: Instruction, field: Fields): void {
  const { base, mnemonic, operands, flow, match } = instruction;
  const crFields = range(Renamed.Cr, Renamed.Link);
  const spr = operands.includes('SPR') ? RENAMED_SPRS.get(field('SPR')) : undefined;
  if (spr !== undefined) (base === 'mtspr' ? results : sources).push(spr);
  if (mnemonic.endsWith('.')) results.push(Renamed.Cr);
  if (base === 'rlwimi') sources.push(field('rA'));
  if (base === 'mfcr') sources.push(...crFields);
  if (base === 'mtcrf') results.push(...crFields.filter((_, index) => field('CRM') & (0x80 >> index)));
  if (READS_CARRY.test(base)) sources.push(Renamed.Carry);
  if (WRITES_CARRY.test(base)) results.push(Renamed.Carry);
  if (flow === 'branch-to-link') sources.push(Renamed.Link);
  if (flow === 'branch-to-count') sources.push(Renamed.Count);
  if (isPredicted(instruction) && match & Variant.Link) results.push(Renamed.Link);
  if (operands.includes('BO') && !(field('BO') & BranchOption.IgnoreCount)) {
    sources.push(Renamed.Count);
    results.push(Renamed.Count);
  }
}

function getSerialisation({ base, operands, needs }: Instruction, field: Fields): Serialisation {
  // On silicon these trap. The time that the kernel then takes is not modelled.
  if (needs === Feature.LinuxEmulation) return Serialisation.LateRefetch;
  if (operands.includes('SPR') && !RENAMED_SPRS.has(field('SPR'))) {
    return base === 'mtspr' && field('SPR') === Spr.XER ? Serialisation.Both : Serialisation.Before;
  }
  if (base === 'mtcrf' && (field('CRM') & (field('CRM') - 1)) !== 0) return Serialisation.Before;
  return SERIALISED.find(([pattern]) => pattern.test(base))?.[1] ?? Serialisation.None;
}

function execution(instruction: Instruction): Pick<InstructionCost, 'unit' | 'latency' | 'division'> {
  if (accessesData(instruction)) return { unit: Unit.LoadStore, latency: LOAD_STORE_LATENCY };
  if (isPredicted(instruction)) return { unit: Unit.Branch, latency: 1 };
  const [, unit = Unit.Simple, latency = 1] = EXECUTION.find(([pattern]) => pattern.test(instruction.base)) ?? [];
  if (dividesIntegers(instruction)) return { unit, latency, division: 'integer' };
  return { unit, latency, division: /^e.*div$/.test(instruction.base) ? 'float' : undefined };
}

export function getCost(word: number): InstructionCost {
  const instruction = decode(word);
  if (instruction === undefined) return ILLEGAL;
  const field: Fields = (name) => fieldValue(word, FIELDS[name]);
  const registers = namedRegisters(instruction, field);
  addImpliedRegisters(registers, instruction, field);
  const { unit, latency, division } = execution(instruction);
  const accesses = Number(accessesData(instruction));
  return {
    unit,
    latency,
    division,
    serialisation: getSerialisation(instruction, field),
    sources: registers.sources,
    results: registers.results,
    stored: registers.stored,
    updated: accesses > 0 && instruction.operands.includes('rA') ? field('rA') : undefined,
    accesses: accessesManyWords(instruction) ? Renamed.Cr - field('rD') : accesses,
    isLoad: accesses > 0 && instruction.operands[0] === 'rD',
    isBranch: isPredicted(instruction),
  };
}

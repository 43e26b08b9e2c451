import { INSTRUCTIONS } from '../../../src/frontend/table/index.js';
import type { Instruction } from '../../../src/frontend/table/instruction.js';
import { getOperandSource } from '../../conformance/instructions/operands.js';
import { high, low } from '../../conformance/model/machine.js';
import { encode } from '../../support/assemble.js';
import { CHECKSUM, CODE, CODE_ALIAS, OTHER_TEMP, PATCH_CLOCK, POINTERS, SP, TEMP } from './layout.js';
import type { Writer } from './writer.js';

const rows = (pattern: RegExp, emulated = false) =>
  INSTRUCTIONS.filter(({ base, needs }) => pattern.test(base) && (emulated || needs === undefined));

const INTEGER = rows(/^(add|subf|neg|mul|div|and|eqv|nand|nor|or|xor|s[lr]a?w|cntlzw|exts|rlw|isel)/);
const PLAIN_INTEGER = INTEGER.filter(({ mnemonic, base }) => mnemonic === base && !base.startsWith('div'));
const CARRYING = rows(/^(add|subf)(c|e|me|ze|ic\.?)$|^sraw/);
const OVERFLOWING = INTEGER.filter(({ mnemonic, base }) => mnemonic.startsWith(`${base}o`));
const RECORDING = INTEGER.filter(({ mnemonic }) => mnemonic.endsWith('.'));
const COMPARES = rows(/^cmp/);
const CR_LOGIC = rows(/^(cr|mcrf$|mfcr|mtcrf|isel)/);
const VECTOR = rows(/^(ev(?!l|st|fs)|brinc)/);
const FLOAT = rows(/^(efs|efd|evfs)/, true);
const CLASSIC_FLOAT = rows(/^(f|m[ft]fs|mcrfs|popcntb)/, true);
const ACCESSES = rows(/^(l|st)(b|h|w)[za]?u?x?$/);
const DISPLACED = ACCESSES.filter(({ base }) => !/[ux]$/.test(base));
const RARE_ACCESSES = rows(/^(evl|evst|(l|st).brx|dcb[azft]$|icbi)/);
const FLOAT_ACCESSES = rows(/^(l|st)f/, true);

/** Sets a CR field, and returns its number. */
export function compare(writer: Writer): number {
  if (writer.random.chance(0.3)) {
    writer.emitAny(RECORDING);
    return 0;
  }
  const instruction = writer.random.pick(COMPARES);
  const operands = writer.getOperands(instruction);
  writer.code.emit(instruction.mnemonic, ...operands);
  return operands[0];
}

/** A word that can replace the instruction at a patch site, whatever its lower half is changed to. */
export function patchWord({ random }: Writer): number {
  return encode(random.pick(['addi', 'addis', 'xori', 'xoris']), CHECKSUM, CHECKSUM, random.below(0x8000));
}

export function patchSite(writer: Writer, label = writer.newLabel()): void {
  writer.patchSites.push(label);
  writer.code.label(label).emit('.long', patchWord(writer));
}

export function checksum(writer: Writer): void {
  writer.line(`rlwinm ${CHECKSUM},${CHECKSUM},5,0,31; add ${CHECKSUM},${CHECKSUM},${writer.source()}`);
}

export function access(writer: Writer, instruction: Instruction, base: number): void {
  const { random } = writer;
  const small = () => random.between(-6, 6) * random.pick([1, 4, 4, 8]);
  const operands = writer.getOperands(instruction);
  for (const [at, name] of instruction.operands.entries()) {
    if (name === 'rA' || name === 'rA0') operands[at] = base;
    else if (name === 'd') operands[at] = random.chance(0.05) ? random.between(-0x1100, 0x1100) : small();
    else if (name === 'rS' && random.chance(0.2)) operands[at] = writer.source();
    else if (name === 'rB') {
      operands[at] = TEMP;
      if (random.chance(0.5)) writer.line(`li ${TEMP},${small()}`);
      else writer.line(`rlwinm ${TEMP},${writer.source()},0,${random.between(24, 28)},${random.pick([28, 29, 31])}`);
    }
  }
  writer.code.emit(instruction.mnemonic, ...operands);
}

function movePointer(writer: Writer): void {
  const { random } = writer;
  const pointer = random.pick(POINTERS);
  const choices = [
    `li32 ${pointer},${writer.address()}`,
    `li32 ${pointer},${writer.address()}`,
    `addi ${pointer},${random.pick(POINTERS)},${random.between(-4, 4) * 4}`,
    `li32 ${pointer},${writer.address()}; rlwimi ${pointer},${writer.source()},0,25,28`,
    `stw ${random.pick(POINTERS)},8(${SP}); lwz ${pointer},8(${SP})`,
    `isel ${pointer},${random.pick(POINTERS)},${random.pick(POINTERS)},${writer.bit()}`,
  ];
  writer.line(random.pick(choices));
}

/** Several accesses from one base, which a translator will want to check together, or from two that may overlap. */
function accessCluster(writer: Writer): void {
  const { random } = writer;
  if (random.chance(0.3)) movePointer(writer);
  const bases = [random.pick(POINTERS), random.pick(random.chance(0.1) ? [0] : POINTERS)];
  for (let count = random.between(1, 6); count > 0; count--) {
    const base = bases[random.chance(0.75) ? 0 : 1];
    access(writer, random.pick(base === 0 || random.chance(0.7) ? DISPLACED : ACCESSES), base);
    if (random.chance(0.3)) writer.emitAny(PLAIN_INTEGER);
  }
}

function rareAccess(writer: Writer): void {
  const { random } = writer;
  const base = random.pick(POINTERS);
  const sequences = [
    `stmw ${random.between(22, 31)},${random.between(-8, 2) * 4}(${base})`,
    `lmw ${TEMP},${random.between(-2, 2) * 4}(${base}); xor ${writer.target()},${TEMP},${OTHER_TEMP}`,
    `lwarx ${writer.target()},0,${base}`,
    `stwcx. ${writer.source()},0,${base}`,
    `lwarx ${TEMP},0,${base}; addi ${TEMP},${TEMP},1; stwcx. ${TEMP},0,${base}`,
  ];
  if (random.chance(0.4)) writer.line(random.pick(sequences));
  else access(writer, random.pick(RARE_ACCESSES), base);
}

function embeddedFloat(writer: Writer): void {
  const { random } = writer;
  const instruction = random.pick(FLOAT);
  const source = getOperandSource(instruction.mnemonic);
  const operands = writer.getOperands(instruction);
  for (const register of operands.slice(1).filter((operand) => operand < CHECKSUM && random.chance(0.4))) {
    const value = source.draw(random);
    writer.line(
      `li32 ${TEMP},${high(value)}; li32 ${register},${low(value)}; evmergelo ${register},${TEMP},${register}`,
    );
  }
  writer.code.emit(instruction.mnemonic, ...operands);
  if (random.chance(0.15)) writer.line(`mfspefscr ${writer.target()}`);
  if (random.chance(0.1)) writer.line(`li32 ${TEMP},${source.spefscr(random)}; mtspefscr ${TEMP}`);
}

function classicFloat(writer: Writer): void {
  if (!writer.setting.linuxEmulation) return;
  if (writer.random.chance(0.6)) writer.emitAny(CLASSIC_FLOAT);
  else access(writer, writer.random.pick(FLOAT_ACCESSES), writer.random.pick(POINTERS));
}

function summaryOverflow(writer: Writer): void {
  const choices = [`mtxer ${writer.source()}`, `mcrxr ${writer.field()}`, `mfxer ${writer.target()}`];
  if (writer.random.chance(0.4)) writer.emitAny(OVERFLOWING);
  else writer.line(writer.random.pick([...choices, `li ${TEMP},0; mtxer ${TEMP}`]));
}

function exception(writer: Writer): void {
  const { random } = writer;
  const trap = `tw ${random.below(32)},${writer.source()},${writer.source()}`;
  writer.line(random.pick(['sc', 'sc', trap, `twi 4,${writer.source()},0`, '.long 0', `mfspr ${writer.target()},272`]));
}

function supervisorState(writer: Writer): void {
  if (!writer.setting.supervisor) return;
  const { random } = writer;
  const next = writer.newLabel();
  const [spe, ee, pr, is, ds] = [0x2000000, 0x8000, 0x4000, 0x20, 0x10];
  const change = random.pick([spe, ee, pr, is, ds, is | ds]);
  const changed = `mfmsr ${TEMP}; xoris ${TEMP},${TEMP},${change >>> 16}; xori ${TEMP},${TEMP},${change & 0xffff}`;
  const choices = [
    `${changed}; mtmsr ${TEMP}`,
    `${changed}; mtspr 27,${TEMP}; li32 ${TEMP},${next}; mtspr 26,${TEMP}; rfi; ${next}:`,
    `wrteei ${random.below(2)}; mfmsr ${writer.target()}`,
    `wrtee ${writer.source()}`,
    `mtspr ${random.between(274, 276)},${writer.source()}`,
    `mfspr ${writer.target()},${random.pick([259, 260, 274, 275, 276])}`,
  ];
  writer.line(random.pick(choices));
}

/**
 * Overwrites an instruction: the next one, or any earlier site. It happens eight times at the most, at intervals, so
 * that the code is hot in between and the run is not all compilation.
 */
function selfModification(writer: Writer): void {
  const { random, patchSites } = writer;
  const [skip, own] = [writer.newLabel(), writer.newLabel()];
  const site = patchSites.length > 0 && random.chance(0.6) ? random.pick(patchSites) : own;
  const view = writer.setting.paged && random.chance(0.4) ? CODE_ALIAS - CODE : 0;
  const interval = random.pick([4, 16, 16, 64]);
  writer.line(`addi ${PATCH_CLOCK},${PATCH_CLOCK},1; andi. ${TEMP},${PATCH_CLOCK},${0xffff & ~(7 * interval)}`);
  // A store whose address alone varies is on the hot path, where a skipped one is not.
  if (random.chance(0.5)) writer.line(`bne ${skip}; li32 ${TEMP},${site}+${view}`);
  else writer.line(`li32 ${TEMP},${site}+${view}; isel ${TEMP},${TEMP},${POINTERS[0]},2`);
  const word = `li32 ${OTHER_TEMP},${patchWord(writer)}; rlwimi ${OTHER_TEMP},${PATCH_CLOCK},0,16,31`;
  const stores: [number, string][] = [
    [4, `${word}; stw ${OTHER_TEMP},0(${TEMP})`],
    [1, `${word}; stmw ${OTHER_TEMP},0(${TEMP})`],
    [1, `li32 ${OTHER_TEMP},${encode('b', 8)}; stw ${OTHER_TEMP},0(${TEMP})`],
    [2, `sth ${PATCH_CLOCK},2(${TEMP})`],
    [2, `stb ${PATCH_CLOCK},3(${TEMP})`],
  ];
  writer.line(random.weighted(stores));
  if (random.chance(0.3)) writer.line(`dcbst 0,${TEMP}; msync; icbi 0,${TEMP}; msync; isync`);
  writer.code.label(skip);
  patchSite(writer, own);
}

/** Code fragments that end where they began, each with its usual weight. */
export const STRAIGHT_LINE: readonly [weight: number, write: (writer: Writer) => void][] = [
  [20, (writer) => writer.emitAny(PLAIN_INTEGER)],
  [8, (writer) => writer.emitAny(INTEGER)],
  [5, (writer) => writer.emitAny(CARRYING)],
  [5, (writer) => writer.line(`li32 ${writer.target()},${writer.random.operand()}`)],
  [3, (writer) => writer.line(`mr ${writer.target()},${writer.source()}`)],
  [1, (writer) => writer.line(`${writer.random.pick(['mflr', 'mfctr'])} ${writer.target()}`)],
  [6, compare],
  [6, (writer) => writer.emitAny(CR_LOGIC)],
  [3, summaryOverflow],
  [4, (writer) => writer.emitAny(VECTOR)],
  [4, embeddedFloat],
  [4, classicFloat],
  [12, accessCluster],
  [3, movePointer],
  [3, rareAccess],
  [1, exception],
  [3, supervisorState],
  [2, patchSite],
  [2.5, selfModification],
];

import { SPR_COUNT, SPR_FILE } from '../../common/memory-map.js';
import type { Value } from '../../ir/ir.js';
import { Type } from '../../ir/ops.js';
import { Bucsr, MSR_TRAP_ON_RETURN, Msr, Xer } from '../register-bits.js';
import type { Semantics, SemanticsBuilder } from '../semantics-builder.js';
import { type CpuModel, plainSprs, SPR_PRIVILEGED, Spr, sprReadSource } from '../spr.js';
import { Feature, State, sprSlot } from '../state-layout.js';
import { setSummaryOverflow } from './integer.js';

/** For each SPR number, the plain SPR that a read of it returns, or 0. */
const READ_SOURCES = new Int32Array(SPR_COUNT).map((_, spr) => sprReadSource(spr));
const PLAIN_SPRS = plainSprs('e500v2');
for (let spr = 0; spr < SPR_COUNT; spr++) if (!PLAIN_SPRS.has(READ_SOURCES[spr])) READ_SOURCES[spr] = 0;

function writeMasks(cpu: CpuModel): Int32Array {
  const masks = new Int32Array(SPR_COUNT);
  for (const [spr, mask] of plainSprs(cpu)) masks[spr] = mask;
  return masks;
}
const V1_WRITE_MASKS = writeMasks('e500v1');
const V2_WRITE_MASKS = writeMasks('e500v2');

const enum TrapOption {
  Less = 0x10,
  Greater = 0x08,
  Equal = 0x04,
  LessUnsigned = 0x02,
  GreaterUnsigned = 0x01,
}

function trap(m: SemanticsBuilder, b: Value): void {
  const a = m.gpr('rA');
  const conditions: [TrapOption, Value][] = [
    [TrapOption.Less, m.lt(a, b)],
    [TrapOption.Greater, m.lt(b, a)],
    [TrapOption.Equal, m.eq(a, b)],
    [TrapOption.LessUnsigned, m.ltU(a, b)],
    [TrapOption.GreaterUnsigned, m.ltU(b, a)],
  ];
  const selected = conditions.map(([option, holds]) => m.and(holds, m.test(m.field('TO'), option)));
  m.raiseIf(
    selected.reduce((any, holds) => m.or(any, holds)),
    'trap',
  );
}

function readXer(m: SemanticsBuilder): Value {
  const flags = m.or(m.shl(m.get(State.SummaryOverflow), Xer.SOShift), m.shl(m.get(State.Overflow), Xer.OVShift));
  return m.or(m.or(flags, m.shl(m.get(State.Carry), Xer.CAShift)), m.get(State.XerByteCount));
}

function writeXer(m: SemanticsBuilder, value: Value): void {
  setSummaryOverflow(m, m.bit(value, Xer.SOShift));
  m.put(State.Overflow, m.bit(value, Xer.OVShift));
  m.put(State.Carry, m.bit(value, Xer.CAShift));
  m.put(State.XerByteCount, m.and(value, Xer.ByteCount));
}

function requirePrivilegeFor(m: SemanticsBuilder, spr: Value): void {
  m.when(m.test(spr, SPR_PRIVILEGED), () => m.require(m.not(m.isUser)));
}

/** Of the SPRs that are not plain, a kernel uses two so often that the embedder may let them be used in place. */
function requireAllowedSpr(m: SemanticsBuilder, spr: Value, expected: Spr, permission: State): void {
  m.require(m.eq(spr, expected));
  m.require(m.ne(m.get(permission), 0));
  requirePrivilegeFor(m, spr);
}

function mfspr(m: SemanticsBuilder): void {
  const spr = m.field('SPR');
  const source = m.lookUp(READ_SOURCES, spr);
  const readPlain = (): Value => {
    requirePrivilegeFor(m, spr);
    return m.get(SPR_FILE, Type.I32, source);
  };
  const readTbu = (): Value => {
    requireAllowedSpr(m, spr, Spr.TBU_READ, State.CanReadTbu);
    return m.get(sprSlot(Spr.TBU_READ));
  };
  const readOther = (): Value => m.choose(m.eq(spr, Spr.XER), () => readXer(m), readTbu);
  m.setGpr('rD', m.choose(m.eq(source, 0), readOther, readPlain, 0.05));
}

function mtspr(m: SemanticsBuilder): void {
  const spr = m.field('SPR');
  const v2Mask = m.lookUp(V2_WRITE_MASKS, spr);
  const writePlain = (): void => {
    requirePrivilegeFor(m, spr);
    const mask = m.select(m.test(m.features, Feature.DoublePrecision), v2Mask, m.lookUp(V1_WRITE_MASKS, spr));
    m.put(SPR_FILE, m.and(m.gpr('rS'), mask), spr);
  };
  const writeBucsr = (): void => {
    requireAllowedSpr(m, spr, Spr.BUCSR, State.CanWriteBucsr);
    m.put(sprSlot(Spr.BUCSR), m.and(m.gpr('rS'), Bucsr.BPEN));
  };
  const writeOther = (): void => m.when(m.eq(spr, Spr.XER), () => writeXer(m, m.gpr('rS')), writeBucsr);
  m.when(m.eq(v2Mask, 0), writeOther, writePlain, 0.05);
}

/** Leaves the instruction to the host if the embedder has asked to see this change of the MSR. */
function checkedMsr(m: SemanticsBuilder, requested: Value, alsoChanged = 0): Value {
  const value = m.and(requested, Msr.Defined);
  const trappedChanges = m.and(m.or(m.xor(value, m.get(State.Msr)), alsoChanged), m.get(State.MsrTrapOnChange));
  m.require(m.eq(m.or(m.and(value, m.get(State.MsrTrapOnSet)), trappedChanges), 0));
  return value;
}

function writeExternalEnable(m: SemanticsBuilder, source: Value): void {
  m.put(State.Msr, checkedMsr(m, m.or(m.and(m.get(State.Msr), ~Msr.EE), m.and(source, Msr.EE))));
}

export const SYSTEM: Record<string, Semantics> = {
  tw: (m) => trap(m, m.gpr('rB')),
  twi: (m) => trap(m, m.field('SIMM')),
  mfcr: (m) => {
    let value = m.i32(0);
    for (let field = 0; field < 8; field++) value = m.or(value, m.shl(m.crField(field), 28 - 4 * field));
    m.setGpr('rD', value);
  },
  mtcrf: (m) => {
    const value = m.gpr('rS');
    for (let field = 0; field < 8; field++) {
      m.when(m.bit(m.field('CRM'), 7 - field), () => m.setCrField(field, m.and(m.shrU(value, 28 - 4 * field), 0xf)));
    }
  },
  mcrxr: (m) => {
    const xer = readXer(m);
    writeXer(m, m.and(xer, Xer.ByteCount));
    m.setCrField(m.field('crfD'), m.shrU(xer, 28));
  },
  mfspr,
  mtspr,
  mfmsr: (m) => m.setGpr('rD', m.get(State.Msr)),
  mtmsr: (m) => m.setMsr(checkedMsr(m, m.gpr('rS'))),
  wrtee: (m) => writeExternalEnable(m, m.gpr('rS')),
  wrteei: (m) => writeExternalEnable(m, m.sub(0, m.field('E'))),
  rfi: (m) => {
    const msr = checkedMsr(m, m.get(sprSlot(Spr.SRR1)), MSR_TRAP_ON_RETURN);
    m.branch(m.i32(1), m.and(m.get(sprSlot(Spr.SRR0)), ~3), () => {
      const activeCount = m.get(State.ActiveInterruptCount);
      m.put(State.ActiveInterruptCount, m.sub(activeCount, m.ne(activeCount, 0)));
      m.put(State.Msr, msr);
    });
  },
};

import {
  add,
  changePrecision,
  DOUBLE,
  divide,
  type Format,
  fromFixed,
  inputFlags,
  multiply,
  type Outcome,
  Rounding,
  rank,
  SINGLE,
  signBit,
  subtract,
  toFixed,
  unpack,
} from './float-arithmetic.js';
import {
  type Behaviour,
  ELEMENTS,
  join,
  low,
  type Machine,
  type ModelException,
  SPEFSCR,
  setCrField,
  setLow,
  setVectorCondition,
  signed,
  unsigned,
} from './machine.js';

const { FG, FX, FINV, FDBZ, FUNF, FOVF, FINXS, FINXE, FRMC, HIGH_SHIFT, STICKY_SHIFT, ENABLE_SHIFT } = SPEFSCR;
const ERRORS = FINV | FDBZ | FUNF | FOVF;
const STATUS = FG | FX | ERRORS;

interface Operation {
  /** `word` is the low word of rD. */
  readonly result: 'float' | 'word' | 'condition';
  /** The tst instructions leave SPEFSCR alone. */
  readonly silent?: boolean;
  /** Whether it never has anything to round. */
  readonly exact?: boolean;
  readonly compute: (sources: bigint[], rounding: number) => Outcome;
}

function operationNamed(name: string, format: Format): Operation | undefined {
  const float = (bits: bigint) => unpack(format, unsigned(format.bits, bits));
  const arithmetic = { add, sub: subtract, mul: multiply, div: divide }[name];
  if (arithmetic) return { result: 'float', compute: ([a, b], mode) => arithmetic(format, float(a), float(b), mode) };

  const sign = signBit(format);
  const changeSign = { abs: (a: bigint) => a & ~sign, nabs: (a: bigint) => a | sign, neg: (a: bigint) => a ^ sign }[
    name
  ];
  if (changeSign)
    return { result: 'float', exact: true, compute: ([a]) => ({ value: changeSign(a), flags: inputFlags(float(a)) }) };

  const [, style, relation] = /^(cmp|tst)(eq|gt|lt)$/.exec(name) ?? [];
  if (style) {
    const compute = (sources: bigint[]) => {
      const [a, b] = sources.map((source) => rank(format, unsigned(format.bits, source)));
      const holds = relation === 'eq' ? a === b : relation === 'gt' ? a > b : a < b;
      return { value: BigInt(holds), flags: inputFlags(...sources.map(float)) };
    };
    return { result: 'condition', exact: true, silent: style === 'tst', compute };
  }

  if (name === 'cfs' || name === 'cfd') {
    const from = name === 'cfs' ? SINGLE : DOUBLE;
    const compute = ([b]: bigint[], mode: number) =>
      changePrecision(format, unpack(from, unsigned(from.bits, b)), mode);
    return { result: 'float', compute };
  }

  const [, direction, signedness, kind, truncates] = /^c([ft])([su])([if])(z?)$/.exec(name) ?? [];
  if (!direction) return undefined;
  const isSigned = signedness === 's';
  const scale = kind === 'i' ? 0 : isSigned ? 31 : 32;
  if (direction === 'f') {
    return { result: 'float', compute: ([b]) => fromFixed(format, (isSigned ? signed : unsigned)(32, b), scale) };
  }
  const compute = ([b]: bigint[], mode: number) =>
    toFixed(format, float(b), isSigned, scale, truncates ? undefined : mode);
  return { result: 'word', compute };
}

/** Records the outcomes, low element last, in SPEFSCR, and says which interrupt they cause. */
function report(machine: Machine, outcomes: Outcome[], exact = false): ModelException | undefined {
  const before = machine.spefscr;
  const raised = outcomes.reduce((all, { flags }) => all | flags, 0);
  const blocked = (((raised & ERRORS) >> ENABLE_SHIFT) & before) !== 0;
  const inexact = !blocked && (raised & (FG | FX | FUNF | FOVF)) !== 0;
  const status = outcomes.reduce((all, { flags }) => (all << HIGH_SHIFT) | (blocked ? flags & ERRORS : flags), 0);
  const sticky = ((raised & ERRORS) << STICKY_SHIFT) | (inexact ? FINXS : 0);
  machine.spefscr = ((before & ~(STATUS | (STATUS << HIGH_SHIFT))) | status | sticky) >>> 0;
  if (blocked) return 'float-data';
  // The hardware rounds to nearest and towards zero only; in the other modes it calls a handler for every result.
  const needsHandler = (before & FRMC) >= Rounding.Up && !exact;
  return needsHandler || (inexact && (before & FINXE) !== 0) ? 'float-round' : undefined;
}

export function floatBehaviour(mnemonic: string): Behaviour | undefined {
  const [, family, name] = /^(efs|efd|evfs)(.+)$/.exec(mnemonic) ?? [];
  const operation = family && operationNamed(name, family === 'efd' ? DOUBLE : SINGLE);
  if (!operation) return undefined;
  const elements = family === 'evfs' ? ELEMENTS : [(value: bigint) => value];

  return (machine, [target, ...sources]) => {
    const rounding = machine.spefscr & FRMC;
    const outcomes = elements.map((element) =>
      operation.compute(
        sources.map((source) => element(machine.gpr[source])),
        rounding,
      ),
    );
    const exception = operation.silent ? undefined : report(machine, outcomes, operation.exact);
    if (exception === 'float-data') return exception;
    const rounds = rounding === Rounding.Nearest && exception === undefined;
    const [first, second] = outcomes.map(({ value, nearest }) => (rounds ? (nearest ?? value) : value));

    if (operation.result === 'condition') {
      if (family === 'evfs') setVectorCondition(machine, target, first === 1n, second === 1n);
      else setCrField(machine, target, [false, first === 1n, false, false]);
    } else if (family === 'evfs') machine.gpr[target] = join(first, second);
    else if (family === 'efd' && operation.result === 'float') machine.gpr[target] = first;
    else setLow(machine, target, low(first));
    return exception;
  };
}

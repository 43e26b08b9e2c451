import type { Value } from '../../ir/ir.js';
import { Op } from '../../ir/ops.js';
import type { AccessOptions } from '../host-calls.js';
import type { Semantics, SemanticsBuilder } from '../semantics-builder.js';
import { type Lanes, setLanes } from './spe-lanes.js';

type Size = 2 | 4 | 8;
type Transfer = (m: SemanticsBuilder, address: Value, options: AccessOptions) => void;

const OFFSET_FIELDS = { 2: 'd2', 4: 'd4', 8: 'd8' } as const;
const UPPER_HALF = ~0xffff;
const LOWER_HALF = 0xffff;

/** The displacement and the indexed form. Both must be aligned to their whole size. */
function forms(name: string, size: Size, element: Size, transfer: Transfer): Record<string, Semantics> {
  const options = { alignment: size, element, spe: true };
  return {
    [name]: (m) => transfer(m, m.add(m.baseOrZero(), m.field(OFFSET_FIELDS[size])), options),
    [`${name}x`]: (m) => transfer(m, m.indexedAddress(), options),
  };
}

function loads(
  name: string,
  size: Size,
  element: Size,
  toLanes: (m: SemanticsBuilder, data: Value) => Lanes,
): Record<string, Semantics> {
  return forms(name, size, element, (m, address, options) => setLanes(m, toLanes(m, m.load(address, size, options))));
}

function stores(
  name: string,
  size: Size,
  element: Size,
  gather: (m: SemanticsBuilder) => Value,
): Record<string, Semantics> {
  return forms(name, size, element, (m, address, options) => m.store(address, size, gather(m), options));
}

const both = (word: Value): Lanes => [word, word];
const split = (m: SemanticsBuilder, data: Value): Lanes => [m.high(data), m.low(data)];
const whole = (m: SemanticsBuilder): Value => m.gpr64('rS');
const doubled = (m: SemanticsBuilder, half: Value): Value => m.mul(half, 0x10001);

export const SPE_LOAD_STORE: Record<string, Semantics> = {
  ...loads('evldd', 8, 8, split),
  ...loads('evldw', 8, 4, split),
  ...loads('evldh', 8, 2, split),
  ...loads('evlhhesplat', 2, 2, (m, half) => both(m.shl(half, 16))),
  ...loads('evlhhousplat', 2, 2, (_, half) => both(half)),
  ...loads('evlhhossplat', 2, 2, (m, half) => both(m.unary(Op.Extend16, half))),
  ...loads('evlwhe', 4, 2, (m, word) => [m.and(word, UPPER_HALF), m.shl(word, 16)]),
  ...loads('evlwhou', 4, 2, (m, word) => [m.shrU(word, 16), m.and(word, LOWER_HALF)]),
  ...loads('evlwhos', 4, 2, (m, word) => [m.shrS(word, 16), m.unary(Op.Extend16, word)]),
  ...loads('evlwwsplat', 4, 4, (_, word) => both(word)),
  ...loads('evlwhsplat', 4, 2, (m, word) => [doubled(m, m.shrU(word, 16)), doubled(m, m.and(word, LOWER_HALF))]),
  ...stores('evstdd', 8, 8, whole),
  ...stores('evstdw', 8, 4, whole),
  ...stores('evstdh', 8, 2, whole),
  ...stores('evstwhe', 4, 2, (m) => m.or(m.and(m.gprHigh('rS'), UPPER_HALF), m.shrU(m.gpr('rS'), 16))),
  ...stores('evstwho', 4, 2, (m) => m.or(m.shl(m.gprHigh('rS'), 16), m.and(m.gpr('rS'), LOWER_HALF))),
  ...stores('evstwwe', 4, 4, (m) => m.gprHigh('rS')),
  ...stores('evstwwo', 4, 4, (m) => m.gpr('rS')),
};

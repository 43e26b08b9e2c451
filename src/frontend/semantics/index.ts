import type { Semantics } from '../semantics-builder.js';
import type { Instruction } from '../table/instruction.js';
import { BRANCH } from './branch.js';
import { CLASSIC_FLOAT_SEMANTICS } from './classic-float.js';
import { CLASSIC_STATUS } from './classic-status.js';
import { EMBEDDED_FLOAT_SEMANTICS } from './embedded-float.js';
import { INTEGER } from './integer.js';
import { LOAD_STORE } from './load-store.js';
import { SPE_INTEGER } from './spe-integer.js';
import { SPE_LOAD_STORE } from './spe-load-store.js';
import { SPE_MULTIPLY } from './spe-multiply.js';
import { SYSTEM } from './system.js';

const SEMANTICS: Record<string, Semantics | undefined> = {
  ...INTEGER,
  ...BRANCH,
  ...LOAD_STORE,
  ...SYSTEM,
  ...SPE_INTEGER,
  ...SPE_LOAD_STORE,
  ...SPE_MULTIPLY,
  ...EMBEDDED_FLOAT_SEMANTICS,
  ...CLASSIC_FLOAT_SEMANTICS,
  ...CLASSIC_STATUS,
};

const leaveToHost: Semantics = (m) => m.require(m.i32(0));

export function getSemantics(instruction: Instruction): Semantics {
  return SEMANTICS[instruction.base] ?? leaveToHost;
}

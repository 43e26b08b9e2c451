/** The slow path of both engines for embedded floating point: every operand, rounding mode and interrupt. */

import { Rounding, Spefscr, SpefscrShift } from '../../frontend/float-bits.js';
import { Spr } from '../../frontend/spr.js';
import {
  alwaysTruncates,
  EMBEDDED_FLOAT,
  FloatFamily,
  getFamily,
  getOperation,
  TO_FIXED,
} from '../../frontend/table/embedded-float.js';
import { FIELDS, fieldValue } from '../../frontend/table/fields.js';
import type { CoreState } from '../cpu/core-state.js';
import type { HostInstruction, RegisterHost } from '../cpu/instruction-host.js';
import { evaluate, isComparison, isSignOperation, roundedElement, truncatedElement } from './embedded.js';
import { eitherElement, ieeeElement } from './embedded-ieee.js';
import { FloatException } from './float-exception.js';
import type { Bits } from './formats.js';

const ROUNDING_BITS = Spefscr.FG | Spefscr.FX;

function read(state: CoreState, register: number): Bits {
  return { high: state.gprHigh[register], low: state.gpr[register] };
}

function write(state: CoreState, word: number, { high, low }: Bits): void {
  const operation = getOperation(word);
  if (isComparison(operation)) {
    state.setCrField(fieldValue(word, FIELDS.crfD), low);
    return;
  }
  const family = getFamily(word);
  const register = fieldValue(word, FIELDS.rD);
  state.gpr[register] = low;
  if (family === FloatFamily.Vector || (family === FloatFamily.Double && !TO_FIXED.has(operation))) {
    state.gprHigh[register] = high;
  }
}

function stickyErrors(status: number): number {
  return (eitherElement(status) & Spefscr.Errors) << SpefscrShift.Sticky;
}

function execute(core: RegisterHost, word: number): void {
  const { state } = core;
  const before = state.spr[Spr.SPEFSCR] & ~Spefscr.Status;
  const mode: Rounding = before & Spefscr.FRMC;
  const a = read(state, fieldValue(word, FIELDS.rA));
  const b = read(state, fieldValue(word, FIELDS.rB));
  // The hardware rounds only to nearest and toward zero, and leaves the other two modes to the handler.
  const directed = mode >= Rounding.Up;
  const truncates = directed || (before & Spefscr.FINXE) !== 0;
  const { result, status } = evaluate(truncates ? truncatedElement : roundedElement, word, mode, a, b);

  if (((eitherElement(status) & Spefscr.Errors) >> SpefscrShift.Enable) & before) {
    const errors = status & ~(ROUNDING_BITS | (ROUNDING_BITS << SpefscrShift.High));
    state.spefscr = before | errors | stickyErrors(errors);
    const redo = (): undefined => {
      const ieee = evaluate(ieeeElement, word, mode, a, b);
      const inexact = eitherElement(ieee.status) & ROUNDING_BITS ? Spefscr.FINXS : 0;
      write(state, word, ieee.result);
      state.spefscr = before | errors | stickyErrors(ieee.status) | inexact;
      state.pc += 4;
    };
    const ieeeStatus = (): number => eitherElement(evaluate(ieeeElement, word, mode, a, b).status);
    core.raise(new FloatException('float-data', redo, ieeeStatus));
    return;
  }

  const inexact = (eitherElement(status) & (ROUNDING_BITS | Spefscr.FOVF | Spefscr.FUNF)) !== 0;
  write(state, word, result);
  state.spefscr = before | status | stickyErrors(status) | (inexact ? Spefscr.FINXS : 0);
  const operation = getOperation(word);
  if (directed ? !isComparison(operation) && !isSignOperation(operation) : truncates && inexact) {
    const finish = (): undefined => {
      write(state, word, evaluate(roundedElement, word, mode, a, b).result);
    };
    const ieeeStatus = (): number => (alwaysTruncates(operation) ? 0 : eitherElement(status) & ROUNDING_BITS);
    core.raise(new FloatException('float-round', finish, ieeeStatus));
  }
}

/** The tst instructions are missing because their semantics never give up. */
export function embeddedFloatInstructions(): [string, HostInstruction][] {
  return EMBEDDED_FLOAT.filter(({ base }) => !base.includes('tst')).map(({ base }) => [base, execute]);
}

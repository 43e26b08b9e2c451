/** Turns what a board's `CrashDetector` has found into the library's record of it. */

import { hex } from '../../common/bytes.js';
import { disassemble } from '../../frontend/disassembler.js';
import { Spr } from '../../frontend/spr.js';
import type { BoardHardware } from '../../hw/boards/board-hardware.js';
import type { CrashInfo } from '../../hw/boards/crash-detector.js';
import { Esr } from '../../runtime/supervisor/bits.js';
import { getWordAt } from '../../runtime/supervisor/branches.js';
import type { ActiveInterrupt } from '../../runtime/supervisor/interrupt-stack.js';
import { Interrupt } from '../../runtime/supervisor/interrupts.js';
import { crashHints } from './crash-hints.js';
import type { Crash, GuestException } from './events.js';
import { INTERRUPT_NAMES } from './interrupt-names.js';

/** These return to the instruction after their own. */
const AFTER_INSTRUCTION: readonly Interrupt[] = [Interrupt.SystemCall, Interrupt.FloatRound];

// biome-ignore format: a table
const ESR_BITS = {
  PIL: Esr.PIL, PPR: Esr.PPR, PTR: Esr.PTR, ST: Esr.ST, DLK: Esr.DLK, ILK: Esr.ILK, BO: Esr.BO, SPE: Esr.SPE,
};

function describeEsr(esr: number): string {
  const names = Object.entries(ESR_BITS).flatMap(([name, bit]) => (esr & bit ? [name] : []));
  return names.length > 0 ? `${hex(esr)} (${names.join(', ')})` : hex(esr);
}

/** An address with its symbol. */
function formatAddress({ bootPlan }: BoardHardware, address: number): string {
  const symbol = bootPlan?.program.symbols.describe(address);
  return symbol === undefined ? hex(address) : `${hex(address)} (${symbol})`;
}

function toGuestException(
  hardware: BoardHardware,
  { interrupt, pc: returnAddress, ...registers }: ActiveInterrupt,
): GuestException {
  const pc = (returnAddress - (AFTER_INSTRUCTION.includes(interrupt) ? 4 : 0)) >>> 0;
  const word = getWordAt(hardware.processor, pc, registers.msr);
  return {
    interrupt: INTERRUPT_NAMES[interrupt as Interrupt],
    pc,
    instruction:
      word === undefined ? undefined : disassemble(word >>> 0, pc, (target) => formatAddress(hardware, target)),
    symbol: hardware.bootPlan?.program.symbols.describe(pc),
    ...registers,
  };
}

/** The machine check that could not be taken. */
function refusedMachineCheck({ core }: BoardHardware): ActiveInterrupt {
  const { pc, msr, lr, spr } = core.state;
  return { interrupt: Interrupt.MachineCheck, pc, msr, dear: spr[Spr.DEAR], esr: spr[Spr.ESR], lr };
}

function headline(hardware: BoardHardware, { kind }: CrashInfo): string {
  const here = formatAddress(hardware, hardware.core.state.pc);
  switch (kind) {
    case 'storm':
      return 'the guest is caught in a storm of interrupts';
    case 'halt':
      return `the guest has halted in an interrupt handler, at ${here}`;
    case 'stuck':
      return 'the guest has not returned from an interrupt handler';
    case 'checkstop':
      return `checkstop at ${here}: ${hardware.processor.checkstopCause}`;
  }
}

export function describeCrash(hardware: BoardHardware, crashInfo: CrashInfo): Crash {
  const { kind, interrupts, returns = false } = crashInfo;
  const [first = toGuestException(hardware, refusedMachineCheck(hardware)), ...later] = interrupts.map((entry) =>
    toGuestException(hardware, entry),
  );
  const hints = crashHints(hardware, interrupts.at(0), returns);
  const summary = ({ interrupt, pc, instruction }: GuestException): string =>
    `${interrupt} at ${formatAddress(hardware, pc)}${instruction === undefined ? '' : `: ${instruction}`}`;
  const { dear, esr, msr, lr } = first;
  const lines = [
    headline(hardware, crashInfo),
    `  first: ${summary(first)}`,
    `         DEAR ${hex(dear)}, ESR ${describeEsr(esr)}, MSR ${hex(msr)}, LR ${formatAddress(hardware, lr)}`,
    ...new Set(later.map((exception) => `  then:  ${summary(exception)}`)),
    ...hints.map((hint) => `  hint:  ${hint}`),
  ];
  return { kind, first, hints, description: `${lines.join('\n')}\n` };
}

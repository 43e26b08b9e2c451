/** Says why the core refused an instruction, and how to build a program without it. */
import { decode, PRIMARY_SHIFT } from '../../frontend/decoder.js';
import { Feature } from '../../frontend/state-layout.js';
import { FIELDS, fieldValue } from '../../frontend/table/fields.js';
import { type ForeignUnit, foreignInstruction } from '../../frontend/table/foreign.js';
import type { Instruction } from '../../frontend/table/instruction.js';
import type { Core } from '../../runtime/core.js';
import type { CoreException } from '../../runtime/core-callbacks.js';

type Remedy = readonly [owner: string, flags: string];

const FOR_E500 = '-mcpu=8548';
const SPE_OPCODE = 4;

const FOREIGN: Readonly<Record<ForeignUnit, Remedy>> = {
  altiVec: ['AltiVec, the vector unit of the G4 and the e6500', '-mno-altivec'],
  wide: ['64-bit cores', `-m32 -mno-powerpc64 ${FOR_E500}`],
  server: ['server cores, such as POWER7 and later', FOR_E500],
  serverFloat: ['the FPU of server cores', FOR_E500],
  decimal: ['the decimal floating-point unit of server cores', '-mno-hard-dfp'],
  vsx: ['VSX, the vector unit of server cores', `-mno-vsx ${FOR_E500}`],
  classicSupervisor: ['the kernels of classic cores, such as the 603 and the G4', FOR_E500],
  deviceControl: ['the kernels of 4xx cores', FOR_E500],
};

function emulatedRemedy({ base }: Instruction): Remedy {
  if (/^(f|lf|stf|m[ft]fs|mcrfs)/.test(base)) return ['the classic FPU', '-msoft-float'];
  return [
    base === 'lwsync' || base === 'popcntb' ? 'server cores' : 'classic cores, such as the 603 and the G4',
    FOR_E500,
  ];
}

function sentence(name: string, [owner, flags]: Remedy): string {
  return `${name} belongs to ${owner}; an e500 lacks it. Compile with ${flags}`;
}

function explainKnown(instruction: Instruction, word: number, core: Core): string {
  const { mnemonic, needs, operands } = instruction;
  if (needs === Feature.LinuxEmulation && !core.hasLinuxEmulation) {
    return `${sentence(mnemonic, emulatedRemedy(instruction))}${core.flat ? ', or run without --strict' : ''}`;
  }
  if (needs === Feature.DoublePrecision && core.cpu === 'e500v1') {
    return `${mnemonic} belongs to the e500v2, whose SPE has double precision. Compile with -mfloat-gprs=single or -msoft-float, or run with --cpu e500v2`;
  }
  if (operands.includes('SPR'))
    return `an ${core.cpu} has no SPR ${fieldValue(word, FIELDS.SPR)} that ${mnemonic} can use`;
  return `this form of ${mnemonic} is invalid`;
}

/** Undefined if the exception is of another kind, or nothing is known of the word. */
export function explainRefusal(word: number, { kind }: CoreException, core: Core): string | undefined {
  const instruction = decode(word);
  if (kind === 'privileged') return 'only the kernel may do this; "e500 boot" runs kernels and firmware';
  if (kind !== 'illegal') return undefined;
  if (instruction !== undefined) return explainKnown(instruction, word, core);
  const foreign = foreignInstruction(word);
  if (foreign !== undefined) return sentence(foreign.mnemonic ?? 'this instruction', FOREIGN[foreign.unit]);
  if (word >>> PRIMARY_SHIFT === SPE_OPCODE)
    return `this opcode is another core's, such as later AltiVec. Compile with ${FOR_E500}`;
  return word >>> PRIMARY_SHIFT === 0
    ? 'this is no instruction of any PowerPC: the program may have jumped into data'
    : undefined;
}

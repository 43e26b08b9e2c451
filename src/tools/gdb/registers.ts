import type { CoreState } from '../../runtime/cpu/core-state.js';

export interface DebugRegister {
  readonly name: string;
  readonly bits: 32 | 64;
  /** One of GDB's predefined types; by default an unsigned integer. */
  readonly type?: 'code_ptr' | 'ieee_double';
  readonly group?: string;
  read(): number | bigint;
  /** Gets a bigint if the register has 64 bits. */
  write(value: number & bigint): void;
}

/** A set of registers, under the name by which GDB knows it. */
export interface RegisterFeature {
  readonly name: string;
  readonly registers: readonly DebugRegister[];
}

const KNOWN = 'org.gnu.gdb.power';

type Scalar = 'pc' | 'msr' | 'cr' | 'lr' | 'ctr' | 'xer' | 'spefscr' | 'acc' | 'fpscr';
type File = 'gpr' | 'gprHigh' | 'fpr';

/** The registers that GDB has names for. The classic FPU's are optional. */
export type RegisterView = Pick<CoreState, Exclude<Scalar | File, 'fpr' | 'fpscr'>> &
  Partial<Pick<CoreState, 'fpr' | 'fpscr'>>;

/** GDB refuses a core with both SPE and an FPU, so it is told what one of them is, and merely shown the other. */
export function standardFeatures(view: RegisterView, unit: 'spe' | 'fpu'): RegisterFeature[] {
  const all = view as Required<RegisterView>;
  const scalar = (name: Scalar, rest?: Partial<DebugRegister>): DebugRegister => ({
    name,
    bits: 32,
    read: () => all[name],
    write: (value) => {
      all[name] = value;
    },
    ...rest,
  });
  const file = (name: File, getName: (index: number) => string, rest?: Partial<DebugRegister>): DebugRegister[] =>
    Array.from({ length: 32 }, (_, index) => ({
      name: getName(index),
      bits: 32,
      read: () => all[name][index],
      write: (value) => {
        all[name][index] = value;
      },
      ...rest,
    }));
  const code = { type: 'code_ptr' } as const;
  const core = [scalar('pc', code), scalar('msr'), scalar('cr'), scalar('lr', code), scalar('ctr'), scalar('xer')];
  const spe = [...file('gprHigh', (index) => `ev${index}h`), scalar('acc', { bits: 64 }), scalar('spefscr')];
  const fpu = [
    ...file('fpr', (index) => `f${index}`, { bits: 64, type: 'ieee_double' }),
    scalar('fpscr', { group: 'float' }),
  ];
  const getName = (feature: string): string => `${feature === unit ? KNOWN : 'e500-jit'}.${feature}`;
  return [
    { name: `${KNOWN}.core`, registers: [...file('gpr', (index) => `r${index}`), ...core] },
    { name: getName('spe'), registers: spe },
    ...(view.fpr ? [{ name: getName('fpu'), registers: fpu }] : []),
  ];
}

/** GDB numbers the registers in the order in which they appear here. */
export function targetDescription(features: readonly RegisterFeature[]): string {
  const describe = ({ name, bits, type, group }: DebugRegister): string =>
    `<reg name="${name}" bitsize="${bits}" type="${type ?? `uint${bits}`}"${group ? ` group="${group}"` : ''}/>`;
  const body = features.map(
    ({ name, registers }) => `<feature name="${name}">${registers.map(describe).join('')}</feature>`,
  );
  const model = features.some(({ name }) => name === `${KNOWN}.spe`) ? 'e500' : 'common';
  return `<?xml version="1.0"?><target version="1.0"><architecture>powerpc:${model}</architecture>${body.join('')}</target>`;
}

export function getDigits({ bits }: DebugRegister): number {
  return bits / 4;
}

export function readAsHex(register: DebugRegister): string {
  return register.read().toString(16).padStart(getDigits(register), '0');
}

/** Writing back what a register holds does nothing, even if it is a status register or cannot be written. */
export function writeFromHex(register: DebugRegister, digits: string): void {
  if (digits.toLowerCase() === readAsHex(register)) return;
  const value = BigInt(`0x${digits}`);
  register.write((register.bits === 64 ? value : Number(value)) as number & bigint);
}

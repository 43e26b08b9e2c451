import { type Behaviour, low, type Machine } from './machine.js';

/**
 * The eight bytes of the register after a load from a big-endian page, most significant first. A digit is the offset
 * of a byte in memory, `-` is zero, and `s` repeats the sign of the next byte that comes from memory.
 */
const LOADS = {
  evldd: '01234567',
  evldw: '01234567',
  evldh: '01234567',
  evlhhesplat: '01--01--',
  evlhhousplat: '--01--01',
  evlhhossplat: 'ss01ss01',
  evlwhe: '01--23--',
  evlwhou: '--01--23',
  evlwhos: 'ss01ss23',
  evlwwsplat: '01230123',
  evlwhsplat: '01012323',
};

/** Where each byte of the register goes; `-` is not stored. */
const STORES = {
  evstdd: '01234567',
  evstdw: '01234567',
  evstdh: '01234567',
  evstwhe: '01--23--',
  evstwho: '--01--23',
  evstwwe: '0123----',
  evstwwo: '----0123',
};

type Move = (machine: Machine, register: number, bytes: Uint8Array, layout: string) => void;

const load: Move = ({ gpr }, register, bytes, layout) => {
  gpr[register] = 0n;
  for (const [at, source] of [...layout].entries()) {
    const next = bytes[Number(/\d/.exec(layout.slice(at))?.[0])];
    const byte = source === '-' ? 0 : source !== 's' ? next : next >= 0x80 ? 0xff : 0;
    gpr[register] = (gpr[register] << 8n) | BigInt(byte);
  }
};

const store: Move = ({ gpr }, register, bytes, layout) => {
  for (const [at, target] of [...layout].entries()) {
    if (target !== '-') bytes[Number(target)] = Number((gpr[register] >> BigInt(56 - 8 * at)) & 0xffn);
  }
};

function bothForms(layouts: Record<string, string>, move: Move): [string, Behaviour][] {
  return Object.entries(layouts).flatMap(([mnemonic, layout]) => {
    const size = new Set(layout.match(/\d/g)).size;
    const access = (machine: Machine, register: number, base: number, offset: bigint) => {
      const address = Number(low((base === 0 ? 0n : machine.gpr[base]) + offset));
      if (address % size !== 0) return 'alignment';
      move(machine, register, machine.memory.subarray(address - machine.memoryAddress), layout);
      return undefined;
    };
    return [
      [mnemonic, (machine, [register, offset, base]) => access(machine, register, base, BigInt(offset))],
      [`${mnemonic}x`, (machine, [register, base, index]) => access(machine, register, base, machine.gpr[index])],
    ] satisfies [string, Behaviour][];
  });
}

export const SPE_MEMORY: Record<string, Behaviour> = Object.fromEntries([
  ...bothForms(LOADS, load),
  ...bothForms(STORES, store),
]);

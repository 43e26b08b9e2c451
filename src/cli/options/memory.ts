import { describeMemoryLimit } from '../../hw/boards/board-hardware.js';
import { DEFAULT_MEGABYTES, type MachineName } from '../../hw/boards/board-types.js';
import { UsageError } from './command-line.js';

export const MEMORY_OPTION = {
  memory: { value: 'SIZE', help: `RAM, in megabytes or as 512M or 2G (default ${DEFAULT_MEGABYTES})` },
} as const;

const MEGABYTES_IN: Readonly<Record<string, number>> = {
  '': 1,
  b: 2 ** -20,
  k: 2 ** -10,
  m: 1,
  g: 2 ** 10,
  t: 2 ** 20,
};
/** More is a mistake on the command line. Less may still be more than the board takes, which it says itself. */
const MAX_MEGABYTES = 2 ** 16;

export function parseMegabytes(text: string | undefined, machine: MachineName = 'ppce500'): number | undefined {
  if (text === undefined) return undefined;
  const [, amount = text, unit = ''] = /^([\d.]+) ?(?:([kmgt])i?b?|b)$/i.exec(text) ?? [];
  const megabytes = Number(amount) * MEGABYTES_IN[unit.toLowerCase() || (amount === text ? '' : 'b')];
  if (Number.isInteger(megabytes) && megabytes >= 1 && megabytes <= MAX_MEGABYTES) return megabytes;
  throw new UsageError(
    `--memory must be whole megabytes, as in 256, 512M or 2G, not "${text}"; ${describeMemoryLimit(machine)}`,
  );
}

import { floatBehaviour } from './embedded-float.js';
import type { Behaviour } from './machine.js';
import { SPE_INTEGER } from './spe-integer.js';
import { SPE_MEMORY } from './spe-memory.js';
import { multiplyBehaviour } from './spe-multiply.js';

/** What an SPE or embedded floating-point instruction does; `undefined` for any other. */
export function findBehaviour(mnemonic: string): Behaviour | undefined {
  return SPE_INTEGER[mnemonic] ?? SPE_MEMORY[mnemonic] ?? multiplyBehaviour(mnemonic) ?? floatBehaviour(mnemonic);
}

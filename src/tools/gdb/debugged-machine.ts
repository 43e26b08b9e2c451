import type { AddressRange, RemoveHook, Stop } from '../../machine/control/events.js';
import type { SprName } from '../../machine/control/spr-names.js';
import type { RegisterView } from './registers.js';

/** The part of a public `Machine` that a debugger uses, as any other caller would. */
export interface DebuggedMachine {
  readonly registers: RegisterView & {
    readSpr(spr: SprName): number;
    writeSpr(spr: SprName, value: number): void;
  };
  readonly memory: {
    read(address: number, length: number): Uint8Array;
    write(address: number, bytes: Uint8Array): void;
  };
  onInstruction(callback: () => void, range: AddressRange): RemoveHook;
  runAsync(options: { maxInstructions?: number; signal?: AbortSignal }): Promise<Stop<{ readonly reason: string }>>;
  stop(): void;
}

import { Interrupt } from '../../runtime/supervisor/interrupts.js';
import type { InterruptName } from './events.js';

export const INTERRUPT_NAMES: Readonly<Record<Interrupt, InterruptName>> = {
  [Interrupt.CriticalInput]: 'critical',
  [Interrupt.MachineCheck]: 'machine-check',
  [Interrupt.DataStorage]: 'data-storage',
  [Interrupt.InstructionStorage]: 'instruction-storage',
  [Interrupt.External]: 'external',
  [Interrupt.Alignment]: 'alignment',
  [Interrupt.Program]: 'program',
  [Interrupt.SystemCall]: 'system-call',
  [Interrupt.Decrementer]: 'decrementer',
  [Interrupt.FixedInterval]: 'fixed-interval',
  [Interrupt.Watchdog]: 'watchdog',
  [Interrupt.DataTlbMiss]: 'data-tlb-miss',
  [Interrupt.InstructionTlbMiss]: 'instruction-tlb-miss',
  [Interrupt.Debug]: 'debug',
  [Interrupt.SpeUnavailable]: 'spe-unavailable',
  [Interrupt.FloatData]: 'float-data',
  [Interrupt.FloatRound]: 'float-round',
  [Interrupt.PerformanceMonitor]: 'performance-monitor',
};

import { checkInteger, checkKeys, checkObject, checkType, optional, refuse } from '../machine/control/arguments.js';
import type { MachineControl } from '../machine/control/machine-control.js';
import { DEFAULT_MEMORY_LATENCY, MAX_MEMORY_LATENCY } from '../tools/timing/memory-latency.js';
import type { MachineOptions } from './types.js';

/** Undefined if the machine is not to be timed. */
function findMemoryLatency({ timing = false }: MachineOptions): number | undefined {
  if (typeof timing === 'boolean') return timing ? DEFAULT_MEMORY_LATENCY : undefined;
  if (typeof timing !== 'object') refuse('timing', 'a boolean or an object', timing);
  const { memoryLatency = DEFAULT_MEMORY_LATENCY } = checkKeys('timing', timing, ['memoryLatency']);
  return checkInteger('memoryLatency', memoryLatency, 0, MAX_MEMORY_LATENCY);
}

/**
 * Gives a new machine the timing model and the profiler, whose code is loaded only if its options ask for them.
 * @internal
 */
export async function withInstruments<Options extends MachineOptions, Control extends MachineControl>(
  options: Options,
  createControl: (options: Options) => Promise<Control>,
): Promise<Control> {
  const latency = findMemoryLatency(checkObject('options', options));
  const isProfiled = optional(options.profile, (profile) => checkType('profile', profile, 'boolean'));
  if (latency === undefined && !isProfiled) return createControl(options);

  const timing =
    latency === undefined ? undefined : new (await import('../tools/timing/timing-model.js')).TimingModel(latency);
  const profiler = isProfiled
    ? new (await import('../tools/profiler/profiler.js')).Profiler(
        (address) => control.findSymbolAt(address),
        timing && (() => timing.estimate.cycles),
      )
    : undefined;
  const observers = [timing, profiler].filter((observer) => observer !== undefined);
  const tuning = { ...options.tuning, traced: timing !== undefined, observers };
  const control: Control = await createControl({ ...options, tuning });
  control.instruments = { timing, profiler };
  if (timing !== undefined) control.countEvents(timing);
  return control;
}

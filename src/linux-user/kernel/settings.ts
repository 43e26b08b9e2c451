/** What a thread sets about itself and hands on to its children. Each is replaced, never changed. */

export const enum SchedulingPolicy {
  Normal = 0,
  Fifo = 1,
  RoundRobin = 2,
  Batch = 3,
  Idle = 5,
  Deadline = 6,
}

export interface ThreadSettings {
  readonly policy: SchedulingPolicy;
  /** From 1 to 99 under a real-time policy, and otherwise 0. */
  readonly priority: number;
  readonly nice: number;
  /** Children start without a real-time policy or a negative nice value. */
  readonly resetsOnFork: boolean;
  readonly ioPriority: number;
  readonly personality: number;
  readonly noNewPrivileges: boolean;
  readonly keepsCapabilities: boolean;
  /** In nanoseconds. */
  readonly timerSlack: number;
}

export const DEFAULT_SETTINGS: ThreadSettings = {
  policy: SchedulingPolicy.Normal,
  priority: 0,
  nice: 0,
  resetsOnFork: false,
  ioPriority: 0,
  personality: 0,
  noNewPrivileges: false,
  keepsCapabilities: false,
  timerSlack: 50_000,
};

export function isRealTime(policy: number): boolean {
  return policy === SchedulingPolicy.Fifo || policy === SchedulingPolicy.RoundRobin;
}

export function inheritedSettings(settings: ThreadSettings): ThreadSettings {
  if (!settings.resetsOnFork) return settings;
  const reset = isRealTime(settings.policy)
    ? { policy: SchedulingPolicy.Normal, priority: 0, nice: 0 }
    : { nice: Math.max(0, settings.nice) };
  return { ...settings, ...reset, resetsOnFork: false };
}

/** QEMU's names for the e500 and for the chips that have one. */
import type { CpuModel } from '../../frontend/spr.js';
import { UsageError } from '../options/command-line.js';

/** Each name, with the revisions that may follow it as `_v10` and the like. */
const REVISIONS: Readonly<Record<CpuModel, Readonly<Record<string, string>>>> = {
  e500v1: {
    e500v1: '',
    'mpc8540 mpc8560': '10 20 21',
    'mpc8541 mpc8541e mpc8555 mpc8555e': '10 11',
    'e500_v10 e500_v20': '',
  },
  e500v2: {
    e500v2: '10 20 21 22 30',
    'mpc8533 mpc8533e mpc8544 mpc8544e': '10 11',
    'mpc8543 mpc8543e mpc8548 mpc8548e': '10 11 20 21',
    'mpc8545 mpc8545e mpc8547e': '20 21',
    'e500 mpc8567 mpc8567e mpc8568 mpc8568e mpc8572 mpc8572e': '',
  },
};

/** The core of each name. */
export function qemuCpus(): Map<string, CpuModel> {
  const cpus = new Map<string, CpuModel>();
  for (const core of ['e500v1', 'e500v2'] as const) {
    for (const [names, revisions] of Object.entries(REVISIONS[core])) {
      const suffixes = ['', ...(revisions.match(/\d+/g) ?? []).map((revision) => `_v${revision}`)];
      for (const name of names.split(' ')) for (const suffix of suffixes) cpus.set(name + suffix, core);
    }
  }
  return cpus;
}

/** What `-cpu help` prints. */
export function describeQemuCpus(): string {
  return [...qemuCpus()].map(([name, core]) => `${name.padEnd(16)} ${core}\n`).join('');
}

/** `source` is the option or the variable that gave the name. */
export function qemuCpu(name: string, source: string): CpuModel {
  const core = qemuCpus().get(name.toLowerCase());
  if (core === undefined) throw new UsageError(`${source}: "${name}" is no e500v1 or e500v2; "-cpu help" lists them`);
  return core;
}

/** The files in /proc and /sys that describe the machine: one e500 core, whatever the host has. */
import { DEFAULT_PVR } from '../../../frontend/spr.js';
import type { Kernel } from '../../kernel/kernel.js';
import { TICKS_PER_SECOND } from '../../kernel/program-loader.js';
import { directory, type Entries, generatedFile } from '../pseudo-files.js';
import type { SpecialFile } from '../resolved-path.js';

/** The alternate time base counts the cycles of a core at 800 MHz. */
export const CYCLES_PER_MILLISECOND = 800_000;
export const TIME_BASE_TICKS_PER_MILLISECOND = 100_000;

export function ticks(milliseconds: number): number {
  return Math.floor((milliseconds * TICKS_PER_SECOND) / 1000);
}

export function freeBytes({ options, cores }: Kernel): number {
  const used = cores.all.reduce((sum, { users, space }) => sum + (users > 0 ? space.presentBytes : 0), 0);
  return Math.max(0, options.memoryLimit - used);
}

function busyMilliseconds({ processes, scheduler }: Kernel): number {
  scheduler.cpuMeter.observe();
  return [...processes.values()].reduce((sum, one) => sum + one.cpuMilliseconds + one.childrenCpuMilliseconds, 0);
}

function describeProcessor({ options }: Kernel): string {
  const pvr = DEFAULT_PVR[options.cpu];
  const halves = [pvr >>> 16, pvr & 0xffff].map((half) => half.toString(16).padStart(4, '0'));
  return `processor\t: 0
cpu\t\t: ${options.cpu === 'e500v2' ? 'e500v2' : 'e500'}
clock\t\t: ${(CYCLES_PER_MILLISECOND / 1000).toFixed(6)}MHz
revision\t: ${(pvr >> 4) & 0xf}.${pvr & 0xf} (pvr ${halves.join(' ')})
bogomips\t: ${(TIME_BASE_TICKS_PER_MILLISECOND / 500).toFixed(2)}

timebase\t: ${TIME_BASE_TICKS_PER_MILLISECOND * 1000}
platform\t: e500-jit
Memory\t\t: ${options.memoryLimit >>> 20} MB
`;
}

function describeMemory(kernel: Kernel): string {
  const free = freeBytes(kernel);
  const sizes = { MemTotal: kernel.options.memoryLimit, MemFree: free, MemAvailable: free };
  const unused = ['Buffers', 'Cached', 'SwapCached', 'SwapTotal', 'SwapFree', 'Shmem', 'SReclaimable'];
  return [...Object.entries(sizes), ...unused.map((name) => [name, 0] as const)]
    .map(([name, bytes]) => `${`${name}:`.padEnd(16)}${`${bytes / 1024}`.padStart(8)} kB\n`)
    .join('');
}

function describeActivity(kernel: Kernel): string {
  const busy = busyMilliseconds(kernel);
  const times = `${ticks(busy)} 0 0 ${ticks(kernel.now() - busy)} 0 0 0 0 0 0`;
  const running = [...kernel.scheduler.threads].filter((thread) => !thread.wait || thread === kernel.caller).length;
  const counts = `btime ${Math.floor(kernel.epoch / 1000)}\nprocesses ${kernel.processes.size}\nprocs_running ${running}`;
  return `cpu  ${times}\ncpu0 ${times}\nintr 0\nctxt 0\n${counts}\nprocs_blocked 0\n`;
}

function describeUptime(kernel: Kernel): string {
  const now = kernel.now();
  return `${[now, now - busyMilliseconds(kernel)].map((time) => (time / 1000).toFixed(2)).join(' ')}\n`;
}

export function machineEntries(kernel: Kernel): Entries {
  return {
    cpuinfo: () => generatedFile(() => describeProcessor(kernel)),
    meminfo: () => generatedFile(() => describeMemory(kernel)),
    stat: () => generatedFile(() => describeActivity(kernel)),
    uptime: () => generatedFile(() => describeUptime(kernel)),
  };
}

function processorsDirectory(): SpecialFile {
  const line = (text: string) => () => generatedFile(() => `${text}\n`);
  const [zero, alone] = [line('0'), line('1')];
  const topology = {
    core_id: zero,
    core_siblings: alone,
    core_siblings_list: zero,
    physical_package_id: zero,
    thread_siblings: alone,
    thread_siblings_list: zero,
  };
  return directory({
    cpu0: () => directory({ topology: () => directory(topology) }),
    kernel_max: zero,
    offline: line(''),
    online: zero,
    possible: zero,
    present: zero,
  });
}

export function sysDirectory(): SpecialFile {
  const system = (): SpecialFile => directory({ cpu: processorsDirectory }, 'path');
  return directory({ devices: () => directory({ system }, 'path') }, 'path');
}

import { expect, test } from 'vitest';
import { CpuMeter } from '../../src/linux-user/kernel/cpu-meter.js';
import type { Thread } from '../../src/linux-user/kernel/thread.js';

test('many short slices are charged by sample, and all are charged exactly once the guest has asked', () => {
  let [time, readings] = [0, 0];
  const meter = new CpuMeter({
    now() {
      readings++;
      return time;
    },
  });
  const thread = { cpuMilliseconds: 0, process: { cpuMilliseconds: 0 } } as Thread;
  const runSlices = (count: number) => {
    for (let slice = 0; slice < count; slice++) {
      meter.begin(thread, 1000);
      time += 1 + 2 * (slice % 2);
      meter.end();
      time += 100;
    }
  };
  runSlices(50_000);
  expect(thread.cpuMilliseconds / 100_000).toBeCloseTo(1, 2);
  expect(readings).toBeLessThan(10_000);
  const before = thread.process.cpuMilliseconds;
  meter.observe();
  runSlices(10);
  expect(thread.process.cpuMilliseconds - before).toBe(20);
});

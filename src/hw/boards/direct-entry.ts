import { alignDown } from '../../common/numbers.js';
import { Mas1, Mas3 } from '../../runtime/supervisor/bits.js';
import type { Processor } from '../../runtime/supervisor/processor.js';
import type { BootPlan } from './boot-plan.js';

const EPAPR_MAGIC = 0x45504150;
const INITIAL_STACK = 0x1000000;
const STACK_HEADER_BYTES = 8;

/** A TLB1 entry of TSIZE n maps 4^n KiB. */
const TSIZE_256_MB = 9;
const TSIZE_4_GB = 11;

function pageBytes(tsize: number): number {
  return 1024 * 4 ** tsize;
}

function mapIdentity(processor: Processor, index: number, address: number, tsize: number): void {
  const base = alignDown(address, pageBytes(tsize));
  const mas1 = (Mas1.V | (tsize << Mas1.TSIZEShift)) >>> 0;
  processor.writeTlb(1, index, { mas1, mas2: base, mas3: base + Mas3.Permissions, mas7: 0 });
}

/** Leaves the core as an ePAPR boot loader would: low memory mapped one to one, and the device tree in r3. */
export function enterDirectly(processor: Processor, direct: NonNullable<BootPlan['direct']>, ramBytes: number): void {
  const { cpu, state } = processor.core;
  const maxTsize = cpu === 'e500v1' ? TSIZE_256_MB : TSIZE_4_GB;
  let tsize = 1;
  while (tsize < maxTsize && pageBytes(tsize) < direct.end) tsize++;
  mapIdentity(processor, 0, 0, tsize);
  if (direct.entry >= pageBytes(tsize)) mapIdentity(processor, 1, direct.entry, tsize);
  processor.enableAsFirmware();
  state.pc = direct.entry;
  state.gpr.fill(0);
  state.gpr[1] = Math.min(INITIAL_STACK, ramBytes) - STACK_HEADER_BYTES;
  state.gpr[3] = direct.deviceTree;
  state.gpr[6] = EPAPR_MAGIC;
  state.gpr[7] = pageBytes(tsize);
}

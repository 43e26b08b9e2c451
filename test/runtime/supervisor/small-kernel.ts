/** A kernel of a few dozen instructions, with processes that run one random program, each at its own address. */
import type { Engine } from '../../../src/runtime/engine.js';
import { DATA, DEVICE, MSR, PERMIT, Rig, WIMGE } from '../../support/bare-metal.js';
import { Random } from '../../support/random.js';

const PAGE = 0x1000;
const PROCESSES = 4;
/** Each process has 8 zones of 16 pages. The zones share the sets of TLB0, so entries keep displacing each other. */
const USER = 0x40000000;
const ZONE_BYTES = 0x80000;
const USER_ADDRESS_BITS = 7 * ZONE_BYTES + 16 * PAGE - 1;
/** For each process, 128 pairs of MAS2's attributes and MAS3; and after those the address of each one's code. */
const TABLES = DATA;
const BASES = DATA + 0x2000;
const CODE_FRAMES = 0x100000;
const CODE_PAGES = 3;
export const DATA_FRAMES = 0x200000;
export const DATA_FRAME_COUNT = 12;

/** The kernel has r20 to r27 and cr7 to itself. */
const REFILL = `mfspr r20,MAS2; rlwinm r21,r20,23,25,28; rlwimi r21,r20,20,22,24; mfspr r22,PID0; rlwimi r21,r22,10,19,21
  addis r21,r21,${TABLES >> 16}; lwz r22,0(r21); or r20,r20,r22; mtspr MAS2,r20; lwz r22,4(r21); mtspr MAS3,r22; tlbwe; rfi`;
const SKIP = 'mfspr r20,ESR; xor r26,r26,r20; mfspr r20,SRR0; addi r20,r20,4; mtspr SRR0,r20; rfi';
const BASE_OF_PID = `mfspr r20,PID0; rlwinm r21,r20,2,0,29; addis r21,r21,${BASES >> 16}; lwz r22,${BASES & 0xffff}(r21)`;
/** The next process goes on from the same offset in its own view of the code. */
const SWITCH = `${BASE_OF_PID}; andi. r20,r20,${PROCESSES - 1}; addi r20,r20,1; mtspr PID0,r20; mr r23,r22
  ${BASE_OF_PID}; subf r23,r23,r22; mfspr r20,SRR0; add r20,r20,r23; mtspr SRR0,r20; mflr r20; add r20,r20,r23; mtlr r20`;
/** Touches a user page from supervisor state, with the return state kept safe. */
const PEEK = 'mfspr r24,SRR0; mfspr r25,SRR1; lbz r20,0(r4); add r26,r26,r20; mtspr SRR0,r24; mtspr SRR1,r25';
const TICK = 'lis r20,0x800; mtspr TSR,r20; rlwinm r20,r4,0,0,19; tlbivax 0,r20; rfi';

function program(random: Random): string {
  let labels = 0;
  const pointer = `mulli r3,r3,1021; addi r3,r3,12347; rlwinm r3,r3,9,0,31; and r4,r3,r9; oris r4,r4,${USER >>> 16}`;
  const edge = 'ori r4,r4,0xffe';
  const getAddress = (label: string): string => {
    const here = `H${labels++}x`;
    return `mflr r8; bcl 20,31,${here}; ${here}: mflr r7; mtlr r8; addi r7,r7,${label}-${here}`;
  };
  const plain = (): string =>
    random.weighted([
      [4, pointer],
      [1, edge],
      [6, `${random.pick(['lwz', 'lhz', 'lbz'])} r6,${random.pick([0, 4, 8, -4])}(r4); add r5,r5,r6`],
      [4, `${random.pick(['stw', 'stb'])} r5,${random.pick([0, 4, 8, -4])}(r4)`],
      [1, 'rlwinm r4,r4,0,0,28; evldd r6,0(r4); xor r5,r5,r6'],
      [1, 'rlwinm r4,r4,0,0,29; lwarx r6,0,r4; stwcx. r5,0,r4; stwcx. r6,0,r4'],
      [1, random.pick(['sc', 'sc', 'lfd 1,0(r4)', 'tlbwe', 'mfmsr r6', 'dcbz 0,r4', 'trap'])],
    ]);
  const some = (write: () => string, maxCount: number): string =>
    Array.from({ length: random.between(2, maxCount) }, write).join('\n');
  const callee = (): string => `leaf${random.below(4)}`;
  const statement = (): string => {
    const [loop, other] = [`L${labels++}x`, `L${labels++}x`];
    return random.weighted([
      [5, plain],
      [2, () => `bl ${callee()}`],
      [1, () => `${getAddress(callee())}; mtctr r7; bctrl`],
      [1, () => `li r10,${random.between(2, 9)}; ${loop}: ${some(plain, 4)}; addic. r10,r10,-1; bgt ${loop}`],
      [
        1,
        () => `${getAddress(other)}; rlwinm r6,r3,0,29,29; add r7,r7,r6; mtctr r7; bctr; ${other}: addi r5,r5,1; nop`,
      ],
    ])();
  };
  const leaves = [0, 1, 2, 3].map((n) => `leaf${n}: ${some(plain, 12)}; blr; ${'.long 0;'.repeat(random.below(250))}`);
  return `start: li32 r9,${USER_ADDRESS_BITS}; ${pointer}; ${some(statement, 30)}; sc; b start; b start; ${leaves.join('\n')}`;
}

/** `placement` seeds where each process has the code, and `seed` all the rest. */
export function bootSmallKernel(engine: Engine, seed: number, placement: number): Rig {
  const random = new Random(seed);
  const placementRandom = new Random(`places ${placement}`);
  const rig = new Rig(engine, random.chance(0.3) ? 'e500v1' : 'e500v2').prepare();
  const start = PAGE - 4 * random.between(1, 100);
  rig.writeCode(program(random), USER + start, CODE_FRAMES + start);
  rig.write(DATA_FRAMES, random.bytes(DATA_FRAME_COUNT * PAGE));
  const { UR, UW, UX, SR, SW } = PERMIT;
  for (let pid = 1; pid <= PROCESSES; pid++) {
    const getEntryAt = (index: number): number => TABLES + pid * 0x400 + index * 8;
    for (let index = 0; index < 128; index++) {
      // The rig's memory is in order, so consecutive frames are adjacent in the software TLB.
      const frame = DATA_FRAMES + PAGE * ((random.chance(0.7) ? index : random.below(99)) % DATA_FRAME_COUNT);
      const [attributes, mas3] = random.weighted([
        [30, [0, frame | UR | UW | SR | SW]],
        [3, [0, frame | UR | SR]],
        [1, [0, frame | SR | SW]],
        [1, [random.pick([WIMGE.E, WIMGE.W, WIMGE.I]), frame | UR | UW | SR]],
        [0.5, [WIMGE.I, DEVICE | UR | SR]],
      ]);
      rig.writeWord(getEntryAt(index), attributes, mas3);
    }
    const [zone, first] = [placementRandom.below(8), placementRandom.below(16 - CODE_PAGES)];
    for (let page = 0; page < CODE_PAGES; page++)
      rig.writeWord(getEntryAt(16 * zone + first + page), 0, (CODE_FRAMES + page * PAGE) | UR | UX | SR);
    rig.writeWord(BASES + 4 * pid, USER + zone * ZONE_BYTES + first * PAGE + start);
  }
  rig.handle('dataMiss', REFILL).handle('fetchMiss', REFILL).handle('decrementer', TICK);
  for (const name of ['dsi', 'alignment', 'program'] as const) rig.handle(name, SKIP);
  rig.handle('isi', `${BASE_OF_PID}; mtspr SRR0,r22; rfi`).handle('systemCall', `${SWITCH}; ${PEEK}; rfi`);
  const period = random.between(300, 5000);
  rig.set({ PID0: 1, MAS4: 0x100, DECAR: period, DEC: period, TCR: 0x04400000 });
  const spaces = random.pick([0, 0, MSR.IS | MSR.DS, MSR.DS]);
  return rig.load(
    `${BASE_OF_PID}; mtspr SRR0,r22; set SRR1,${MSR.PR | MSR.EE | MSR.SPE | MSR.ME | spaces}; rfi`,
    MSR.ME,
  );
}

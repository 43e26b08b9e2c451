import { expect, it } from 'vitest';
import { createEngine, type EngineName } from '../../../src/runtime/engine.js';
import { CODE, DATA, DEVICE, type InterruptName, IVOR, MSR, Rig, ROM, SPR, tlbwe } from '../../support/bare-metal.js';
import { seeds } from '../../support/effort.js';
import { Random } from '../../support/random.js';

const STEPS = 4000;
const ADDRESSES = [DATA, DEVICE, 0x40000000, 0x40001000, 0x40080000];
const PHYSICAL = [DATA, DATA + 0x1000, ROM, DEVICE, 0xd0000000];
const PMRS = [16, 17, 144, 145, 400];
const EVENTS = [1, 2, 3, 9, 13, 40, 82, 86, 90];
const SPRS = Object.keys(SPR).filter((name) => !/^(IVPR|MAS0|DBCR0)$/.test(name));
const ACCESSES =
  'lwzx r3,|stwx r3,|lwarx r3,|stwcx. r3,|dcbz |dcba |dcbf |dcbi |icbi |dcbtls 0,|icbtls 0,|dcblc 0,|tlbsx |tlbivax ';

function randomStatement(random: Random): string {
  const address = random.pick(ADDRESSES) + random.pick([0, 0, 8, 0x21, 0xffe]) + (random.chance(0.5) ? 0x8000 : 0);
  const page = {
    ea: random.pick(ADDRESSES.slice(2)),
    pa: random.pick(PHYSICAL),
    tid: random.below(2),
    size: random.below(4),
  };
  const counting = (random.pick(EVENTS) << 16) | (random.word() & random.word() & 0xfc000000);
  return random.weighted([
    [
      6,
      `set ${random.pick(SPRS)},${random.pick([random.operand(), random.below(200), address, CODE + 4 * random.below(400)])}`,
    ],
    [3, `mfspr r5,${random.pick(SPRS)}; add r6,r6,r5`],
    [1, `set DBCR0,${random.word() & random.word() & 0x4fffffff}`],
    [
      2,
      `setpmr ${random.pick(PMRS)},${random.pick([counting, random.word(), 2 ** 31 - random.below(50), -random.below(50)])}`,
    ],
    [1, `mfpmr r5,${random.pick(PMRS)}; add r6,r6,r5`],
    [2, `setmsr ${(random.word() & ~(MSR.PR | MSR.WE)) | MSR.ME}`],
    [
      2,
      tlbwe(random.chance(0.5) ? 0 : 1, random.below(8), {
        ...page,
        wimge: random.word() & random.word() & 0x1f,
        permit: random.below(64),
      }),
    ],
    [8, `li32 r4,${address}; ${random.pick(ACCESSES.split('|'))}0,r4`],
    [2, random.pick(['sc', 'trap', 'bblels', 'bbelr', 'tlbre', 'wrteei 1', 'b .+4'])],
  ]);
}

/** Each handler removes its cause and passes over one instruction, so that the guest keeps moving. */
async function create(seed: number, engine: EngineName): Promise<Rig> {
  const random = new Random(seed);
  const machine = new Rig(await createEngine({ engine }), seed % 2 ? 'e500v1' : 'e500v2').prepare();
  for (const name of Object.keys(IVOR) as InterruptName[]) {
    const pair = name === 'machineCheck' ? 'MC' : name === 'debug' || name === 'watchdog' ? 'C' : '';
    const cure =
      { debug: 'mtspr DBCR0,r0', external: `li32 r30,${DEVICE}; stw r0,4(r30)` }[name as string] ?? 'mtspr TCR,r0';
    const skip = `mfspr r30,${pair}SRR0; addi r30,r30,4; mtspr ${pair}SRR0,r30`;
    machine.handle(name, `${cure}; ${name === 'debug' ? '' : skip}; rf${pair.toLowerCase()}i`);
  }
  return machine.load(
    `start: ${Array.from({ length: 100 }, () => randomStatement(random)).join('\n')}; nop; nop; b start; b start`,
    MSR.ME,
  );
}

it.each(seeds(3))(
  'random supervisor code ends alike whole, in slices across saved states, and compiled (seed %i)',
  async (seed) => {
    const whole = (await create(seed, 'interpreter')).processor;
    const result = whole.run(STEPS);
    const compiled = (await create(seed, 'eager')).processor;
    expect([compiled.run(STEPS), compiled.save()]).toEqual([result, whole.save()]);

    const sliced = (await create(seed, 'interpreter')).processor;
    const random = new Random(seed);
    while (
      sliced.run(Math.min(random.below(40), STEPS - sliced.core.steps)) === 'budget' &&
      sliced.core.steps < STEPS
    ) {
      if (random.chance(0.1)) sliced.restore(sliced.save());
    }
    expect(sliced.save()).toEqual(whole.save());
  },
);

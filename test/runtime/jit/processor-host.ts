import { Msr } from '../../../src/frontend/register-bits.js';
import { Spr } from '../../../src/frontend/spr.js';
import { Access, NO_FRAME } from '../../../src/runtime/core-callbacks.js';
import type { Engine } from '../../../src/runtime/engine.js';
import { Mas1, Mas3 } from '../../../src/runtime/supervisor/bits.js';
import type { PhysicalBus } from '../../../src/runtime/supervisor/bus.js';
import { Processor } from '../../../src/runtime/supervisor/processor.js';
import { bytesOfWords } from '../../support/assemble.js';
import { Random } from '../../support/random.js';
import { PAGE } from './layout.js';
import { observeCore, type Subject } from './lock-step.js';
import { randomWords } from './random-words.js';

const RAM_BYTES = 4 * PAGE;
const DEVICE_END = RAM_BYTES + PAGE;
/** Straddles a page boundary. */
const ORIGIN = 2 * PAGE - 0x180;
/** TSIZE of the one mapping, which reaches past the RAM and the device. */
const SIXTY_FOUR_KIB = 3;
const MSR_BITS = [Msr.SPE, Msr.SPE, Msr.ME, Msr.EE, Msr.CE, Msr.DE, Msr.UCLE, Msr.UBLE];

/** Runs random words on a whole processor, with a little RAM, one device, and bus errors everywhere else. */
export class ProcessorHost implements Subject, PhysicalBus {
  readonly processor: Processor;
  private readonly random: Random;
  private readonly entries: readonly number[];
  private events: unknown[] = [];

  constructor(
    engine: Engine,
    seed: number,
    private readonly user: boolean,
  ) {
    const random = new Random(`processor ${seed}`);
    this.random = random;
    const cpu = random.pick(['e500v1', 'e500v2'] as const);
    this.processor = new Processor({ cpu, engine, memory: RAM_BYTES }, this);
    const { core, hooks } = this.processor;
    const program = randomWords(random, ORIGIN, () => random.below(DEVICE_END + PAGE) & random.pick([~7, ~7, ~0]));
    this.entries = program.entries;
    core.writeHost(core.memory.hostEnd, random.bytes(RAM_BYTES));
    core.writeHost(core.memory.hostEnd - ORIGIN, bytesOfWords(program.words));

    hooks.interrupt = (interrupt, returnAddress) => this.events.push([interrupt, returnAddress, core.steps]);
    // Most faults are stepped over, or little but the first few words would ever run.
    hooks.exception = (exception) => {
      this.events.push([exception, core.state.pc, core.steps]);
      const isFetch = 'access' in exception && exception.access === Access.Execute;
      if (random.chance(0.15)) return false;
      core.state.pc = isFetch ? random.pick(this.entries) : core.state.pc + 4;
      return true;
    };
    this.boot();
  }

  advance(): void {
    const { processor, random } = this;
    this.events = [];
    if (random.chance(0.2)) processor.setLine(random.pick(['external', 'critical', 'debug']), random.chance(0.3));
    const result = processor.run(random.between(1, random.pick([3, 200, 1000])));
    this.events.push(result);
    if (result === 'waiting') processor.advanceTime(1000);
    if (result !== 'budget' || random.chance(0.3)) this.boot();
  }

  observe() {
    return { ...this.processor.save(), ...observeCore(this.processor.core), events: this.events };
  }

  *pages(): Iterable<[number, Uint8Array]> {
    const { memory } = this.processor.core;
    const bytes = new Uint8Array(RAM_BYTES);
    memory.read(memory.hostEnd, bytes);
    yield [0, bytes];
  }

  getFrameAt(physical: number): number {
    return physical < RAM_BYTES ? this.processor.core.memory.hostEnd - PAGE - physical : NO_FRAME;
  }

  isRom(): boolean {
    return false;
  }

  read(physical: number, size: number): number | undefined {
    this.events.push(['read', physical, size, this.processor.core.steps]);
    return physical < DEVICE_END ? this.random.word() >>> (32 - 8 * size) : undefined;
  }

  write(physical: number, size: number, value: number): boolean {
    this.events.push(['write', physical, size, value, this.processor.core.steps]);
    return physical < DEVICE_END;
  }

  private boot(): void {
    const { processor, random } = this;
    processor.reset();
    processor.enableAsFirmware();
    for (const [index, space] of [0, Mas1.TS].entries()) {
      const mas1 = Mas1.V | Mas1.IPROT | space | (SIXTY_FOUR_KIB << Mas1.TSIZEShift);
      processor.writeTlb(1, index, { mas1, mas2: 0, mas3: Mas3.Permissions, mas7: 0 });
    }
    for (let at = 0; at < 20; at++) {
      processor.writeSpr(at < 16 ? Spr.IVOR0 + at : Spr.IVOR32 + at - 16, random.pick(this.entries));
    }
    processor.setMsr(MSR_BITS.reduce((msr, bit) => msr | (random.chance(0.7) ? bit : 0), this.user ? Msr.PR : 0));
    processor.core.state.pc = this.entries[0];
  }
}

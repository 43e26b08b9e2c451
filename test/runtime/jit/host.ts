import { Msr } from '../../../src/frontend/register-bits.js';
import { Access } from '../../../src/runtime/core-callbacks.js';
import type { Engine } from '../../../src/runtime/engine.js';
import { EdgeCounters } from '../../../src/runtime/profile/edge-counters.js';
import { bytesOfWords } from '../../support/assemble.js';
import { BareCore, type RecordedException } from '../../support/bare-core.js';
import { Random } from '../../support/random.js';
import type { RandomProgram } from './generator.js';
import * as layout from './layout.js';
import { observeCore, SLICE_LIMITS, type Subject } from './lock-step.js';
import type { Setting } from './writer.js';

const { CODE, CODE_ALIAS, CODE_PAGES, DATA_PAGES, PAGE, PLAIN_EDGES, STACK, STACK_PAGES, VALUE_REGISTERS } = layout;

const pagesFrom = (address: number, count: number) => Array.from({ length: count }, (_, at) => address + at * PAGE);
const CODE_ADDRESSES = pagesFrom(CODE, CODE_PAGES);
const ALL_ADDRESSES = [...CODE_ADDRESSES, ...pagesFrom(STACK, STACK_PAGES), ...DATA_PAGES.map((page) => page.address)];
/** Every change to code costs a compilation, so the host makes only so many. */
const DISTURBANCES = 8;
/** Before this many steps there is little compiled code to disturb. */
const QUIET_STEPS = 4000;

/**
 * Runs a random program the way a hostile operating system would: it skips what faults, moves the PC and changes
 * registers, and from time to time, between slices or inside a system call, changes code, mappings and hooks.
 */
export class Host implements Subject {
  readonly machine: BareCore;
  private readonly random: Random;
  private readonly msr: number;
  /** What puts back a page that has been taken away, at the next fault on it. */
  private readonly repairs = new Map<number, () => void>();
  private readonly hookEvents: unknown[] = [];
  private disturbances: number;
  private edges: EdgeCounters | undefined;

  constructor(
    engine: Engine,
    seed: number,
    private readonly setting: Setting,
    private readonly program: RandomProgram,
  ) {
    const { paged, linuxEmulation, supervisor } = setting;
    const random = new Random(`host ${seed}`);
    this.random = random;
    this.msr = Msr.SPE | (supervisor ? 0 : Msr.PR);
    this.disturbances = random.pick([0, DISTURBANCES, DISTURBANCES]);
    const cpu = random.chance(0.1) ? 'e500v1' : 'e500v2';
    const machine = new BareCore(engine, {
      cpu,
      memory: paged ? 'paged' : 'flat',
      linuxEmulation,
      msr: this.msr,
      hasProcesses: setting.moved,
    });
    this.machine = machine;

    // In paged memory the order of mapping decides which pages are neighbours in the host's memory too.
    for (const { address, permissions, attributes, pagedOnly } of DATA_PAGES.toSorted(() =>
      random.below(4) ? 1 : -1,
    )) {
      if (permissions === undefined || (pagedOnly && !paged)) continue;
      machine.map(address, PAGE, permissions, paged ? attributes : 0);
      machine.write(address, bytesOfWords(Array.from({ length: PAGE / 4 }, () => random.operand())));
    }
    machine.map(STACK, STACK_PAGES * PAGE, 'rw');
    machine.map(CODE, CODE_PAGES * PAGE);
    machine.load({ origin: program.origin, bytes: bytesOfWords(program.words) });
    if (paged) for (const page of CODE_ADDRESSES) this.addViews(page);
    for (const register of VALUE_REGISTERS) machine.setWide(register, random.doubleword());
    machine.onException = (exception) => this.handle(exception);
    if (setting.hooked) this.hookEverything();
  }

  advance(): void {
    const { machine, random } = this;
    machine.exceptions.length = 0;
    this.hookEvents.length = 0;
    if (random.chance(0.3)) this.restart();
    if (random.chance(0.25)) this.disturb();
    machine.run(random.between(1, random.pick(SLICE_LIMITS)));
  }

  observe() {
    return {
      ...observeCore(this.machine.core),
      exceptions: this.machine.exceptions,
      hookEvents: this.hookEvents,
      edges: this.edges && Buffer.from(this.edges.counters).toString('hex'),
    };
  }

  *pages(): Iterable<[number, Uint8Array]> {
    for (const address of ALL_ADDRESSES) {
      if (this.machine.translate(address)) yield [address, this.machine.read(address, PAGE)];
    }
  }

  private addViews(page: number): void {
    const { machine } = this;
    machine.alias(page - CODE + CODE_ALIAS, page, 'rw');
    for (const [address, pages] of this.setting.moved ? layout.CODE_VIEWS : []) {
      const index = pages.indexOf((page - CODE) / PAGE);
      if (index >= 0) machine.alias(address + index * PAGE, page, 'rx');
    }
  }

  private restart(): void {
    const { entries } = this.program;
    this.machine.state.pc = this.random.chance(0.6) ? entries[0] : this.random.pick(entries);
    if (this.setting.moved) this.machine.state.pc += this.random.pick([[CODE], ...layout.CODE_VIEWS])[0] - CODE;
    this.machine.state.msr = this.msr;
  }

  private handle(exception: RecordedException): void {
    const { machine, random } = this;
    const { state } = machine;
    const page = 'address' in exception ? exception.address - (exception.address % PAGE) : -1;
    const repair = this.repairs.get(page);
    if (repair) {
      this.repairs.delete(page);
      repair();
    } else if (exception.kind === 'system-call') {
      state.gpr[random.pick(VALUE_REGISTERS)] = random.operand();
      state.cr ^= 0x10000000;
      if (random.chance(0.1)) this.disturb();
      if (random.chance(0.02)) machine.core.stop();
    } else if (('access' in exception && exception.access === Access.Execute) || random.chance(0.05)) {
      this.restart();
    } else if (exception.kind !== 'float-round') {
      state.pc += 4;
    }
  }

  private disturb(): void {
    if (this.machine.core.steps < QUIET_STEPS || this.disturbances-- <= 0) return;
    const { random, program } = this;
    const code = (random.pick(program.patches).address & -PAGE) >>> 0;
    const data = random.pick(PLAIN_EDGES) - random.pick([0, PAGE]);
    random.pick([
      () => this.patch(),
      () => this.replace(code, 'rwx'),
      () => this.replace(data, 'rw'),
      () => this.restrict(code, random.pick(['rw', 'rx']), 'rwx'),
      () => this.restrict(data, random.pick(['r', '']), 'rw'),
      () => this.addRandomHook(),
    ])();
  }

  private patch(): void {
    const { address, word } = this.random.pick(this.program.patches);
    if (this.machine.translate(address)) this.machine.write(address, this.varied(word));
  }

  private varied(word: number): Uint8Array {
    return bytesOfWords([word ^ this.random.below(0x10000)]);
  }

  private restrict(page: number, permissions: string, original: string): void {
    if (this.repairs.has(page)) return;
    this.machine.map(page, PAGE, permissions);
    this.repairs.set(page, () => this.machine.map(page, PAGE, original));
  }

  /** Unmaps a page. It comes back, at once or on demand, in another frame if memory is paged, and not quite the same. */
  private replace(page: number, permissions: string): void {
    if (this.repairs.has(page)) return;
    const { machine } = this;
    const bytes = machine.read(page, PAGE);
    for (const { address, word } of this.program.patches) {
      if (address >= page && address < page + PAGE) bytes.set(this.varied(word), address - page);
    }
    machine.unmap(page, PAGE);
    const restore = () => {
      machine.map(page, PAGE, permissions);
      machine.write(page, bytes);
      if (this.setting.paged && permissions.includes('x')) this.addViews(page);
    };
    if (this.random.chance(0.5)) restore();
    else this.repairs.set(page, restore);
  }

  /** Hooks that stay, over much of the code. Now and then one changes a register, moves the PC or stops. */
  private hookEverything(): void {
    const { random, program } = this;
    const { core } = this.machine;
    const anyRange = () => {
      const first = random.chance(0.5) ? 0 : program.origin + 4 * random.below(program.words.length >> 1);
      return { first, last: random.chance(0.5) ? 0xffffffff : first + 4 * program.words.length - 1 };
    };
    const hook = (kind: string) => (address: number) => {
      const { state } = core;
      this.hookEvents.push([kind, address, core.instructions, state.pc, state.cr, state.ctr, ...state.gpr].join());
      if (random.chance(0.02)) state.gpr[random.pick(VALUE_REGISTERS)] = random.operand();
      if (random.chance(0.002)) random.pick([() => core.stop(), () => this.restart(), () => this.disturb()])();
    };
    const kinds = random.between(1, 7);
    if (kinds & 1) core.hookBlocks({ ...anyRange(), callback: hook('block'), heldBack: { address: -1 } });
    if (kinds & 2) core.hookInstructions({ ...anyRange(), callback: hook('instruction') });
    if (kinds & 4) {
      this.edges = new EdgeCounters(core, 1024);
      core.recordEdges({ ...anyRange(), size: 1024 });
    }
  }

  /** Adds an instruction hook or a watchpoint for a few hits. The state must be exact in each. */
  private addRandomHook(): void {
    const { random, program } = this;
    const { core } = this.machine;
    let hits = random.between(1, 40);
    const callback = (...details: unknown[]) => {
      this.hookEvents.push([details, core.instructions, core.state.pc, core.state.cr, ...core.state.gpr]);
      if (--hits === 0) remove();
    };
    const [edge, first] = [random.pick(PLAIN_EDGES), random.pick(program.patches).address + 4 * random.below(8)];
    const remove = random.chance(0.5)
      ? core.hookInstructions({ first, last: first + 15, callback: (address, word) => callback(address, word) })
      : core.addWatchpoint({ first: edge - 16, last: edge + 15, accesses: random.between(1, 3), callback });
  }
}

import { describe, expect, it, vi } from 'vitest';
import { AddressSpace } from '../../src/linux-user/mm/address-space.js';
import { PageSource } from '../../src/linux-user/mm/page-source.js';
import { UserMemory } from '../../src/linux-user/mm/user-memory.js';
import { Core } from '../../src/runtime/core.js';
import { Access, type CoreCallbacks } from '../../src/runtime/core-callbacks.js';
import { createEngine } from '../../src/runtime/engine.js';
import { flatFrame } from '../../src/runtime/mmu/host-memory.js';
import { Random } from '../support/random.js';

const PAGE = 4096;
/** The pages in play lie on both sides of a megabyte's boundary. */
const [FIRST, END] = [244, 268];
const RX = Access.Read | Access.Execute;
const PERMISSIONS = [0, Access.Read, Access.Read | Access.Write, RX, RX, RX | Access.Write];

/** A file whose every page is filled with one byte. */
class Patterned extends PageSource {
  loads = 0;
  constructor(readonly number: number) {
    super();
  }
  protected override get version() {
    return this.number;
  }
  getByte(index: number) {
    return 1 + ((this.number * 50 + index) % 200);
  }
  load(index: number, page: Uint8Array) {
    this.loads++;
    page.fill(this.getByte(index));
    return true;
  }
  store() {}
  protected dispose() {}
}

type PageState = { permissions: number; byte: number };

/** A space, a model of it with an entry for each page, and what its core may believe for not having been told. */
async function createSpace() {
  const callbacks = { snoop: (hostEnd: number, length: number) => space.onWrite(hostEnd, length) } as CoreCallbacks;
  const core = new Core(
    { cpu: 'e500v2', engine: await createEngine({ engine: 'interpreter' }), memory: 'flat' },
    callbacks,
  );
  const space: AddressSpace = new AddressSpace(core, 2 ** 30);
  const allowed = new Map<number, number>();
  const compiled = new Map<number, number>();
  const forget = (beliefs: Map<number, number>, address: number, length: number) => {
    for (const page of beliefs.keys())
      if (page * PAGE >= address && page * PAGE < address + length) beliefs.delete(page);
  };
  vi.spyOn(core, 'unmapFlat').mockImplementation((address, length) => {
    for (const beliefs of [allowed, compiled]) forget(beliefs, address, length);
  });
  vi.spyOn(core, 'onHostWrite').mockImplementation((hostEnd, length) => {
    forget(compiled, 2 ** 32 - hostEnd, length);
    space.onWrite(hostEnd, length);
  });
  const getByteAt = (page: number) => core.memory.bytes[flatFrame(page * PAGE) + PAGE - 1];
  const use = (page: number) => {
    const permissions = space.translate(page * PAGE)?.permissions;
    if (permissions) allowed.set(page, permissions);
    if ((permissions ?? 0) & Access.Execute) compiled.set(page, getByteAt(page));
    return permissions;
  };
  return { core, space, allowed, compiled, getByteAt, use, model: new Map<number, PageState>() };
}

function getBacking(source: Patterned, shift = 0) {
  return { source, shift, shared: false, neverWritable: false };
}

describe('an address space', () => {
  it('agrees with a model, and leaves its core no false belief, through any series of changes', async () => {
    const random = new Random(1);
    const spaces = [await createSpace(), await createSpace(), await createSpace()];
    const files = [new Patterned(1), new Patterned(2)];
    const problems: string[] = [];
    for (let step = 0; step < 20_000 && problems.length === 0; step++) {
      const one = random.pick(spaces);
      const other = random.pick(spaces.filter((each) => each !== one));
      const { space, model } = one;
      const first = FIRST + random.below(END - FIRST);
      const pages = Array.from({ length: 1 + random.below(Math.min(8, END - first)) }, (_, index) => first + index);
      const range = [first * PAGE, pages.length * PAGE] as const;
      const permissions = random.pick(PERMISSIONS);
      const map = () => {
        const backing = random.below(3) ? getBacking(random.pick(files), random.below(2)) : undefined;
        space.map(...range, permissions, backing);
        for (const page of pages)
          model.set(page, { permissions, byte: backing?.source.getByte(page + backing.shift) ?? 0 });
      };
      const isMapped = pages.every((page) => model.has(page));
      const action = random.below(40);
      if (action < 8) map();
      else if (action < 10) {
        space.unmap(...range);
        for (const page of pages) model.delete(page);
      } else if (action < 14 && isMapped) {
        space.protect(...range, permissions);
        for (const page of pages) model.set(page, { ...(model.get(page) as PageState), permissions });
      } else if (action < 17) {
        space.forkTo(other.space);
        other.model = new Map(model);
      } else if (action < 18) {
        model.clear();
        space.rebuild(map);
      } else if (action < 24 && isMapped) {
        const state = { ...(model.get(first) as PageState), byte: 201 + random.below(50) };
        model.set(first, state);
        // The guest's own stores go unseen.
        if (one.use(first) === (Access.Read | Access.Write))
          one.core.memory.bytes[flatFrame(range[0]) + PAGE - 1] = state.byte;
        else new UserMemory(space, true).write(range[0], Uint8Array.of(state.byte));
      } else {
        for (const page of pages) if (one.use(page) !== model.get(page)?.permissions) problems.push(`${step}: mapping`);
      }

      for (const { allowed, compiled, model, getByteAt } of [one, other]) {
        for (const [page, rights] of allowed) {
          const state = model.get(page);
          if (!state || rights & ~state.permissions || getByteAt(page) !== state.byte)
            problems.push(`${step}: software TLB`);
        }
        for (const [page, byte] of compiled) if (model.get(page)?.byte !== byte) problems.push(`${step}: code`);
      }
      const alignment = random.pick([1, 4]);
      let free = Math.floor((END - pages.length) / alignment) * alignment;
      while (pages.some((_, index) => model.has(free + index))) free -= alignment;
      const found = space.highestFree(range[1], FIRST * PAGE, END * PAGE, alignment * PAGE);
      if (found !== (free < FIRST ? undefined : free * PAGE)) problems.push(`${step}: free room`);
    }
    expect(problems).toEqual([]);
  });

  it('keeps the code of a file that a fork or an exec maps again, and does not read it twice', async () => {
    const [parent, child] = [await createSpace(), await createSpace()];
    const file = new Patterned(1);
    const map = ({ space }: typeof child) => space.map(FIRST * PAGE, PAGE, RX, getBacking(file));
    map(parent);
    parent.space.forkTo(child.space);
    child.use(FIRST);
    parent.space.forkTo(child.space);
    child.space.rebuild(() => map(child));
    expect(child.compiled.has(FIRST)).toBe(true);
    child.space.rebuild(() => {});
    expect(child.compiled.has(FIRST)).toBe(false);
    map(child);
    child.use(FIRST);
    expect([child.getByteAt(FIRST), file.loads]).toEqual([file.getByte(FIRST), 1]);
  });

  it('refuses more mappings than Linux allows', async () => {
    const { space } = await createSpace();
    const map = (index: number) => space.map((2 * index + 1) * PAGE, PAGE, Access.Read);
    for (let index = 0; index < 65_530; index++) map(index);
    expect(() => map(65_530)).toThrow(expect.objectContaining({ code: 'ENOMEM' }));
  });
});

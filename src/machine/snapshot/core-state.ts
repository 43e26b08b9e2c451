/** What a snapshot of a bare core holds beside memory. */

import { hex } from '../../common/bytes.js';
import { ADDRESS_SPACE, MEGABYTE } from '../../common/numbers.js';
import { PAGE_SIZE } from '../../common/pages.js';
import type { FlatMapping, FlatSpace } from '../../hw/bare-core/flat-space.js';
import type { Processor } from '../../runtime/supervisor/processor.js';
import type { ProcessorState } from '../../runtime/supervisor/processor-state.js';
import type { SnapshotContents } from './contents.js';
import { processorShape } from './processor-shape.js';
import { expectShape, integer, list, orNull, record } from './shape.js';
import { SnapshotError } from './snapshot-error.js';

interface SavedArea extends Omit<FlatMapping, 'device'> {
  /** Present for a device. */
  readonly device?: { readonly state: unknown };
}

interface SavedCore {
  readonly processor: ProcessorState;
  readonly areas: readonly SavedArea[];
  readonly callStack: number | null;
}

const ALL_ACCESS = 7;

export function saveCoreState(processor: Processor, space: FlatSpace, callStack: number | undefined): SavedCore {
  const areas = space.areas.map(({ device, ...area }) =>
    device ? { ...area, device: { state: device.save?.() ?? null } } : area,
  );
  return { processor: processor.save(), areas, callStack: callStack ?? null };
}

export function checkCoreState({ name, state, pages }: SnapshotContents, processor: Processor, space: FlatSpace): void {
  const pageAligned = integer(0, ADDRESS_SPACE, PAGE_SIZE);
  const size = integer(PAGE_SIZE, ADDRESS_SPACE, PAGE_SIZE);
  const area = record({ address: pageAligned, size, offset: pageAligned, access: integer(0, ALL_ACCESS) });
  const areaList = list(area, ADDRESS_SPACE / PAGE_SIZE);
  expectShape(name, state, record({ areas: areaList, callStack: orNull(size) }));
  const { areas } = state as SavedCore;
  const memory = areas.filter(({ device }) => !device).sort((a, b) => a.offset - b.offset);
  if (memory.some(({ offset, size }) => offset + size > space.capacity)) {
    throw new SnapshotError(`${name} needs a larger memoryLimit than ${space.capacity / MEGABYTE} MB`);
  }
  expectShape(name, state, record({ processor: processorShape(processor, space.capacity) }));
  const overlaps =
    areas.some(({ address, size }, index) => address + size > (areas[index + 1]?.address ?? ADDRESS_SPACE)) ||
    memory.some(({ offset, size }, index) => offset + size > (memory[index + 1]?.offset ?? space.capacity));
  if (overlaps) throw new SnapshotError(`${name} is damaged: its mappings overlap`);
  const isMapped = new Uint8Array(space.capacity / PAGE_SIZE);
  for (const { offset, size } of memory) isMapped.fill(1, offset / PAGE_SIZE, (offset + size) / PAGE_SIZE);
  if ([...pages.keys()].some((index) => !isMapped[index])) {
    throw new SnapshotError(`${name} is damaged: it has a page that is not mapped`);
  }
}

/** Puts a bare core back, all but its memory. Mappings that have not changed since it last did are left alone. */
export class BareCoreRestorer {
  /** What the space was made from when it got `revision`. */
  private source: SavedCore | undefined;
  private revision = 0;

  constructor(
    private readonly processor: Processor,
    private readonly space: FlatSpace,
  ) {}

  /** Returns the stack that `call` had made. Devices that the snapshot does not know of are unmapped. */
  restore(snapshot: SnapshotContents): number | undefined {
    const { space } = this;
    const saved = snapshot.state as SavedCore;
    const isLaidOut = saved === this.source && space.revision === this.revision;
    const areas = isLaidOut ? space.areas : saved.areas.map((area) => this.toMapping(area, snapshot.name));
    for (let index = 0; index < areas.length; index++) {
      areas[index].device?.restore?.(saved.areas[index].device?.state);
    }
    if (!isLaidOut) {
      space.replace(areas);
      this.source = saved;
      this.revision = space.revision;
    }
    this.processor.restore(saved.processor);
    return saved.callStack ?? undefined;
  }

  private toMapping({ address, size, offset, access, device }: SavedArea, name: string): FlatMapping {
    if (!device) return { address, size, offset, access };
    const present = this.space.findAreaAt(address);
    if (present?.device && present.address === address && present.size === size) return { ...present, access };
    throw new SnapshotError(`${name} needs a device of ${size} bytes at ${hex(address)}: map it first`);
  }
}

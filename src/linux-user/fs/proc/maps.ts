import { alignDown, alignUp } from '../../../common/numbers.js';
import { PAGE_SIZE } from '../../../common/pages.js';
import { Access } from '../../../runtime/core-callbacks.js';
import { unlessFailed } from '../../abi/errno.js';
import type { FileStatus } from '../../host.js';
import type { Process } from '../../kernel/process.js';
import type { ProtectedRange } from '../../mm/address-space.js';
import { ImagePages } from '../../mm/image-pages.js';
import { STACK_TOP } from '../../mm/stack.js';
import { VDSO_ADDRESS } from '../../signal/frame.js';
import { deviceParts, narrowInode } from '../status.js';

/** Where the name starts in a line. */
const NAME_COLUMN = 49;

interface MappedThing {
  readonly name?: string;
  readonly offset?: number;
  readonly status?: FileStatus;
}

function digits(value: number, count: number): string {
  return value.toString(16).padStart(count, '0');
}

/** An image's pages are numbered by their addresses in the ELF file. */
function getImageAt({ program, kernel }: Process, image: ImagePages, address: number): MappedThing {
  const start = ({ virtualAddress }: { virtualAddress: number }): number => alignDown(virtualAddress, PAGE_SIZE);
  const segment = image.elf.segments.filter((one) => start(one) <= address).at(-1);
  const path = image === program.image ? program.path : (program.image.elf.interpreter ?? '');
  const found = unlessFailed(() => kernel.mountNamespace.lookupPathToRead('/', path, { follow: true }));
  const offset = segment && Math.max(0, segment.fileOffset + address - segment.virtualAddress);
  const isSubstitute = image !== program.image && found?.status !== undefined;
  return { name: isSubstitute ? found.path : path, offset, status: found?.status };
}

function thingIn(process: Process, { address, length, backing }: ProtectedRange): MappedThing {
  const { heapStart, heapEnd } = process.vcpu.space;
  if (backing) {
    const { source, shift } = backing;
    const offset = address + shift * PAGE_SIZE;
    return source instanceof ImagePages ? getImageAt(process, source, offset) : { offset, ...source.origin };
  }
  if (address + length === STACK_TOP) return { name: '[stack]' };
  if (address === VDSO_ADDRESS) return { name: '[vdso]' };
  const isHeap = heapEnd > heapStart && address < alignUp(heapEnd, PAGE_SIZE) && address + length > heapStart;
  return isHeap ? { name: '[heap]' } : {};
}

/** /proc/ID/maps. */
export function describeMappings(process: Process): string {
  const lines = process.vcpu.space.ranges().map((range) => {
    const { address, length, permissions, backing } = range;
    const letter = (access: Access, name: string): string => (permissions & access ? name : '-');
    const rights = letter(Access.Read, 'r') + letter(Access.Write, 'w') + letter(Access.Execute, 'x');
    const { name, offset = 0, status } = thingIn(process, range);
    const [major, minor] = deviceParts(status?.device ?? 0n);
    const file = `${digits(offset, 8)} ${digits(major, 2)}:${digits(minor, 2)} ${status ? narrowInode(status.inode) : 0}`;
    const line = `${digits(address, 8)}-${digits(address + length, 8)} ${rights}${backing?.shared ? 's' : 'p'} ${file} `;
    return `${name === undefined ? line : line.padEnd(NAME_COLUMN) + name.replaceAll('\n', '\\012')}\n`;
  });
  return lines.join('');
}

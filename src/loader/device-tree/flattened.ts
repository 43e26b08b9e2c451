/** The flattened form (.dtb) of a device tree, version 17, as in the Devicetree Specification. */

import { concatBytes, createDataView } from '../../common/bytes.js';
import { alignUp } from '../../common/numbers.js';
import { ImageError } from '../image-error.js';
import { type DeviceTree, TreeNode } from './tree.js';

const MAX_TREE_BYTES = 1024 * 1024;
export const MAX_TREE_DEPTH = 64;
const MAX_NAME_BYTES = 256;
/** As many as the largest device tree can have. A FIT is larger only by its data. */
const MAX_TOKENS = MAX_TREE_BYTES / 4;

const MAGIC = 0xd00dfeed;
const VERSION = 17;
const OLDEST_COMPATIBLE_VERSION = 16;
const HEADER_BYTES = 40;
const RESERVATION_BYTES = 16;

const enum Header {
  TotalSize = 4,
  Structure = 8,
  Strings = 12,
  Reservations = 16,
  Version = 20,
  CompatibleVersion = 24,
}

const enum Token {
  BeginNode = 1,
  EndNode = 2,
  Property = 3,
  Nop = 4,
  End = 9,
}

class TreeParser {
  private readonly view: DataView;

  constructor(
    private readonly bytes: Uint8Array,
    private readonly name: string,
  ) {
    this.view = createDataView(bytes);
  }

  private fail(problem: string): never {
    throw new ImageError(`${this.name}: damaged device tree: ${problem}`);
  }

  private need(offset: number, size: number): number {
    return offset + size <= this.bytes.length ? offset : this.fail('an offset or a length points outside it');
  }

  word(offset: number): number {
    return this.view.getUint32(this.need(offset, 4));
  }

  /** One character a byte, so that a name's length is its length in the file. */
  private string(offset: number): string {
    const length = this.bytes.subarray(offset, offset + MAX_NAME_BYTES).indexOf(0);
    if (length < 0) this.fail('a name has no end');
    return String.fromCharCode(...this.bytes.subarray(offset, offset + length));
  }

  reservations(): DeviceTree['reservations'] {
    const reservations: DeviceTree['reservations'] = [];
    for (let at = this.word(Header.Reservations); ; at += RESERVATION_BYTES) {
      const address = this.view.getBigUint64(this.need(at, RESERVATION_BYTES));
      const size = this.view.getBigUint64(at + 8);
      if (size === 0n) return reservations;
      if (reservations.push({ address, size }) > MAX_TOKENS) this.fail('the list of reserved memory has no end');
    }
  }

  root(): TreeNode {
    const open: TreeNode[] = [];
    for (let at = this.word(Header.Structure), tokens = 0; ; at = alignUp(at, 4)) {
      if (++tokens > MAX_TOKENS) this.fail(`it has more than the limit of ${MAX_TOKENS} parts`);
      const token = this.word(at);
      const node = open.at(-1);
      at += 4;
      if (token === Token.BeginNode) {
        if (open.length === MAX_TREE_DEPTH) this.fail(`nodes nest deeper than the limit of ${MAX_TREE_DEPTH}`);
        const name = this.string(at);
        open.push(node?.add(name) ?? new TreeNode(name));
        at += name.length + 1;
      } else if (token === Token.Property && node) {
        const length = this.word(at);
        const name = this.string(this.word(Header.Strings) + this.word(at + 4));
        at = this.need(at + 8, length) + length;
        node.properties.set(name, this.bytes.subarray(at - length, at));
      } else if (token === Token.EndNode && node) {
        open.pop();
        if (open.length === 0) return node;
      } else if (token !== Token.Nop) {
        this.fail(`unexpected token ${token} at byte ${at - 4}`);
      }
    }
  }
}

export function isTree(bytes: Uint8Array): boolean {
  return bytes.length >= HEADER_BYTES && createDataView(bytes).getUint32(0) === MAGIC;
}

/** As its header has it. */
export function treeSize(bytes: Uint8Array): number {
  return createDataView(bytes).getUint32(Header.TotalSize);
}

/** The properties are views into `bytes`. */
export function parseTree(bytes: Uint8Array, name: string = 'device tree', limit: number = MAX_TREE_BYTES): DeviceTree {
  if (!isTree(bytes)) {
    throw new ImageError(`${name}: not a flattened device tree; compile a .dts file with dtc first`);
  }
  const header = createDataView(bytes);
  const size = treeSize(bytes);
  if (size > limit) throw new ImageError(`${name}: a device tree of ${size} bytes; the limit is ${limit}`);
  if (size > bytes.length) throw new ImageError(`${name}: truncated device tree: ${bytes.length} of ${size} bytes`);
  const version = header.getUint32(Header.Version);
  if (version < OLDEST_COMPATIBLE_VERSION || header.getUint32(Header.CompatibleVersion) > VERSION) {
    throw new ImageError(`${name}: a device tree of version ${version}; only 16 and 17 are supported`);
  }
  const parser = new TreeParser(bytes.subarray(0, size), name);
  return { root: parser.root(), reservations: parser.reservations() };
}

function words(...values: number[]): Uint8Array {
  const bytes = new Uint8Array(values.length * 4);
  const view = createDataView(bytes);
  for (let index = 0; index < values.length; index++) view.setUint32(index * 4, values[index]);
  return bytes;
}

function terminated(name: string): Uint8Array {
  return Uint8Array.from(`${name}\0`, (character) => character.charCodeAt(0));
}

/** `spareBytes` of free space follow the tree, for firmware that adds to it in place. */
export function flattenTree({ root, reservations }: DeviceTree, spareBytes: number = 0): Uint8Array {
  const parts: Uint8Array[] = [];
  const nameOffsets = new Map<string, number>();
  let namesLength = 0;
  const addPadded = (bytes: Uint8Array): number => parts.push(bytes, new Uint8Array(-bytes.length & 3));
  const addNode = (node: TreeNode): void => {
    parts.push(words(Token.BeginNode));
    addPadded(terminated(node.name));
    for (const [name, value] of node.properties) {
      const offset = nameOffsets.get(name) ?? namesLength;
      if (offset === namesLength) namesLength += name.length + 1;
      nameOffsets.set(name, offset);
      parts.push(words(Token.Property, value.length, offset));
      addPadded(value);
    }
    node.children.forEach(addNode);
    parts.push(words(Token.EndNode));
  };
  addNode(root);
  const structure = concatBytes([...parts, words(Token.End)]);
  const names = concatBytes([...nameOffsets.keys()].map(terminated));

  const reserved = new Uint8Array((reservations.length + 1) * RESERVATION_BYTES);
  reservations.forEach(({ address, size }, index) => {
    createDataView(reserved).setBigUint64(index * RESERVATION_BYTES, address);
    createDataView(reserved).setBigUint64(index * RESERVATION_BYTES + 8, size);
  });

  const structureAt = HEADER_BYTES + reserved.length;
  const namesAt = structureAt + structure.length;
  const size = namesAt + names.length + spareBytes;
  const layout = [size, structureAt, namesAt, HEADER_BYTES];
  const bootCpu = 0;
  const header = words(MAGIC, ...layout, VERSION, OLDEST_COMPATIBLE_VERSION, bootCpu, names.length, structure.length);
  return concatBytes([header, reserved, structure, names, new Uint8Array(spareBytes)]);
}

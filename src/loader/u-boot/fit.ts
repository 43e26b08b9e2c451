/** U-Boot's Flattened Image Tree: a device tree that holds images, and configurations that choose among them. */

import { bigEndian, equalBytes } from '../../common/bytes.js';
import { alignUp } from '../../common/numbers.js';
import { MAX_UNPACKED_BYTES } from '../compression/packed.js';
import { unpack } from '../compression/unpack.js';
import { parseTree, treeSize } from '../device-tree/flattened.js';
import type { TreeNode } from '../device-tree/tree.js';
import { createSegment, type ImageContents } from '../image-contents.js';
import { ImageError, MAX_IMAGE_BYTES } from '../image-error.js';
import { FIT_HASHES } from './fit-hashes.js';

const MAX_LOADABLES = 16;
/** The properties of a configuration that can name its program, and the types of image that are one. */
const PROGRAM_ROLES = ['kernel', 'firmware', 'standalone'];
const PROGRAM_TYPES = [...PROGRAM_ROLES, 'kernel_noload'];

/** The images to use. */
interface Choice {
  readonly program: TreeNode;
  readonly ramdisk: TreeNode | undefined;
  readonly tree: TreeNode | undefined;
  readonly loadables: readonly TreeNode[];
}

/** A name from the file, made fit for a message. */
function quoted(text: string | undefined): string {
  return JSON.stringify(text?.slice(0, 80) ?? '');
}

function formatNames(nodes: readonly TreeNode[]): string {
  return nodes.map(({ name }) => quoted(name)).join(', ');
}

class Fit {
  private readonly root: TreeNode;
  private readonly images: readonly TreeNode[];
  /** Images may overlap in the file, so its size does not bound the work. */
  private readBytes = 0;
  private unpackedBytes = 0;

  constructor(
    private readonly bytes: Uint8Array,
    private readonly name: string,
  ) {
    this.root = parseTree(bytes, name, MAX_IMAGE_BYTES).root;
    this.images = this.root.child('images')?.children ?? [];
  }

  async read(configuration: string | undefined): Promise<ImageContents> {
    const { program, ramdisk, tree, loadables } = this.choose(configuration);
    const [architecture = 'powerpc'] = program.strings('arch');
    if (architecture !== 'powerpc' && architecture !== 'ppc') {
      this.fail(`is for ${quoted(architecture)}, not for PowerPC`, program);
    }
    const [type] = program.strings('type');
    if (!PROGRAM_TYPES.includes(type)) this.fail(`is of type ${quoted(type)}, not a program`, program);
    // A kernel that runs anywhere has its entry as an offset.
    const address = type === 'kernel_noload' ? 0 : this.loadAddress(program);
    const segments = [createSegment(address, await this.unpacked(program))];
    for (const image of loadables) segments.push(createSegment(this.loadAddress(image), await this.unpacked(image)));
    return {
      segments,
      entry: this.number(program, 'entry') ?? address,
      // The kernel unpacks its RAM disk itself.
      initrd: ramdisk && this.data(ramdisk),
      deviceTree: tree && (await this.unpacked(tree)),
    };
  }

  private fail(problem: string, image?: TreeNode): never {
    throw new ImageError(`${image ? this.describe(image) : `${this.name}: the FIT`} ${problem}`);
  }

  private describe(image: TreeNode): string {
    return `${this.name}: the FIT's image ${quoted(image.name)}`;
  }

  private choose(requestedName: string | undefined): Choice {
    const list = this.root.child('configurations');
    const all = list?.children ?? [];
    if (all.length === 0 && requestedName === undefined) return this.chooseByType();
    const name = requestedName ?? list?.strings('default')[0] ?? all[0].name;
    const configuration = list?.child(name);
    if (!configuration) this.fail(`has no configuration ${quoted(name)}; it has ${formatNames(all) || 'none'}`);
    const find = (image: string): TreeNode =>
      this.images.find((each) => each.name === image) ?? this.fail(`has no image ${quoted(image)}`);
    const named = (role: string): TreeNode[] => {
      const names = configuration.strings(role);
      if (names.length > MAX_LOADABLES) this.fail(`lists more than the limit of ${MAX_LOADABLES} images as ${role}`);
      return names.map(find);
    };
    const [program] = PROGRAM_ROLES.flatMap(named);
    if (program === undefined) this.fail(`has no kernel or firmware in configuration ${quoted(name)}`);
    const [tree, ...overlays] = named('fdt');
    if (overlays.length > 0) this.fail(`has device tree overlays, which are not supported: ${formatNames(overlays)}`);
    const loadables = named('loadables').filter((image) => image !== program);
    return { program, ramdisk: named('ramdisk')[0], tree, loadables };
  }

  private chooseByType(): Choice {
    const only = (...types: string[]): TreeNode | undefined => {
      const found = this.images.filter((image) => types.includes(image.strings('type')[0]));
      if (found.length > 1) this.fail(`has no configuration to choose among ${formatNames(found)}`);
      return found[0];
    };
    const program = only(...PROGRAM_TYPES) ?? this.fail('holds no kernel or firmware');
    return { program, ramdisk: only('ramdisk'), tree: only('flat_dt'), loadables: [] };
  }

  /** Of one cell or two. */
  private number(image: TreeNode, property: string): number | undefined {
    const value = image.properties.get(property);
    if (value === undefined) return undefined;
    if (value.length !== 4 && value.length !== 8) this.fail(`has a damaged ${property}`, image);
    return bigEndian(value) < 2 ** 32 ? bigEndian(value) : this.fail(`has its ${property} beyond 4 GiB`, image);
  }

  private loadAddress(image: TreeNode): number {
    return this.number(image, 'load') ?? this.fail('has no load address', image);
  }

  /** Data outside the tree is counted from the file's start, or from the tree's end. */
  private externalData(image: TreeNode): Uint8Array {
    const offset = this.number(image, 'data-offset');
    const afterTree = offset === undefined ? undefined : alignUp(treeSize(this.bytes), 4) + offset;
    const start = this.number(image, 'data-position') ?? afterTree;
    const size = this.number(image, 'data-size');
    if (start === undefined || size === undefined) this.fail('has no data', image);
    if (start + size > this.bytes.length) this.fail('is truncated: its data ends beyond the file', image);
    return this.bytes.subarray(start, start + size);
  }

  /** As stored, with its hashes checked. */
  private data(image: TreeNode): Uint8Array {
    if (image.children.some(({ name }) => name.startsWith('cipher'))) this.fail('is encrypted', image);
    const data = image.properties.get('data') ?? this.externalData(image);
    this.readBytes += data.length;
    if (this.readBytes > MAX_IMAGE_BYTES) this.fail(`holds more than the limit of ${MAX_IMAGE_BYTES} bytes`);
    const digests = new Map<string, Uint8Array>();
    for (const hash of getHashNodes(image)) {
      const [algorithm] = hash.strings('algo');
      const compute =
        FIT_HASHES.get(algorithm) ?? this.fail(`has an unknown kind of hash, ${quoted(algorithm)}`, image);
      const stated = hash.properties.get('value') ?? this.fail(`has a ${algorithm} hash without a value`, image);
      const digest = digests.get(algorithm) ?? compute(data);
      digests.set(algorithm, digest);
      if (!equalBytes(digest, stated)) this.fail(`is damaged: bad ${algorithm} hash`, image);
    }
    return data;
  }

  private async unpacked(image: TreeNode): Promise<Uint8Array> {
    const [method = 'none'] = image.strings('compression');
    if (!/^\w{1,16}$/.test(method)) this.fail('has a damaged compression', image);
    const data = await unpack({
      data: this.data(image),
      method,
      name: this.describe(image),
      limit: MAX_UNPACKED_BYTES - this.unpackedBytes,
      isChecked: getHashNodes(image).length > 0,
    });
    if (method !== 'none') this.unpackedBytes += data.length;
    return data;
  }
}

function getHashNodes(image: TreeNode): TreeNode[] {
  return image.children.filter(({ name }) => name.startsWith('hash'));
}

/** `configuration` is by default the one that the file prefers. */
export function readFit(bytes: Uint8Array, name: string, configuration: string | undefined): Promise<ImageContents> {
  return new Fit(bytes, name).read(configuration);
}

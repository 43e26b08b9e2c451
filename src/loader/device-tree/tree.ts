import { bigEndian, createDataView } from '../../common/bytes.js';

/** A number is one cell, a string ends with a NUL, and `true` is a property with no value. */
export type PropertyValue = true | number | string | readonly number[] | readonly string[] | Uint8Array;

export type Properties = Readonly<Record<string, PropertyValue>>;

const CELL_BYTES = 4;
/** In a FIT, any property may be huge. */
const MAX_TEXT_BYTES = 4096;

function encode(value: PropertyValue): Uint8Array {
  if (value instanceof Uint8Array) return value;
  if (value === true) return new Uint8Array(0);
  const items = typeof value === 'object' ? value : [value];
  if (typeof items[0] === 'string') return new TextEncoder().encode(`${items.join('\0')}\0`);
  const bytes = new Uint8Array(items.length * CELL_BYTES);
  const view = createDataView(bytes);
  for (let index = 0; index < items.length; index++) view.setUint32(index * CELL_BYTES, items[index] as number);
  return bytes;
}

/** An address or a size as one or two cells. */
export function cells(value: number, count: number = 2): number[] {
  return count === 1 ? [value] : [Math.floor(value / 2 ** 32), value >>> 0];
}

export class TreeNode {
  readonly properties = new Map<string, Uint8Array>();
  readonly children: TreeNode[] = [];

  constructor(
    readonly name: string,
    properties: Properties = {},
  ) {
    this.set(properties);
  }

  set(properties: Properties): this {
    for (const [name, value] of Object.entries(properties)) this.properties.set(name, encode(value));
    return this;
  }

  /** Adds a child, and returns it. */
  add(name: string, properties: Properties = {}): TreeNode {
    const child = new TreeNode(name, properties);
    this.children.push(child);
    return child;
  }

  /** The child with this name, whatever its unit address; it is added if there is none. */
  ensure(name: string): TreeNode {
    return this.children.find((child) => child.name.split('@')[0] === name) ?? this.add(name);
  }

  child(name: string): TreeNode | undefined {
    return this.children.find((child) => child.name === name);
  }

  /** A property as a list of strings; empty if it is missing. */
  strings(name: string): string[] {
    const text = new TextDecoder().decode(this.properties.get(name)?.subarray(0, MAX_TEXT_BYTES));
    return text === '' ? [] : text.replace(/\0$/, '').split('\0');
  }

  cell(name: string): number | undefined {
    const value = this.properties.get(name);
    return value?.length === CELL_BYTES ? bigEndian(value) : undefined;
  }

  /** The nodes below this one whose property `name` is `value`, or is a list of strings that includes it. */
  find(name: string, value: string): TreeNode[] {
    return this.children.flatMap((child) => {
      const matches = child.strings(name).includes(value);
      return [...(matches ? [child] : []), ...child.find(name, value)];
    });
  }
}

export interface DeviceTree {
  readonly root: TreeNode;
  /** Memory that the operating system must leave alone. */
  readonly reservations: { readonly address: bigint; readonly size: bigint }[];
}

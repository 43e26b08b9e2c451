import { expect, test } from 'vitest';
import { flattenTree, MAX_TREE_DEPTH, parseTree } from '../../src/loader/device-tree/flattened.js';
import { TreeNode } from '../../src/loader/device-tree/tree.js';
import { TREE_BLOB } from './samples.js';

function sampleTree() {
  const root = new TreeNode('', { model: ['a', 'bc'], empty: true });
  root.add('soc@10', { reg: [1, 0xffffffff], mac: Uint8Array.of(1, 2, 3) });
  return { root, reservations: [{ address: 0x100000000n, size: 0x2000n }] };
}

test('flattens to the same bytes as dtc', () => {
  expect(flattenTree(sampleTree())).toEqual(TREE_BLOB);
});

test('parses what dtc wrote', () => {
  expect(parseTree(TREE_BLOB)).toEqual(sampleTree());
});

test('names what is wrong', () => {
  expect(() => parseTree(Buffer.from('/dts-v1/;'.padEnd(50)))).toThrow(/compile a .dts file/);
  expect(() => parseTree(TREE_BLOB.subarray(0, 100))).toThrow(/truncated device tree: 100 of 192/);
  expect(() => parseTree(Object.assign(TREE_BLOB.slice(), { 4: 0x7f }))).toThrow(/the limit is/);
  const root = new TreeNode('');
  for (let node = root, depth = 0; depth < MAX_TREE_DEPTH; depth++) node = node.add('n');
  expect(() => parseTree(flattenTree({ root, reservations: [] }))).toThrow(/nest deeper/);
});

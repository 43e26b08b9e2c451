/** Snapshots that a release wrote must go on opening whole. Never write these files with a later build. */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import * as library from '../../src/index.js';
import { assembleGuest, getFixturePath, KINDS, RESULTS, UNREAD_INPUT } from './snapshot-guests.js';
import { captureSnapshot, createMachine } from './snapshot-machines.js';

const HEADER_BYTES = 24;
const PAGE_BYTES = 4096;

/** Follows docs/snapshots.md, independently of the library's decoder. */
function decodeFile(bytes: Uint8Array) {
  const file = Buffer.from(bytes);
  const [version, descriptionBytes, pageCount, contentCount] = [8, 12, 16, 20].map((offset) =>
    file.readUInt32BE(offset),
  );
  const tableOffset = HEADER_BYTES + descriptionBytes;
  const contents = file.subarray(tableOffset + 8 * pageCount);
  const hashes = Array.from({ length: contentCount }, (_, index) =>
    createHash('sha256')
      .update(contents.subarray(index * PAGE_BYTES, (index + 1) * PAGE_BYTES))
      .digest('hex'),
  );
  const pages: Record<number, string> = {};
  for (let offset = tableOffset; offset < tableOffset + 8 * pageCount; offset += 8) {
    pages[file.readUInt32BE(offset)] = hashes[file.readUInt32BE(offset + 4)];
  }
  return { version, pages, description: JSON.parse(file.toString('utf8', HEADER_BYTES, tableOffset)) };
}

/** The file's own contents or, once its format is no longer the current one, what the migrations make of them. */
function decodeFixture(bytes: Uint8Array) {
  const original = decodeFile(bytes);
  const migrated = decodeFile(library.Snapshot.fromBytes(bytes).toBytes());
  return migrated.version === original.version ? original : migrated;
}

/** Every node of a JSON value by its path. An object or an array is represented by its class. */
function flatten(value: unknown, path = '', nodes = new Map<string, unknown>()): Map<string, unknown> {
  if (typeof value !== 'object' || value === null) return nodes.set(path, value);
  for (const [key, child] of Object.entries(value)) flatten(child, `${path}/${key}`, nodes);
  return nodes.set(path, value.constructor);
}

/** `actual` may have more nodes. Null matches any value, since a migration gives it to a device that the file lacks. */
function findMismatches(actual: Map<string, unknown>, expected: Map<string, unknown>) {
  return [...expected]
    .filter(([path, value]) => !actual.has(path) || (value !== null && actual.get(path) !== value))
    .map(([path, value]) => ({ path, expected: value, actual: actual.get(path) }));
}

/** The named keys and the enumerated values, without the numbers, which a change of timing may alter. */
function extractSchema(description: unknown): Map<string, unknown> {
  const namedNodes = [...flatten(description)].filter(([path]) => !/\/\d+$/.test(path));
  return new Map(namedNodes.map(([path, value]) => [path, typeof value === 'number' ? Number : value]));
}

describe.each([1, 2] as const)('format %i', (format) => {
  describe.each(KINDS)('%s', (kind) => {
    const fixture = readFileSync(getFixturePath(kind, format));

    async function restoreFixture(engine: library.MachineOptions['engine']) {
      const machine = await createMachine(library, kind, format, { engine });
      machine.restore(library.Snapshot.fromBytes(fixture));
      return machine;
    }

    test.each(['interpreter', 'eager'] as const)('runs on with all of its state on the engine %s', async (engine) => {
      const { labels, expected } = assembleGuest(kind, format);
      const machine = await restoreFixture(engine);
      let output = '';
      if (machine instanceof library.Board) {
        machine.console.onOutput((bytes) => {
          output += String.fromCharCode(...bytes);
        });
      }
      expect(machine.registers.pc).toBe(labels.saved);

      const { reason } = machine.run({ until: labels.done, maxInstructions: 2_000_000 });
      const actual = Object.keys(expected).map((name, index) => [name, machine.memory.readWord(RESULTS + 4 * index)]);
      expect(Object.fromEntries(actual)).toEqual(expected);
      expect({ reason, output }).toEqual({ reason: 'until', output: kind === 'core' ? '' : UNREAD_INPUT });
      machine.dispose();
    });

    test('is saved again with every value and page', async () => {
      expect(decodeFile(fixture).version).toBe(format);
      const machine = await restoreFixture('interpreter');
      const savedAgain = decodeFile(machine.snapshot().toBytes());
      expect(findMismatches(flatten(savedAgain), flatten(decodeFixture(fixture)))).toEqual([]);
      machine.dispose();
    });

    // A device that clones its saved state would carry a stale key through the test above.
    test('has only keys that a new snapshot of the same guest has', async () => {
      const current = decodeFile((await captureSnapshot(library, kind, format)).toBytes());
      const [actual, expected] = [current, decodeFixture(fixture)].map(({ description }) => extractSchema(description));
      expect(findMismatches(actual, expected)).toEqual([]);
    });
  });
});

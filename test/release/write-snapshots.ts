/** Has a built checkout of a release write the fixtures of its format: `npx tsx test/release/write-snapshots.ts CHECKOUT`. */
import assert from 'node:assert';
import { execFileSync } from 'node:child_process';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Format, getFixturePath, KINDS } from './snapshot-guests.js';
import { captureSnapshot } from './snapshot-machines.js';

/** By commit, since both releases have the same version number. */
const RELEASE_FORMATS: Record<string, Format> = { fd65af7: 1, bce7045: 2 };

const checkout = process.argv[2];
assert(checkout, 'usage: write-snapshots.ts CHECKOUT');
const commit = execFileSync('git', ['-C', checkout, 'rev-parse', 'HEAD'], { encoding: 'utf8' }).slice(0, 7);
const format = RELEASE_FORMATS[commit];
assert(format, `${checkout} is at commit ${commit}, but must be at one of ${Object.keys(RELEASE_FORMATS).join(', ')}`);

const library = await import(pathToFileURL(resolve(checkout, 'dist/index.js')).href);
for (const kind of KINDS) await (await captureSnapshot(library, kind, format)).save(getFixturePath(kind, format));

import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { GUESTS, runTool } from '../test/support/guests.js';

function install(version: string): string {
  const directory = join(GUESTS, 'node', version);
  runTool('npm', ['install', '--prefix', directory, '--no-audit', '--no-fund', `node@${version}`]);
  return join(directory, 'node_modules', 'node', 'bin', 'node');
}

/** The binary for `--node`: a path, a version of the npm package `node`, or `lts` for the newest long-term release. */
export function findNode(choice: string): string {
  if (existsSync(choice)) return resolve(choice);
  if (choice !== 'lts') return install(choice);
  // The package has no tag for long-term releases, but each binary knows whether it is one.
  for (let major = Number.parseInt(`${runTool('npm', ['view', 'node', 'version'])}`, 10); ; major--) {
    const node = install(`${major}`);
    if (`${runTool(node, ['-p', 'Boolean(process.release.lts)'])}`.trim() === 'true') return node;
  }
}

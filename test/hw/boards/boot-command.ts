import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { createScratchDirectory } from '../../support/guests.js';
import { ORIGIN, smallGuest } from './small-guests.js';

export const CLI = fileURLToPath(new URL('../../../dist/cli.cjs', import.meta.url));
export const SYSTEM_COMMAND = [fileURLToPath(new URL('../../../dist/e500-system.cjs', import.meta.url))];

export function scratchFile(name: string, contents: string | Uint8Array) {
  const path = join(createScratchDirectory(), name);
  writeFileSync(path, contents);
  return path;
}

/** The options that boot a small guest. */
export function kernel(body: string) {
  return ['--memory', '4', '--kernel', scratchFile('guest.bin', smallGuest(body)), '--load-address', `${ORIGIN}`];
}

/** Starts `e500 boot` on pipes. Its output comes back without carriage returns. */
export function startBoot(args: string[], command = [CLI, 'boot']) {
  const child = spawn(process.execPath, [...command, '--timeout', '500', ...args]);
  onTestFinished(() => void child.kill('SIGKILL'));
  let stdout = '';
  let stderr = '';
  child.stdin.on('error', () => {});
  child.stdout.on('data', (data) => {
    stdout += String(data).replaceAll('\r', '');
  });
  child.stderr.on('data', (data) => {
    stderr += data;
  });
  const ended = new Promise<{ status: number | null; stdout: string; stderr: string }>((resolve) => {
    child.on('close', (status) => resolve({ status, stdout, stderr }));
  });
  const printed = (text: string) =>
    new Promise<void>((resolve, reject) => {
      child.stdout.on('data', () => stdout.includes(text) && resolve());
      ended.then(() => reject(new Error(`ended without printing ${text}:\n${stdout}${stderr}`)));
    });
  /** The port that the command says it listens on. */
  const port = () =>
    new Promise<number>((resolve, reject) => {
      child.stderr.on(
        'data',
        () => /127\.0\.0\.1:\d+\n/.test(stderr) && resolve(Number(/1:(\d+)\n/.exec(stderr)?.[1])),
      );
      ended.then(() => reject(new Error(`ended without listening:\n${stderr}`)));
    });
  return { child, ended, printed, port };
}

export function boot(args: string[], input = '', command?: string[]) {
  const { child, ended } = startBoot(args, command);
  child.stdin.end(input);
  return ended;
}

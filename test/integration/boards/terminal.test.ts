import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test } from 'vitest';
import { CLI } from '../../hw/boards/boot-command.js';
import { createScratchDirectory, runTool, uBoot } from '../../support/guests.js';

let directory: string;
const tmux = (...args: string[]) =>
  String(runTool('tmux', ['-S', join(directory, 'socket'), '-f', '/dev/null', ...args]));
const shows = (text: string) =>
  expect.poll(() => tmux('capture-pane', '-p', '-J'), { timeout: 120_000 }).toContain(text);

afterEach(() => {
  tmux('kill-server');
});

test.each([
  ['the escape key', () => tmux('send-keys', 'C-a', 'x'), 0],
  ['power-off', () => tmux('send-keys', 'poweroff', 'Enter'), 0],
  ['a signal', () => process.kill(Number(readFileSync(join(directory, 'pid'), 'utf8')), 'SIGTERM'), 143],
])('the terminal is raw while the guest runs, and is restored after %s', async (_, end, status) => {
  directory = createScratchDirectory();
  const command = `sh -c 'echo $$ >pid; exec "${process.execPath}" "${CLI}" boot --bios ${uBoot()}'`;
  const script = `before=$(stty -g); ${command}; status=$?; [ "$before" = "$(stty -g)" ] && echo restored $status; sleep 600`;
  tmux('new-session', '-d', '-x', '100', '-y', '50', '-c', directory, script);
  await shows('=>');
  tmux('send-keys', 'half a line', 'C-c');
  await shows('=> half a line<INTERRUPT>');
  tmux('send-keys', 'cho start', 'C-a', 'C-a', 'e', 'Enter');
  await shows('\nstart\n');
  end();
  await shows(`restored ${status}`);
});

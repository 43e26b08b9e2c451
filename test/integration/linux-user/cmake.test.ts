import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { createScratchDirectory, runTool } from '../../support/guests.js';
import { runCommand, USER_COMMAND } from '../../support/linux.js';

const PROJECT = fileURLToPath(new URL('cmake-project', import.meta.url));
const PAGE = new URL('../../../docs/cross-builds.md', import.meta.url);

it('configures, builds and tests a CMake project with the documented toolchain file', () => {
  const cwd = createScratchDirectory();
  writeFileSync(join(cwd, 'e500.cmake'), /```cmake\n(.*?)```/s.exec(readFileSync(PAGE, 'utf8'))?.[1] ?? '');
  symlinkSync(USER_COMMAND, join(cwd, 'e500-user'));
  const path = `PATH=${cwd}:${process.env.PATH}`;
  runTool('env', [path, 'cmake', '-S', PROJECT, '-B', 'build', '--toolchain', join(cwd, 'e500.cmake')], { cwd });
  runTool('env', [path, 'cmake', '--build', 'build'], { cwd });
  const ctest = (...args: string[]) => runCommand('env', [path, 'ctest', '--test-dir', join(cwd, 'build'), ...args]);

  expect(ctest('-E', 'crash')).toMatchObject({ status: 0, stdout: expect.stringContaining('0 tests failed out of 3') });
  expect(ctest('-R', 'crash').stdout).toContain('crash (SEGFAULT)');
});

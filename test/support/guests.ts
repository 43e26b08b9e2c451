/** The guests that guests/build.sh makes, and the cross tools that build small ones inside a test. */
import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, readdirSync, writeFileSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';

export const GUESTS = resolve(process.env.GUESTS || join(homedir(), '.cache', 'e500-guests'));

/** The four reference workloads; the outputs are those of the native builds. */
export const WORKLOADS = [
  { name: 'zlib', rounds: 12, output: 'zlib size=1665245 crc=26b79713\n' },
  { name: 'js', rounds: 24, output: 'js 1527482\n' },
  { name: 'sql', rounds: 8, output: 'sql 1631b800\n' },
  { name: 'float', rounds: 4, output: 'float -82.2717790774 1491.53\n' },
] as const;

function existing(path: string, remedy: string): string {
  if (!existsSync(path)) throw new Error(`${path} is missing: ${remedy}`);
  return path;
}

/** The path of something built, such as `sql.elf`, `sql.host`, `vmlinux` or `initrd.cpio`. */
export function guest(name: string): string {
  return existing(join(GUESTS, name), 'build the guests with `npm run guests`');
}

/** GCC's self-checking tests, built for SPE or by the stock compiler. Each exits 0 under QEMU. */
export function torturePrograms(set: 'torture' | 'torture-stock' = 'torture'): string[] {
  guest(`stamps/${set.replace('-', '_')}`);
  return readdirSync(guest(set))
    .sort()
    .map((name) => join(GUESTS, set, name));
}

export function uBoot(): string {
  return existing('/usr/lib/u-boot/qemu-ppce500/uboot.elf', "install Debian's u-boot-qemu");
}

/** Runs a host tool and returns its standard output; a failure carries its standard error. */
export function runTool(tool: string, args: readonly string[], options: { cwd?: string; input?: string } = {}): Buffer {
  try {
    return execFileSync(tool, args, { ...options, stdio: 'pipe', maxBuffer: 1 << 30 });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    throw new Error(`${tool} is not installed: .ci/run lists the Debian packages that the guest tests need`);
  }
}

/** A new empty directory. Under vitest it is removed when the run ends. */
export function createScratchDirectory(): string {
  return mkdtempSync(join(process.env.E500_TEST_SCRATCH ?? tmpdir(), 'e500-'));
}

/** A file, or program text with the extension that names its language. */
export type Source = string | { readonly text: string; readonly language: 'c' | 'cpp' | 'S' };

function compile(compiler: string, source: Source, flags: readonly string[]): string {
  const directory = createScratchDirectory();
  const file = typeof source === 'string' ? source : join(directory, `guest.${source.language}`);
  if (typeof source !== 'string') writeFileSync(file, `${source.text}\n`);
  const elf = join(directory, basename(file).replace(/\.\w+$/, '.elf'));
  runTool(compiler, ['-O2', file, ...flags, '-o', elf]);
  return elf;
}

/** Builds a static SPE Linux program with newlib, and returns its path. */
export function compileSpe(source: Source, flags: readonly string[] = []): string {
  return compile(guest('spe-cc'), source, flags);
}

/** Builds C, C++ or assembly with Debian's stock compiler: dynamic unless `flags` has `-static`. */
export function compileStock(source: Source, flags: readonly string[] = []): string {
  const isCpp = typeof source === 'string' ? /\.(cc|cpp)$/.test(source) : source.language === 'cpp';
  return compile(`powerpc-linux-gnu-${isCpp ? 'g++' : 'gcc'}`, source, [...flags, '-lm']);
}

/** Builds e500 assembly or freestanding C with no C library; it starts at `_start`. */
export function compileBare(source: Source, flags: readonly string[] = []): string {
  const bare = ['-nostdlib', '-static', '-ffreestanding', '-fno-pic', '-msoft-float', '-Wl,--build-id=none'];
  return compile('powerpc-linux-gnu-gcc', source, [...bare, '-mcpu=8548', '-Wa,-me500', '-Wa,-mregnames', ...flags]);
}

/** Makes an initramfs from guest paths and the host files to put there. /init is the reference one unless given. */
export function makeInitrd(files: Readonly<Record<string, string>>): string {
  const directory = createScratchDirectory();
  const root = join(directory, 'root');
  for (const [name, file] of Object.entries({ init: guest('init.elf'), ...files })) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    copyFileSync(file, join(root, name));
  }
  const input = readdirSync(root, { recursive: true }).sort().join('\n');
  const initrd = join(directory, 'initrd.cpio');
  writeFileSync(initrd, runTool('cpio', ['--quiet', '-o', '-H', 'newc'], { cwd: root, input }));
  return initrd;
}

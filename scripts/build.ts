/** Builds dist/: generates the Wasm parts, bundles the entry points and emits the type declarations. */
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join } from 'node:path';
import { type BuildOptions, build, type Plugin } from 'esbuild';
import { LAUNCHERS, type Launcher } from './launchers.js';

const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const BINARYEN_VERSION: string = dependencies.binaryen;
const common: BuildOptions = { bundle: true, format: 'esm', target: 'es2022', external: Object.keys(dependencies) };
/**
 * The licences of the packages that are bundled, for a quick start or because CommonJS or an import map could not load them.
 * xz-decompress has its notice in a comment, which bundling keeps.
 */
const BUNDLED_LICENCES = {
  fflate: new URL('LICENSE', import.meta.resolve('fflate/package.json')),
  lzma1: new URL('../LICENSE', import.meta.resolve('lzma1')),
  'noble-hashes': new URL('../LICENSE', import.meta.resolve('@noble/hashes/sha2')),
};

/** A generator runs in a plain Node process, because a TypeScript loader takes many seconds over Binaryen. */
async function writeBinary(script: string, directory: string): Promise<void> {
  const file = `${directory}/generated/binary.ts`;
  const { outputFiles } = await build({ ...common, packages: 'external', entryPoints: [script], write: false });
  const generator = outputFiles[0].text;
  const stamp = `// Generated from ${createHash('sha256').update(generator).update(BINARYEN_VERSION).digest('hex')}\n`;
  if (existsSync(file) && readFileSync(file, 'utf8').startsWith(stamp)) return;
  const base64 = execFileSync(process.execPath, ['--input-type=module'], {
    input: generator,
    encoding: 'utf8',
    maxBuffer: Number.POSITIVE_INFINITY,
  });
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(`${directory}/generated/binary.wasm`, Buffer.from(base64, 'base64'));
  // `Uint8Array.from` would hold a page up for many times as long as this loop.
  const decoder = `export function wasmBytes(): Uint8Array<ArrayBuffer> {
  const text = atob('${base64}');
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}`;
  writeFileSync(file, `${stamp}${decoder}\n`);
}

/** Translations on disk are used only by a build from the very same sources. */
function writeBuildId(): void {
  const hash = createHash('sha256').update(BINARYEN_VERSION);
  for (const directory of ['src', 'scripts']) {
    const names = readdirSync(directory, { recursive: true, encoding: 'utf8' });
    for (const name of names.filter((each) => each.endsWith('.ts') && !each.includes('generated')).sort()) {
      hash.update(name).update(readFileSync(join(directory, name)));
    }
  }
  const file = 'src/runtime/code-cache/generated/build-id.ts';
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, `export const BUILD_ID: string = '${hash.digest('hex').slice(0, 32)}';\n`);
}

/** Base64 in the source suits any bundler, but under Node a file is read much faster. */
const wasmFromFiles: Plugin = {
  name: 'wasm-from-files',
  setup: (bundler) =>
    bundler.onLoad({ filter: /generated.binary\.ts$/ }, ({ path }) => {
      const directory = basename(dirname(dirname(path)));
      const name = `${directory === 'backend-wasm' ? 'binaryen' : directory}.wasm`;
      copyFileSync(path.replace(/ts$/, 'wasm'), join('dist', name));
      const contents = `import { readPackageFile } from './src/host/node/builtins.js';
        export const wasmBytes = () => readPackageFile('${name}');`;
      return { contents, resolveDir: '.' };
    }),
};

/** xz-decompress requires this module for versions of Node that lack the global streams, which an ES module cannot do. */
const withoutWebStreams: Plugin = {
  name: 'without-web-streams',
  setup(bundler) {
    bundler.onResolve({ filter: /^stream\/web$/ }, ({ path }) => ({ path, namespace: 'empty' }));
    bundler.onLoad({ filter: /^/, namespace: 'empty' }, () => ({ contents: '' }));
  },
};

/** Only an ES module can load the whole of Binaryen, so CommonJS takes what needs it from a bundle of its own. */
const separateCompiler: Plugin = {
  name: 'separate-compiler',
  setup: (bundler) =>
    bundler.onResolve({ filter: /\/synchronous-compiler\.js$/ }, () => ({
      path: './synchronous-compiler.js',
      external: true,
    })),
};

/** One CommonJS file starts much sooner than a graph of ES modules, and start-up is most of a short run. */
const command: BuildOptions = {
  ...common,
  platform: 'node',
  format: 'cjs',
  external: ['binaryen'],
  entryPoints: {
    main: 'src/cli/main.ts',
    'run-main': 'src/cli/run-main.ts',
    'compile-worker': 'src/host/node/workers/compile-worker.ts',
    'socket-worker': 'src/host/node/workers/socket-worker.ts',
    'timing-worker': 'src/tools/timing/worker.ts',
  },
  outdir: 'dist',
  outExtension: { '.js': '.cjs' },
  minify: true,
  // For `node --enable-source-maps`.
  sourcemap: true,
  sourcesContent: false,
  lineLimit: 200,
  plugins: [separateCompiler, wasmFromFiles],
  // `createRequire` takes a path as well as a URL.
  define: { 'import.meta.url': '__filename' },
};

async function buildLauncher({ name, source, head }: Launcher): Promise<void> {
  await build({ ...command, entryPoints: { [name]: source }, banner: { js: head } });
  chmodSync(`dist/${name}.cjs`, 0o755);
}

async function bundle(): Promise<void> {
  const library = { index: 'src/index.ts' };
  const compiler = { 'synchronous-compiler': 'src/runtime/jit/synchronous-compiler.ts' };
  await Promise.all([
    build({
      ...common,
      platform: 'node',
      outdir: 'dist',
      plugins: [wasmFromFiles, withoutWebStreams],
      splitting: true,
      entryPoints: { ...library, ...compiler },
    }),
    build(command),
    ...LAUNCHERS.map(buildLauncher),
    build({ ...common, splitting: true, platform: 'browser', outdir: 'dist/browser', entryPoints: library }),
    build({
      ...common,
      platform: 'browser',
      outdir: 'dist/browser',
      entryPoints: { 'compile-worker': 'src/host/browser/compile-worker.ts' },
    }),
  ]);
  const licence = readFileSync(new URL('LICENSE', import.meta.resolve('binaryen')), 'utf8');
  const notice = 'binaryen.wasm is Binaryen, changed: its unused parts and its need for JavaScript are removed.';
  writeFileSync('dist/binaryen.LICENSE', `${notice}\n\n${licence}`);
  for (const [name, file] of Object.entries(BUNDLED_LICENCES)) copyFileSync(file, `dist/${name}.LICENSE`);
}

function emitDeclarations(): void {
  const tsc = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc');
  const flags = ['--declaration', '--emitDeclarationOnly', '--noCheck', '--outDir', 'dist/types'];
  execFileSync(process.execPath, [tsc, ...flags], { stdio: 'inherit' });
}

writeBuildId();
await writeBinary('scripts/write-interpreter.ts', 'src/runtime/interpreter');
await writeBinary('scripts/write-trace-reader.ts', 'src/tools/timing');
await writeBinary('scripts/write-encoder.ts', 'src/backend-wasm');
rmSync('dist', { recursive: true, force: true });
mkdirSync('dist');
await bundle();
if (!process.argv.includes('--no-types')) emitDeclarations();

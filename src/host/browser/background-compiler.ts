import type { Compiler } from '../../runtime/jit/compiler.js';

/** The compiler is a chunk of its own, which a page that only interprets never loads. */
export async function createBackgroundCompiler(_ownsProcess: boolean): Promise<Compiler> {
  return (await import('./page-compiler.js')).pageCompiler;
}

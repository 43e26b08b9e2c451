import { createRequire } from 'node:module';

export function packageVersion(): string {
  return createRequire(import.meta.url)('e500-jit/package.json').version;
}

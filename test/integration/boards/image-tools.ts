import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createScratchDirectory, runTool } from '../../support/guests.js';

export const here = (path: string) => fileURLToPath(new URL(path, import.meta.url));

/** An ext2 image with these host files in its root. */
export function ext2Disk(files: Record<string, string> = {}) {
  const root = createScratchDirectory();
  for (const [name, file] of Object.entries(files)) copyFileSync(file, join(root, name));
  const disk = join(createScratchDirectory(), 'disk.img');
  runTool('mke2fs', ['-q', '-t', 'ext2', '-d', root, disk, '16M']);
  return disk;
}

export function convert(elf: string, format: 'binary' | 'srec' | 'ihex') {
  const file = join(createScratchDirectory(), `image.${format}`);
  runTool('powerpc-linux-gnu-objcopy', ['-O', format, '--gap-fill=0xff', elf, file]);
  return file;
}

/** The kernel as a gzip uImage for address 0. */
export function kernelUImage(vmlinux: string) {
  const binary = convert(vmlinux, 'binary');
  runTool('gzip', ['-1', binary]);
  const header = ['-A', 'powerpc', '-O', 'linux', '-T', 'kernel', '-C', 'gzip', '-a', '0', '-e', '0'];
  runTool('mkimage', [...header, '-d', `${binary}.gz`, `${binary}.uImage`]);
  return `${binary}.uImage`;
}

export interface FitImage {
  readonly data: Uint8Array;
  /** In the syntax of a device tree's source. */
  readonly properties: string;
  readonly architecture?: string;
  readonly compression?: string;
  readonly hash?: string;
}

export function makeFit(images: Record<string, FitImage>, configurations = '', flags: string[] = []) {
  const directory = createScratchDirectory();
  const nodes = Object.entries(images).map(([name, image]) => {
    const { data, properties, architecture = 'powerpc', compression = 'none', hash = 'sha256' } = image;
    writeFileSync(join(directory, name), data);
    return `${name} { data = /incbin/("${name}"); arch = "${architecture}"; os = "linux"; ${properties}
      compression = "${compression}"; hash-1 { algo = "${hash}"; }; };`;
  });
  const choices = configurations && `configurations { ${configurations} };`;
  writeFileSync(
    join(directory, 'fit.its'),
    `/dts-v1/; / { description = ""; images { ${nodes.join('')} }; ${choices} };`,
  );
  runTool('mkimage', [...flags, '-f', 'fit.its', 'fit.itb'], { cwd: directory });
  return join(directory, 'fit.itb');
}

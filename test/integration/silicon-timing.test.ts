/** Compares `--timing` with a real e500v2, on hash kernels that are written in assembly. See docs/timing.md. */
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { compileSpe, createScratchDirectory, guest, runTool } from '../support/guests.js';
import { e500 } from '../support/linux.js';

const CLOCK = 800e6;
const BLOCK = 64;
const LENGTHS = [256, 1024];
const CALLS = 2000;

/** `rates` are the bytes a second that Markus Stockhausen measured with tcrypt, for updates of each of `LENGTHS`. */
const KERNELS = [
  {
    name: 'md5',
    file: 'md5-asm.S',
    entry: 'ppc_md5_transform',
    initial: '0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476',
    rates: [91_093_333, 127_357_952],
  },
  {
    name: 'sha1',
    file: 'sha1-spe-asm.S',
    entry: 'ppc_spe_sha1_transform',
    initial: '0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0',
    rates: [68_863_061, 94_731_605],
  },
  {
    name: 'sha256',
    file: 'sha256-spe-asm.S',
    entry: 'ppc_spe_sha256_transform',
    initial: '0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19',
    rates: [35_765_845, 45_659_136],
  },
];

/** The 0x80 and the 64-bit length that end a message. */
const PADDING = 9;

/** Hashes as many zeros as make, with their padding, the length in its argument; and goes on hashing them. */
const DRIVER = `
#include <stdio.h>
#include <stdlib.h>
void ENTRY(unsigned *state, const void *data, unsigned blocks);
static unsigned state[] __attribute__((aligned(8))) = { INITIAL };
static unsigned char data[${Math.max(...LENGTHS)}] __attribute__((aligned(32)));
int main(int argc, char **argv) {
  unsigned length = atoi(argv[1]), bits = 8 * (length - ${PADDING});
  data[length - ${PADDING}] = 0x80;
  data[length - (LITTLE ? 8 : 1)] = bits;
  data[length - (LITTLE ? 7 : 2)] = bits >> 8;
  ENTRY(state, data, length / ${BLOCK});
  for (int i = 0; i < sizeof state / 4; i++) printf("%08x", LITTLE ? __builtin_bswap32(state[i]) : state[i]);
  for (int i = 1; i < ${CALLS}; i++) ENTRY(state, data, length / ${BLOCK});
  return 0;
}`;

/** Assembles a file of the tree that the reference kernel was built in, whose generated headers it needs. */
function assembleFromLinux(file: string): string {
  guest('stamps/linux');
  const object = join(createScratchDirectory(), 'kernel.o');
  const includes = ['arch/powerpc/include', 'include'].flatMap((root) =>
    ['', '/generated', '/uapi', '/generated/uapi'].map((directory) => `-I${root}${directory}`),
  );
  const flags = ['-D__KERNEL__', '-D__ASSEMBLY__', '-include', 'linux/kconfig.h', '-fno-pic', '-Wa,-me500'];
  runTool('powerpc-linux-gnu-gcc', [...includes, ...flags, '-c', `arch/powerpc/crypto/${file}`, '-o', object], {
    cwd: guest('scratch/linux-source-6.1'),
  });
  return object;
}

/** From the cycles of a call with each of `LENGTHS`. The difference cancels the cost of the call itself. */
function perBlock([short, long]: number[]): number {
  return ((long - short) * BLOCK) / (LENGTHS[1] - LENGTHS[0]);
}

test.for(KERNELS)('$name takes within 2% of the cycles of silicon', async (kernel, { annotate }) => {
  const { name, file, entry, initial, rates } = kernel;
  const defines = [`-DENTRY=${entry}`, `-DINITIAL=${initial}`, `-DLITTLE=${Number(name === 'md5')}`];
  const program = compileSpe({ text: DRIVER, language: 'c' }, [...defines, assembleFromLinux(file)]);
  const estimate = perBlock(
    LENGTHS.map((length) => {
      const { status, stdout, stderr } = e500(['run', '--timing', program, String(length)]);
      const digest = createHash(name).update(new Uint8Array(length - PADDING));
      expect([stdout, status]).toEqual([digest.digest('hex'), 0]);
      return Number(/^cycles +(\d+)/m.exec(stderr)?.[1]) / CALLS;
    }),
  );
  const silicon = perBlock(LENGTHS.map((length, at) => (CLOCK * length) / rates[at]));
  await annotate(`${estimate.toFixed(1)} cycles a block; silicon ${silicon.toFixed(1)}`);
  expect(Math.abs(estimate / silicon - 1)).toBeLessThan(0.02);
});

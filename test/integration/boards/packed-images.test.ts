/** Images as mkimage, gzip and xz write them. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { planBoot } from '../../../src/hw/boards/boot-plan.js';
import { openProgram } from '../../../src/hw/boards/boot-program.js';
import { PPCE500 } from '../../../src/hw/boards/qemu-machines.js';
import { flattenTree, parseTree } from '../../../src/loader/device-tree/flattened.js';
import { TreeNode } from '../../../src/loader/device-tree/tree.js';
import { ImageError } from '../../../src/loader/image-error.js';
import { boot, scratchFile } from '../../hw/boards/boot-command.js';
import { ORIGIN, POWER_OFF, say, smallGuest } from '../../hw/boards/small-guests.js';
import { seeds } from '../../support/effort.js';
import { compileBare, compileStock, createScratchDirectory, runTool, uBoot } from '../../support/guests.js';
import { CHECKOUT } from '../../support/packed.js';
import { Random } from '../../support/random.js';
import { makeFit } from './image-tools.js';

/** Real code, with calls for the PowerPC filter to change, and then bytes that do not compress. */
const CODE = Buffer.concat([readFileSync(uBoot()).subarray(0x11000, 0x31000), new Random(1).bytes(70_001)]);
const SHORT = CODE.subarray(0x4000, 0x4400);
const RAMDISK = Buffer.from('a RAM disk.');
const tree = (model: string) => Buffer.from(flattenTree({ root: new TreeNode('', { model }), reservations: [] }));

function pack(command: string, data: Uint8Array) {
  const [tool, ...args] = command.split(' ');
  return runTool(tool, [...args, '-c', scratchFile('data', data)]);
}

/** As the LZMA SDK writes the header. */
function withSize(lzma: Buffer, size: number) {
  const copy = Buffer.from(lzma);
  copy.writeBigUInt64LE(BigInt(size), 5);
  return copy;
}

async function open(data: Uint8Array, options: { loadAddress?: number; configuration?: string } = {}) {
  const files = { kernel: { data, name: 'f' }, loadAddress: options.loadAddress };
  const { image } = (await openProgram(files, options.configuration)) ?? expect.unreachable();
  const copy = (bytes?: Uint8Array) => bytes && Buffer.from(bytes).toString('base64');
  const segments = image.segments.map((segment) => [segment.address, copy(segment.data)]);
  return { segments, entry: image.entry, initrd: copy(image.initrd), tree: copy(image.deviceTree) };
}

function holding(address: number, code: Buffer, rest: { entry?: number; initrd?: Buffer; tree?: Buffer } = {}) {
  const { entry = address, initrd, tree } = rest;
  const segments = [[address, code.toString('base64')]];
  return { segments, entry, initrd: initrd?.toString('base64'), tree: tree?.toString('base64') };
}

const openRaw = (data: Uint8Array) => open(data, { loadAddress: 0 });

describe('a compressed kernel', () => {
  test.each([
    'gzip',
    'xz',
    'xz -9 --check=sha256',
    'xz --check=none',
    'xz --check=crc32 --powerpc --lzma2=dict=32MiB',
    'xz -T2 --block-size=50000 --powerpc=start=4096 --lzma2',
    'xz --format=lzma',
    'xz --format=lzma --lzma1=lc=1,lp=2,dict=4KiB',
  ])('from %s loads', async (command) => {
    expect(await openRaw(pack(command, CODE))).toEqual(holding(0, CODE));
  });

  test('loads from joined xz streams, from LZMA of stated size, and with a size appended', async () => {
    const [xz, lzma, zeros] = [pack('xz', SHORT), pack('xz --format=lzma', SHORT), Buffer.alloc(4)];
    const joined = Buffer.concat([xz, zeros, pack('xz', new Uint8Array(0)), xz]);
    expect(await openRaw(joined)).toEqual(holding(0, Buffer.concat([SHORT, SHORT])));
    for (const file of [xz, lzma, withSize(lzma, SHORT.length)]) {
      expect(await openRaw(Buffer.concat([file, Buffer.of(0, 4, 0, 0)]))).toEqual(holding(0, SHORT));
    }
  });

  test.each<[string, () => Buffer]>([
    ['gzip', () => pack('gzip', SHORT)],
    ['xz', () => pack('xz', SHORT)],
    ['LZMA', () => withSize(pack('xz --format=lzma', SHORT), SHORT.length)],
  ])('in %s is refused when it is cut short', async (_, make) => {
    const file = make();
    for (let length = 20; length < file.length - 8; length += 7) {
      await expect(openRaw(file.subarray(0, length)), `${length}`).rejects.toThrow(/^f: damaged/);
    }
  });

  test('in xz is right or refused, whichever bit is flipped', async () => {
    const file = pack('xz --powerpc --lzma2', SHORT);
    for (const seed of seeds(200)) {
      const random = new Random(seed);
      const changed = Buffer.from(file);
      changed[random.between(6, file.length - 1)] ^= 1 << random.below(8);
      const result = await openRaw(changed).catch((error) => error);
      if (!(result instanceof ImageError)) expect(result, `seed ${seed}`).toEqual(holding(0, SHORT));
    }
  });

  test('is refused if it is too large, or packed in a way that we lack', async () => {
    const megabyte = pack('xz -0', Buffer.alloc(1 << 20));
    await expect(openRaw(Buffer.concat(Array(257).fill(megabyte)))).rejects.toThrow(/limit of 268435456/);
    const lzma = pack('xz -0 --format=lzma', Buffer.alloc(65 << 20));
    await expect(openRaw(lzma)).rejects.toThrow(/limit of 67108864/);
    await expect(openRaw(withSize(lzma, 2 ** 33))).rejects.toThrow(/limit of 268435456/);
    await expect(openRaw(lzma.subarray(0, 200))).rejects.toThrow(/cut short/);
    await expect(openRaw(pack('xz --x86 --lzma2', SHORT))).rejects.toThrow(/a filter other than/);
    await expect(openRaw(Buffer.from('28b52ffd0458', 'hex'))).rejects.toThrow(/compressed with zstd/);
  });
});

describe('a uImage', () => {
  function mkimage(type: string, compression: string, ...parts: Buffer[]) {
    const output = join(createScratchDirectory(), 'uImage');
    const header = ['-A', 'powerpc', '-T', type, '-C', compression, '-a', '1000', '-e', '1004'];
    runTool('mkimage', [...header, '-d', parts.map((part) => scratchFile('part', part)).join(':'), output]);
    return readFileSync(output);
  }

  test.each(['xz --format=lzma', 'xz'])('from %s loads', async (command) => {
    expect(await open(mkimage('kernel', 'lzma', pack(command, SHORT)))).toEqual(
      holding(0x1000, SHORT, { entry: 0x1004 }),
    );
  });

  test.each([[{}], [{ initrd: RAMDISK }], [{ tree: tree('a') }], [{ initrd: RAMDISK, tree: tree('a') }]])(
    'of several files gives each of them (%#)',
    async (others) => {
      const file = mkimage('multi', 'gzip', pack('gzip', SHORT), ...Object.values<Buffer>(others));
      expect(await open(file)).toEqual(holding(0x1000, SHORT, { entry: 0x1004, ...others }));
    },
  );

  test('of too many files is refused', async () => {
    await expect(open(mkimage('multi', 'none', SHORT, SHORT, SHORT, SHORT))).rejects.toThrow(/more files than/);
  });
});

describe('a FIT', () => {
  const KERNEL = 'type = "kernel"; load = <0x1000>; entry = <0x1004>;';
  const CONFIGURATIONS = `default = "b";
    a { kernel = "plain"; fdt = "tree-a"; };
    b { kernel = "packed"; ramdisk = "disk"; fdt = "tree-b"; };
    c { firmware = "plain"; loadables = "extra"; };
    overlaid { kernel = "plain"; fdt = "tree-a", "tree-b"; };
    foreign { kernel = "arm"; };`;

  function sample(flags: string[] = []) {
    const images = {
      plain: { data: SHORT, properties: KERNEL },
      packed: { data: pack('xz --format=lzma', SHORT), properties: KERNEL, compression: 'lzma' },
      arm: { data: SHORT, properties: KERNEL, architecture: 'arm' },
      extra: { data: RAMDISK, properties: 'type = "firmware"; load = <0 0x800000>;' },
      disk: { data: RAMDISK, properties: 'type = "ramdisk";', compression: 'gzip' },
      'tree-a': { data: tree('a'), properties: 'type = "flat_dt";' },
      'tree-b': { data: pack('gzip', tree('b')), properties: 'type = "flat_dt";', compression: 'gzip' },
    };
    return readFileSync(makeFit(images, CONFIGURATIONS, flags));
  }

  test.each([[[]], [['-E']], [['-E', '-B', '200']], [['-E', '-p', '0x4000']]])(
    'made with %j gives the files of each configuration',
    async (flags) => {
      const file = sample(flags);
      const entry = 0x1004;
      expect(await open(file)).toEqual(holding(0x1000, SHORT, { entry, initrd: RAMDISK, tree: tree('b') }));
      expect(await open(file, { configuration: 'a' })).toEqual(holding(0x1000, SHORT, { entry, tree: tree('a') }));
      expect((await open(file, { configuration: 'c' })).segments[1]).toEqual([0x800000, RAMDISK.toString('base64')]);
      await expect(open(file.subarray(0, file.indexOf(RAMDISK)))).rejects.toThrow(/truncated/);
    },
  );

  test.each(['crc16-ccitt', 'crc32', 'md5', 'sha1', 'sha256', 'sha384', 'sha512'])(
    'has its %s checked',
    async (hash) => {
      const file = readFileSync(makeFit({ only: { data: SHORT, properties: KERNEL, hash } }));
      expect(await open(file)).toEqual(holding(0x1000, SHORT, { entry: 0x1004 }));
      file[file.indexOf(SHORT) + 9] ^= 1;
      await expect(open(file)).rejects.toThrow(`f: the FIT's image "only" is damaged: bad ${hash} hash`);
    },
  );

  test.each([
    ['z', /no configuration "z"; it has "a", "b", "c"/],
    ['overlaid', /overlays, which are not supported: "tree-b"/],
    ['foreign', /is for "arm", not for PowerPC/],
  ])('refuses the configuration %s', async (configuration, message) => {
    await expect(open(sample(), { configuration })).rejects.toThrow(message);
  });

  test('gives the board its initrd and its tree, unless others are given', async () => {
    const program = await openProgram({ kernel: { data: sample() } });
    const loaded = (files: object) => {
      const { segments, direct } = planBoot(PPCE500, 1 << 27, { program, ...files }) ?? expect.unreachable();
      const at = (address?: number) => Buffer.from(segments.find((each) => each.address === address)?.data ?? []);
      const { root } = parseTree(at(direct?.deviceTree));
      return [root.strings('model')[0], `${at(root.ensure('chosen').cell('linux,initrd-start'))}`];
    };
    expect(loaded({})).toEqual(['b', `${RAMDISK}`]);
    expect(loaded({ dtb: { data: tree('c') }, initrd: { data: Buffer.from('other') } })).toEqual(['c', 'other']);
  });

  test('that is damaged loads, or is refused in one line', async () => {
    const file = sample(['-E']);
    let refused = 0;
    for (const seed of seeds(400)) {
      const random = new Random(seed);
      const changed = Buffer.from(file);
      changed.writeUInt32BE(random.operand(), random.between(1, file.readUInt32BE(4) >> 2) * 4);
      await open(changed).catch((error) => {
        expect([error instanceof ImageError, error.message.includes('\n')], `seed ${seed}`).toEqual([true, false]);
        refused++;
      });
    }
    expect(refused).toBeGreaterThan(0);
  });
});

test('the command boots a configuration of a FIT, with either decoder', async () => {
  const properties = `type = "kernel"; load = <${ORIGIN}>; entry = <${ORIGIN}>;`;
  const image = (text: string, command: string) => {
    return { data: pack(command, smallGuest(`${say(text)}; ${POWER_OFF}`)), properties, compression: 'lzma' };
  };
  const images = { one: image('1', 'xz'), two: image('2', 'xz --format=lzma') };
  const fit = makeFit(images, 'default = "a"; a { kernel = "one"; }; b { kernel = "two"; };');
  expect(await boot(['--kernel', fit])).toEqual({ status: 0, stdout: '1', stderr: '' });
  expect(await boot(['--kernel', fit, '--fit-config', 'b'])).toEqual({ status: 0, stdout: '2', stderr: '' });
});

test('the built library unpacks xz', () => {
  const kernel = scratchFile('k.xz', pack('xz', smallGuest(POWER_OFF)));
  const input = `import { readFileSync } from 'node:fs'; import { Board } from 'e500-jit';
    const board = await Board.create({ kernel: readFileSync('${kernel}'), loadAddress: ${ORIGIN} });
    process.stdout.write(board.run().reason);`;
  expect(`${runTool(process.execPath, ['--input-type=module'], { cwd: CHECKOUT, input })}`).toBe('power-off');
});

test('what is not a kernel is named', async () => {
  const directory = createScratchDirectory();
  writeFileSync(join(directory, 'init'), '');
  const cpio = runTool('cpio', ['--quiet', '-o', '-H', 'newc'], { cwd: directory, input: 'init' });
  for (const file of [cpio, pack('gzip', cpio)]) await expect(open(file)).rejects.toThrow(/^f: a cpio archive/);
  await expect(open(tree('a'))).rejects.toThrow(/^f: a device tree/);
  const program = (...flags: string[]) => readFileSync(compileStock({ text: 'int main() {}', language: 'c' }, flags));
  for (const file of [program(), program('-static'), program('-nostartfiles', '-Wl,-emain,--no-as-needed')]) {
    await expect(open(file)).rejects.toThrow(/^f: a Linux program.*e500 run/);
  }
  const bare = readFileSync(compileBare({ text: '.globl _start; _start: b _start', language: 'S' }));
  expect((await open(bare)).segments).toHaveLength(1);
  expect(() => planBoot(PPCE500, 1 << 28, { kernel: { data: bare } })).toThrow(
    /does not fit.*if it is a Linux program/,
  );
});

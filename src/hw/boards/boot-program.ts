/** Reads the program that a board starts: its firmware if it has any, or else its kernel. */
import { hex, megabytes } from '../../common/bytes.js';
import { endsWithResetVector } from '../../loader/flash-dump.js';
import { detectFormat, type Image, type ImageOptions, readImage } from '../../loader/image.js';
import { ImageError } from '../../loader/image-error.js';
import { describeMisplaced } from '../../loader/misplaced.js';
import { isFit, openImage, unpackFile } from '../../loader/open-image.js';
import { FLASH_BASE, FLASH_BYTES } from './boot-flash.js';
import { isInLocalRam, type LocalRam } from './system-bus.js';

export interface BootFile {
  readonly data: Uint8Array;
  /** For error messages. */
  readonly name?: string;
}

export interface ProgramFiles {
  /** Firmware. A raw binary is a flash dump that ends at the reset vector, unless `loadAddress` says otherwise. */
  readonly bios?: BootFile;
  /** Started directly, or, if there is firmware, copied unchanged to memory for it. */
  readonly kernel?: BootFile;
  /** Where the program goes, if it is a raw binary. */
  readonly loadAddress?: number;
}

export interface BootProgram {
  readonly name: string;
  readonly image: Image;
}

/** Where the linker puts a Linux program unless it is told otherwise. */
const LINUX_PROGRAM_ADDRESS = 0x10000000;

function isWholeFlash({ bios }: ProgramFiles, data: Uint8Array): boolean {
  return bios !== undefined && endsWithResetVector(data);
}

/** Decides what the program's bytes are, and refuses those that cannot be started. */
function imageOptions(files: ProgramFiles, data: Uint8Array, name: string): ImageOptions {
  const { bios, loadAddress } = files;
  const format = isWholeFlash(files, data) ? 'raw' : isFit(data) ? 'fit' : detectFormat(data);
  const misplaced = format === 'fit' || isWholeFlash(files, data) ? undefined : describeMisplaced(data, name);
  if (misplaced !== undefined) throw new ImageError(`${name}: ${misplaced}`);
  if (loadAddress !== undefined && format !== 'raw') {
    throw new ImageError(`${name}: a load address is only for a raw binary, and this is in ${format} format`);
  }
  const isFlashDump = bios !== undefined && loadAddress === undefined && format === 'raw';
  if (isFlashDump && data.length > FLASH_BYTES) {
    throw new ImageError(`${name}: its ${data.length} bytes do not fit in the ${megabytes(FLASH_BYTES)} boot flash`);
  }
  return { name, format, loadAddress: isFlashDump ? 2 ** 32 - data.length : loadAddress };
}

function programFile({ bios, kernel }: ProgramFiles): Required<BootFile> | undefined {
  const file = bios ?? kernel;
  return file && { data: file.data, name: file.name ?? (bios ? 'firmware' : 'kernel') };
}

/** For the formats that need no decoder to be loaded. Undefined if there is nothing to boot. */
export function readProgram(files: ProgramFiles): BootProgram | undefined {
  const file = programFile(files);
  return file && { name: file.name, image: readImage(file.data, imageOptions(files, file.data, file.name)) };
}

/** For any format. */
export async function openProgram(files: ProgramFiles, fitConfiguration?: string): Promise<BootProgram | undefined> {
  const file = programFile(files);
  if (file === undefined) return undefined;
  const { name } = file;
  const data = isWholeFlash(files, file.data) ? file.data : await unpackFile(file.data, name);
  return { name, image: await openImage(data, imageOptions(files, data, name), fitConfiguration) };
}

export function expectToFit({ name, image }: BootProgram, ramBytes: number, localRam?: LocalRam): void {
  const outside = image.segments.find(
    ({ address, memorySize }) =>
      address < FLASH_BASE && address + memorySize > ramBytes && !isInLocalRam(localRam, address, memorySize),
  );
  if (outside === undefined) return;
  const { address, memorySize } = outside;
  const range = `${hex(address)} to ${hex(address + memorySize - 1)}`;
  const isLikeLinuxProgram = image.format === 'elf' && address === LINUX_PROGRAM_ADDRESS;
  const hint = isLikeLinuxProgram ? '; if it is a Linux program, run it with "e500 run"' : '';
  throw new ImageError(`${name}: does not fit in ${megabytes(ramBytes)} of memory: it loads at ${range}${hint}`);
}

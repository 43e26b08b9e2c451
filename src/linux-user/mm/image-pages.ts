import { PAGE_SIZE } from '../../common/pages.js';
import type { ElfFile } from '../../loader/elf/elf.js';
import { newVersion } from './file-versions.js';
import { computeFingerprint, type Fingerprint, getSamples } from './fingerprint.js';
import { PageSource } from './page-source.js';

/** A program or a dynamic linker, as it was when it was read. Pages are indexed by their addresses in the ELF file. */
export class ImagePages extends PageSource {
  private readonly ownVersion = newVersion();
  private sampled: Fingerprint | undefined;

  constructor(
    readonly bytes: Uint8Array,
    readonly elf: ElfFile,
  ) {
    super();
  }

  override get outlivesProcess(): boolean {
    return true;
  }

  override get fingerprint(): Fingerprint {
    this.sampled ??= computeFingerprint(this.bytes.length, getSamples(this.bytes));
    return this.sampled;
  }

  protected override get version(): number {
    return this.ownVersion;
  }

  load(index: number, page: Uint8Array): boolean {
    const start = index * PAGE_SIZE;
    page.fill(0);
    // Segments may share a page.
    for (const { virtualAddress, data } of this.elf.segments) {
      const from = start - virtualAddress;
      if (from > -PAGE_SIZE) page.set(data.subarray(Math.max(0, from), from + PAGE_SIZE), Math.max(0, -from));
    }
    return true;
  }

  store(): void {
    throw new Error('a program is never mapped shared');
  }

  protected dispose(): void {}
}

import { MEGABYTE } from '../../common/numbers.js';
import type { ResolvedPath } from '../fs/resolved-path.js';
import type { ImagePages } from '../mm/image-pages.js';
import type { MappedFiles } from '../mm/page-source.js';

const CAPACITY = 64 * MEGABYTE;

/** The programs and dynamic linkers that were run last, so that running one again needs no reading or parsing. */
export class ImageCache {
  /** The least recently used come first. */
  private readonly byVersion = new Map<number, ImagePages>();
  private size = 0;

  constructor(private readonly mappedFiles: MappedFiles) {}

  /** Calls `read` unless the file is known as it is now. */
  obtain<Result extends ImagePages | undefined>({ status }: ResolvedPath, read: () => Result): ImagePages | Result {
    const version = status && this.mappedFiles.findVersion(status);
    this.mappedFiles.recall(status);
    if (version === undefined) return read();
    const image = this.byVersion.get(version) ?? read();
    if (image === undefined) return image;
    if (!this.byVersion.delete(version)) this.size += image.bytes.length;
    this.byVersion.set(version, image);
    for (const [oldest, { bytes }] of this.byVersion) {
      if (this.size <= CAPACITY) break;
      this.byVersion.delete(oldest);
      this.size -= bytes.length;
    }
    return image;
  }
}

/** What /dev, /proc and /sys are built from. */
import { fail } from '../abi/errno.js';
import { encodeText } from '../abi/text.js';
import { type FileBackend, OpenFile, OpenFlag } from './open-file.js';
import { existing, type SpecialFile } from './resolved-path.js';
import { FileType } from './status.js';

export const DIRECTORY: number = FileType.Directory | 0o555;

export type Entries = Readonly<Record<string, () => SpecialFile>>;

export function directory(entries: Entries, covers?: SpecialFile['covers']): SpecialFile {
  return {
    mode: DIRECTORY,
    covers,
    names: () => Object.keys(entries),
    child: (name) => (Object.hasOwn(entries, name) ? entries[name]() : undefined),
  };
}

/** A directory with an entry for each of some numbers, beside the entries of `others`. */
export function numberedDirectory(
  numbers: () => Iterable<number>,
  find: (number: number) => SpecialFile | undefined,
  others: SpecialFile = directory({}),
): SpecialFile {
  return {
    ...others,
    names: () => [...(others.names?.() ?? []), ...Array.from(numbers(), String)],
    child: (name) => (/^(0|[1-9]\d*)$/.test(name) ? find(Number(name)) : others.child?.(name)),
  };
}

export function link(target: string, destination?: SpecialFile): SpecialFile {
  return { mode: FileType.Link | 0o777, target, destination };
}

/** The contents are made anew whenever they are read from their start. */
function reader(contents: () => string | Uint8Array): FileBackend {
  let bytes: Uint8Array | undefined;
  let offset = 0;
  return {
    read(into, position) {
      const start = position ?? offset;
      if (bytes === undefined || start === 0) {
        const made = contents();
        bytes = typeof made === 'string' ? encodeText(made) : made;
      }
      const part = bytes.subarray(start, start + into.length);
      into.set(part);
      if (position === undefined) offset += part.length;
      return part.length;
    },
  };
}

/** Read-only without `write`. */
export function generatedFile(contents: () => string | Uint8Array, write?: FileBackend['write']): SpecialFile {
  return {
    mode: FileType.Regular | (write ? 0o644 : 0o444),
    open(flags, resolved) {
      if (flags & OpenFlag.AccessMask && !write) fail('EACCES');
      return new OpenFile({ ...reader(contents), write, status: () => existing(resolved) }, flags, resolved.path);
    },
  };
}

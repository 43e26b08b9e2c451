import { type Hash, hashName, hashText, hashWords } from '../../common/hash.js';
import { BUILD_ID } from './generated/build-id.js';

/**
 * Where translations are kept from one run to the next. A `Map` will do. A store may lose or damage any entry, and
 * may throw; but what it returns is run, so nobody untrusted may be able to write to it.
 */
export interface TranslationStore {
  /** Names consist of lower-case letters, digits and a dot. */
  get(name: string): Uint8Array | undefined;
  /** The store may keep `bytes`, which nobody changes afterwards. */
  set(name: string, bytes: Uint8Array): void;
  delete(name: string): void;
}

export type EntryKind = 'index' | 'wasm' | 'code' | 'bytecode';

/** The words before an entry's contents. The checksum covers all that follows it. */
const enum Header {
  Checksum = 0,
  ByteLength = 2,
  Words = 3,
}

/** Gives back only what this very build has stored under the same key, whole. It never throws. */
export class CacheStorage {
  constructor(private readonly store: TranslationStore) {}

  /** The result is aligned for words. */
  read(kind: EntryKind, key: string): Uint8Array<ArrayBuffer> | undefined {
    const { name, seed } = identify(kind, key);
    const found = attempt(() => this.store.get(name));
    if (!(found instanceof Uint8Array) || found.length < 4 * Header.Words || found.length % 4 !== 0) return undefined;
    const bytes = (found.byteOffset % 4 === 0 ? found : new Uint8Array(found)) as Uint8Array<ArrayBuffer>;
    const words = viewWords(bytes);
    const checksum = hashWords(words, Header.ByteLength, words.length, seed);
    if (checksum.some((word, i) => word !== words[Header.Checksum + i])) return undefined;
    return new Uint8Array(bytes.buffer, bytes.byteOffset + 4 * Header.Words, words[Header.ByteLength]);
  }

  write(kind: EntryKind, key: string, parts: readonly (Uint8Array | Int32Array)[]): void {
    const { name, seed } = identify(kind, key);
    const length = parts.reduce((sum, part) => sum + part.byteLength, 0);
    const words = new Int32Array(Header.Words + Math.ceil(length / 4));
    const bytes = new Uint8Array(words.buffer);
    let at = 4 * Header.Words;
    for (const { buffer, byteOffset, byteLength } of parts) {
      bytes.set(new Uint8Array(buffer, byteOffset, byteLength), at);
      at += byteLength;
    }
    words[Header.ByteLength] = length;
    words.set(hashWords(words, Header.ByteLength, words.length, seed), Header.Checksum);
    attempt(() => this.store.set(name, bytes));
  }

  remove(kind: EntryKind, key: string): void {
    attempt(() => this.store.delete(identify(kind, key).name));
  }
}

export function viewWords({ buffer, byteOffset, length }: Uint8Array): Int32Array {
  return new Int32Array(buffer, byteOffset, length >> 2);
}

function identify(kind: EntryKind, key: string): { name: string; seed: Hash } {
  const seed = hashText(`${BUILD_ID} ${kind} ${key}`);
  return { name: `${hashName(seed)}.${kind}`, seed };
}

function attempt<Result>(use: () => Result): Result | undefined {
  try {
    return use();
  } catch {
    return undefined;
  }
}

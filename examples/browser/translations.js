// Keeps translations between visits. The library's `cache` is synchronous and IndexedDB is not, so all entries are read
// at the start, and changes are written behind.
const DATABASE = 'e500-jit-translations';
const MAX_BYTES = 48 << 20;
const WRITE_DELAY_MILLISECONDS = 1000;
/** Times of use are kept apart, so that using an entry does not write it again. */
const TABLES = ['bytes', 'usedAt'];

function getResult(request) {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

class Translations {
  #database;
  #maxBytes;
  /** The least recently used first. */
  #entries = new Map();
  #size = 0;
  /** For each name that the database is behind on, whether its bytes have changed. */
  #changes = new Map();
  #timer;
  #written;

  constructor(database, entries, maxBytes) {
    this.#database = database;
    this.#maxBytes = maxBytes;
    for (const { name, bytes } of entries) this.#add(name, bytes);
  }

  get(name) {
    const bytes = this.#entries.get(name);
    if (bytes === undefined) return undefined;
    this.#add(name, bytes);
    this.#recordChange(name, false);
    return bytes;
  }

  set(name, bytes) {
    this.#add(name, bytes);
    this.#recordChange(name, true);
  }

  delete(name) {
    this.#remove(name);
    this.#recordChange(name, true);
  }

  /** Resolves when every change has been written or has failed to be, which only costs a later visit some time. */
  async flush() {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#changes.size > 0) this.#written = this.#write().catch(() => {});
    await this.#written;
  }

  async #write() {
    const changes = this.#changes;
    this.#changes = new Map();
    const transaction = this.#database.transaction(TABLES, 'readwrite', { durability: 'relaxed' });
    const [bytes, usedAt] = TABLES.map((table) => transaction.objectStore(table));
    for (const [name, hasNewBytes] of changes) {
      if (this.#entries.has(name)) {
        if (hasNewBytes) bytes.put(this.#entries.get(name), name);
        usedAt.put(Date.now(), name);
      } else for (const table of [bytes, usedAt]) table.delete(name);
    }
    await new Promise((resolve) => {
      transaction.oncomplete = transaction.onabort = resolve;
    });
  }

  #add(name, bytes) {
    this.#remove(name);
    this.#entries.set(name, bytes);
    this.#size += bytes.length;
    while (this.#size > this.#maxBytes) this.delete(this.#entries.keys().next().value);
  }

  #remove(name) {
    this.#size -= this.#entries.get(name)?.length ?? 0;
    this.#entries.delete(name);
  }

  #recordChange(name, hasNewBytes) {
    this.#changes.set(name, hasNewBytes || this.#changes.get(name));
    this.#timer ??= setTimeout(() => this.flush(), WRITE_DELAY_MILLISECONDS);
  }
}

/** A store for the `cache` option, or undefined if the browser gives this page no storage. */
export async function openTranslations(maxBytes = MAX_BYTES) {
  try {
    const opening = indexedDB.open(DATABASE);
    opening.onupgradeneeded = () => TABLES.map((table) => opening.result.createObjectStore(table));
    const database = await getResult(opening);
    const transaction = database.transaction(TABLES);
    const [bytes, usedAt] = await Promise.all(TABLES.map((table) => readTable(transaction.objectStore(table))));
    const entries = [...bytes].map(([name, bytes]) => ({ name, bytes, usedAt: usedAt.get(name) ?? 0 }));
    entries.sort((a, b) => a.usedAt - b.usedAt);
    return new Translations(database, entries, maxBytes);
  } catch {
    return undefined;
  }
}

async function readTable(table) {
  const [names, values] = await Promise.all([table.getAllKeys(), table.getAll()].map(getResult));
  return new Map(names.map((name, index) => [name, values[index]]));
}

/** The network's clock ticks this often. */
export const TICKS_PER_SECOND = 4;

/** A table that a guest cannot fill: an entry goes when it has lain unused for long, or to make room for a new one. */
export class AgeingTable<Key, Value> {
  /** The least recently used comes first. */
  private readonly entries = new Map<Key, { readonly value: Value; idleTicks: number }>();

  constructor(
    private readonly limits: { readonly entries: number; readonly seconds: number },
    private readonly onRemove: (value: Value) => void = () => {},
  ) {}

  /** Counts as a use. */
  get(key: Key): Value | undefined {
    const entry = this.entries.get(key);
    if (entry === undefined || entry.idleTicks === 0) return entry?.value;
    entry.idleTicks = 0;
    this.entries.delete(key);
    this.entries.set(key, entry);
    return entry.value;
  }

  set(key: Key, value: Value): Value {
    this.delete(key);
    if (this.entries.size === this.limits.entries) this.delete(this.entries.keys().next().value as Key);
    this.entries.set(key, { value, idleTicks: 0 });
    return value;
  }

  delete(key: Key): void {
    const entry = this.entries.get(key);
    if (entry === undefined) return;
    this.entries.delete(key);
    this.onRemove(entry.value);
  }

  tick(): void {
    for (const [key, entry] of this.entries) {
      if (++entry.idleTicks > this.limits.seconds * TICKS_PER_SECOND) this.delete(key);
    }
  }

  clear(): void {
    for (const key of this.entries.keys()) this.delete(key);
  }
}

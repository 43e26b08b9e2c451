/** Which lines of a set-associative array are locked. Lines are named by their address. */
export class LineLocks {
  /** The locked lines of each set that has any, oldest first. */
  private readonly bySet = new Map<number, number[]>();

  constructor(
    private readonly lineBytes: number,
    private readonly sets: number,
    readonly ways: number,
  ) {}

  get isEmpty(): boolean {
    return this.bySet.size === 0;
  }

  get hasFullSet(): boolean {
    if (this.isEmpty) return false;
    for (const lines of this.bySet.values()) if (lines.length === this.ways) return true;
    return false;
  }

  get all(): number[] {
    return [...this.bySet.values()].flat();
  }

  getSet(line: number): number {
    return Math.floor(line / this.lineBytes) % this.sets;
  }

  /** The locked lines of the set that `line` belongs to. */
  getPeers(line: number): readonly number[] {
    return this.bySet.get(this.getSet(line)) ?? [];
  }

  has(line: number): boolean {
    return this.getPeers(line).includes(line);
  }

  /** Whether the line is locked or there is a way left for it. */
  hasRoomFor(line: number): boolean {
    return this.getPeers(line).length < this.ways || this.has(line);
  }

  lock(line: number): void {
    if (!this.has(line)) this.bySet.set(this.getSet(line), [...this.getPeers(line), line]);
  }

  unlock(line: number): void {
    const rest = this.getPeers(line).filter((peer) => peer !== line);
    if (rest.length === 0) this.bySet.delete(this.getSet(line));
    else this.bySet.set(this.getSet(line), rest);
  }

  /** Makes these the only locked lines. */
  replace(lines: readonly number[]): void {
    if (!this.isEmpty) this.bySet.clear();
    for (const line of lines) this.lock(line);
  }
}

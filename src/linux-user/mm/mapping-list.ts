import type { PageSource } from './page-source.js';

/** Ties a run of pages to a source: the page numbered `page` shows the source's page `page + shift`. */
export interface Backing {
  readonly source: PageSource;
  readonly shift: number;
  readonly shared: boolean;
  /** A shared mapping of a file that was opened for reading only. */
  readonly neverWritable: boolean;
}

/** What madvise and mlock have said of pages. */
export const enum PageTrait {
  NotInherited = 1,
  WipedOnFork = 2,
  Locked = 4,
}

/** Like pages, numbered from `first` up to below `end`. */
export interface PageRun {
  readonly first: number;
  readonly end: number;
  readonly permissions: number;
  readonly backing: Backing | undefined;
  /** Bits of `PageTrait`. */
  readonly traits: number;
}

const MAX_SPLICED_RUNS = 64;

function joins(lower: PageRun, upper: PageRun): boolean {
  const isAlike = lower.permissions === upper.permissions && lower.traits === upper.traits;
  return lower.end === upper.first && isAlike && lower.backing === upper.backing;
}

function clip({ first, end, permissions, backing, traits }: PageRun, lowest: number, limit: number): PageRun {
  return { first: Math.max(first, lowest), end: Math.min(end, limit), permissions, backing, traits };
}

/** What is mapped where, as the fewest runs in order. Each holds on to its source. */
export class MappingList {
  pageCount = 0;
  /** Changes whenever the runs do. */
  revision = 0;
  private runs: PageRun[] = [];

  get length(): number {
    return this.runs.length;
  }

  at(page: number): PageRun | undefined {
    const index = this.indexFrom(page);
    return index < this.runs.length && this.runs[index].first <= page ? this.runs[index] : undefined;
  }

  /** The parts of runs that lie in a range. */
  within(first: number, end: number): PageRun[] {
    const { runs } = this;
    const found: PageRun[] = [];
    for (let index = this.indexFrom(first); first < end && index < runs.length && runs[index].first < end; index++) {
      found.push(clip(runs[index], first, end));
    }
    return found;
  }

  countWithin(first: number, end: number): number {
    return this.within(first, end).reduce((sum, run) => sum + run.end - run.first, 0);
  }

  /** The highest multiple of `alignment` at which `count` pages are free, from `bottom` up to below `top`. */
  highestFree(count: number, bottom: number, top: number, alignment: number): number | undefined {
    const { runs } = this;
    for (let index = this.indexFrom(top), ceiling = top; ceiling - count >= bottom; index--) {
      if (index < runs.length) ceiling = Math.min(ceiling, runs[index].first);
      const first = Math.floor((ceiling - count) / alignment) * alignment;
      if (first >= bottom && (index === 0 || first >= runs[index - 1].end)) return first;
      if (index === 0) break;
    }
    return undefined;
  }

  /** Replaces all runs in a range with `added`, which lie in order within it. */
  replace(first: number, end: number, added: readonly PageRun[]): void {
    const { runs } = this;
    this.revision++;
    // The neighbours are taken too, since they may join the new runs.
    const from = this.indexFrom(first - 1);
    let to = from;
    while (to < runs.length && runs[to].first <= end) to++;
    const old = runs.slice(from, to);
    const newRuns: PageRun[] = [];
    const append = (run: PageRun): void => {
      if (run.first >= run.end) return;
      const last = newRuns.at(-1);
      if (last && joins(last, run)) newRuns[newRuns.length - 1] = { ...last, end: run.end };
      else newRuns.push(run);
    };
    if (old.length > 0) append(clip(old[0], 0, first));
    for (const run of added) append(run);
    if (old.length > 0) append(clip(old[old.length - 1], end, old[old.length - 1].end));
    // A long list of arguments would overflow the stack.
    if (newRuns.length <= MAX_SPLICED_RUNS) runs.splice(from, old.length, ...newRuns);
    else this.runs = runs.slice(0, from).concat(newRuns, runs.slice(to));
    for (const run of newRuns) {
      run.backing?.source.retain();
      this.pageCount += run.end - run.first;
    }
    for (const run of old) {
      run.backing?.source.release();
      this.pageCount -= run.end - run.first;
    }
  }

  /** Of the first run that ends above a page. */
  private indexFrom(page: number): number {
    const { runs } = this;
    let low = 0;
    for (let high = runs.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (runs[middle].end > page) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}

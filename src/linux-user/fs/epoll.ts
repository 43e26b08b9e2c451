import { fail, unlessFailed } from '../abi/errno.js';
import { type RestoreFn, saveState, together } from '../kernel/checkpoint.js';
import { AnonymousFile } from './anonymous.js';
import { type Edges, type FileBackend, type OpenFile, Poll, withAliases } from './open-file.js';

export const enum EpollFlag {
  Exclusive = 1 << 28,
  OneShot = 1 << 30,
  EdgeTriggered = 1 << 31,
}

/** What the guest asks to hear of, and the two words that it wants back then. */
export interface Interest {
  readonly events: number;
  readonly data: readonly number[];
}

interface Item {
  readonly file: OpenFile;
  readonly descriptor: number;
  interest: Interest;
  /** False once a one-shot has fired. */
  isArmed: boolean;
  /** The events that were last reported and have lasted since, and the file's edges then. */
  reported: number;
  edges: Edges;
}

/** How many epolls may lie one inside another. */
const MAX_NESTING_DEPTH = 5;
const MAX_ITEMS = 65_536;
const EVENT_BITS = 0xffff;

/** The length of the longest chain from an epoll on, or one too many if it meets `forbidden`. */
function chainFrom(start: Epoll, next: (epoll: Epoll) => Epoll[], forbidden?: Epoll): number {
  let length = 0;
  for (let level = new Set([start]); level.size > 0; level = new Set([...level].flatMap(next))) {
    if (++length > MAX_NESTING_DEPTH || (forbidden && level.has(forbidden))) return MAX_NESTING_DEPTH + 1;
  }
  return length;
}

/** It asks its files how they are whenever it is asked itself. */
export class Epoll extends AnonymousFile implements FileBackend {
  readonly edges: Edges = { input: 0, output: 0 };
  /** The next to be reported comes first. */
  private readonly items = new Set<Item>();
  /** The same again. A number has several if it was closed or replaced while its file stayed open. */
  private readonly byDescriptor = new Map<number, readonly Item[]>();
  /** Those that it lies in. */
  private readonly parents = new Set<Epoll>();

  constructor() {
    super('[eventpoll]');
  }

  get isPolled(): boolean {
    const reached = new Set<Epoll>([this]);
    for (const epoll of reached) {
      for (const { file, isArmed } of epoll.live()) {
        if (file.backend instanceof Epoll) reached.add(file.backend);
        else if (isArmed && file.needsPolling) return true;
      }
    }
    return false;
  }

  add(file: OpenFile, descriptor: number, interest: Interest): void {
    const { backend } = file;
    if (this.find(file, descriptor)) fail('EEXIST');
    if (this.items.size >= MAX_ITEMS && this.live().size >= MAX_ITEMS) fail('ENOSPC');
    if (backend instanceof Epoll) {
      const above = chainFrom(this, (epoll) => [...epoll.parents]);
      if (above + chainFrom(backend, (epoll) => epoll.children(), this) > MAX_NESTING_DEPTH) fail('ELOOP');
      backend.parents.add(this);
    }
    const item = { file, descriptor, interest, isArmed: true, reported: 0, edges: { ...file.edges } };
    this.items.add(item);
    this.byDescriptor.set(descriptor, [...this.getItems(descriptor), item]);
  }

  modify(file: OpenFile, descriptor: number, interest: Interest): void {
    const item = this.find(file, descriptor) ?? fail('ENOENT');
    if ((item.interest.events | interest.events) & EpollFlag.Exclusive) fail('EINVAL');
    Object.assign(item, { interest, isArmed: true, reported: 0 });
  }

  remove(file: OpenFile, descriptor: number): void {
    const { backend } = file;
    this.drop(this.find(file, descriptor) ?? fail('ENOENT'));
    if (backend instanceof Epoll && !this.children().includes(backend)) backend.parents.delete(this);
  }

  /** Gives `report` up to `maxEvents` events, if there are any. They count as reported unless it throws. */
  collect(maxEvents: number, report: (events: readonly Interest[]) => void): number {
    const known = new Map<Epoll, number>();
    const due: (readonly [Item, number])[] = [];
    for (const item of this.live()) {
      const events = due.length < maxEvents ? this.dueEvents(item, known) : 0;
      if (events !== 0) due.push([item, events]);
    }
    if (due.length === 0) return 0;
    report(due.map(([{ interest }, events]) => ({ events, data: interest.data })));
    for (const [item, events] of due) {
      item.isArmed = (item.interest.events & EpollFlag.OneShot) === 0;
      item.reported = events;
      item.edges = { ...item.file.edges };
      this.items.delete(item);
      this.items.add(item);
    }
    this.edges.input++;
    return due.length;
  }

  readiness(): number {
    return this.readinessAmong(new Map());
  }

  read(): never {
    return fail('EINVAL');
  }

  write(): never {
    return fail('EINVAL');
  }

  close(): void {
    for (const child of this.children()) child.parents.delete(this);
    this.items.clear();
    this.byDescriptor.clear();
  }

  checkpoint(): RestoreFn {
    return together(...[this, ...this.items].map(saveState));
  }

  /** A file that has been closed for good drops out. */
  private live(): Set<Item> {
    for (const item of this.items) if (!item.file.isOpen) this.drop(item);
    return this.items;
  }

  private find(file: OpenFile, descriptor: number): Item | undefined {
    return this.getItems(descriptor).find((item) => item.file === file);
  }

  private getItems(descriptor: number): readonly Item[] {
    return this.byDescriptor.get(descriptor)?.filter(({ file }) => file.isOpen) ?? [];
  }

  private drop(item: Item): void {
    const others = this.getItems(item.descriptor).filter((other) => other !== item);
    this.items.delete(item);
    this.byDescriptor.set(item.descriptor, others);
  }

  private children(): Epoll[] {
    return [...this.live()].flatMap(({ file: { backend } }) => (backend instanceof Epoll ? backend : []));
  }

  /** `known` has the answers of the epolls asked so far, since many ways may lead to one. */
  private readinessAmong(known: Map<Epoll, number>): number {
    const ready = known.get(this) ?? ([...this.live()].some((item) => this.dueEvents(item, known)) ? Poll.In : 0);
    known.set(this, ready);
    return ready;
  }

  private dueEvents(item: Item, known: Map<Epoll, number>): number {
    const { file, interest } = item;
    if (!item.isArmed) return 0;
    const requestedEvents = (interest.events & EVENT_BITS) | Poll.Error | Poll.HangUp;
    const state =
      file.backend instanceof Epoll
        ? file.backend.readinessAmong(known)
        : unlessFailed(() => file.readiness(withAliases(requestedEvents)));
    const events = withAliases(state ?? Poll.Error) & requestedEvents;
    if (!(interest.events & EpollFlag.EdgeTriggered)) return events;
    item.reported &= events;
    const { input, output } = file.edges;
    const renewed =
      (input === item.edges.input ? 0 : Poll.In | Poll.Priority) | (output === item.edges.output ? 0 : Poll.Out);
    return events & (~item.reported | withAliases(renewed)) ? events : 0;
  }
}

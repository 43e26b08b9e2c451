import { hashWords } from '../../common/hash.js';
import { CODE_RECORD_BYTES, CODE_RECORD_LIMIT, CODE_RECORDS, MODE_COUNT } from '../../common/memory-map.js';
import { PAGE_OFFSET_MASK, PAGE_SHIFT, PAGE_SIZE } from '../../common/pages.js';
import { hasScatteredPages, PageAttribute } from '../../frontend/state-layout.js';
import { type CoreCallbacks, NO_FRAME, type PageMapping } from '../core-callbacks.js';
import type { HostMemory } from '../mmu/host-memory.js';
import { CodePage, pageKey } from './code-page.js';
import { CodePageReverseMap } from './code-page-reverse-map.js';
import { IndirectBranchProfile } from './indirect-branch-profile.js';

/** How many records a page may choose among. */
const CHOICES = 32;
/** One word in so many goes into a page's signature. */
const SIGNATURE_STRIDE = 16;

/**
 * The bounded pool of code pages. Under an MMU compiled code names pages by their records, so a page's record is chosen
 * by a hash of its address and contents, and is likely to be the same in the next run. If all its choices are taken,
 * the page that was entered longest ago makes way.
 */
export class CodePages {
  private readonly byIndex: (CodePage | undefined)[] = new Array(CODE_RECORD_LIMIT).fill(undefined);
  /** When each record's page was entered. */
  private readonly ages = new Float64Array(CODE_RECORD_LIMIT);
  private entered = 0;
  /** By mode and address; several frames may alternate at one address. */
  private readonly byAddress = new Map<number, CodePage[]>();
  /** The position-independent pages, by `frameKey`. */
  private readonly byFrame = new Map<number, CodePage>();
  private readonly reverseMap = new CodePageReverseMap();
  private isBoundToAddresses = false;
  private readonly branchProfile: IndirectBranchProfile;
  private readonly samples = new Int32Array(PAGE_SIZE / 4 / SIGNATURE_STRIDE);

  constructor(
    private readonly memory: HostMemory,
    private readonly callbacks: Pick<CoreCallbacks, 'addressSpace'>,
    private readonly onEvict: (page: CodePage) => void,
  ) {
    this.branchProfile = new IndirectBranchProfile(memory);
  }

  get all(): CodePage[] {
    return [...this.byAddress.values()].flat();
  }

  /** The page that has this record, which must be in use. */
  atRecord(record: number): CodePage {
    return this.byIndex[(record - CODE_RECORDS) / CODE_RECORD_BYTES] as CodePage;
  }

  /** The page that has this record, if it is one of those at this address. */
  withRecord(mode: number, address: number, record: number): CodePage | undefined {
    return this.byAddress.get(pageKey(mode, address))?.find((page) => page.record === record);
  }

  /** The page that was most recently fetched from at this address, whether or not it is mapped now. */
  latest(mode: number, address: number): CodePage | undefined {
    return this.byAddress.get(pageKey(mode, address))?.[0];
  }

  /** The page that lies `distance` pages after another, as far as is known. */
  near(page: CodePage, distance: number): CodePage | undefined {
    if (distance === 0) return page;
    if (page.isPositionIndependent) return this.reverseMap.near(page, distance);
    return this.latest(page.mode, page.address + distance * PAGE_SIZE);
  }

  /** Where a page was last seen, or else its code key. */
  getLatestAddress(page: CodePage): number {
    return this.reverseMap.getLatestAddress(page) ?? page.address;
  }

  /** Where the present process has a page, if that is known. */
  findPresentAddress(page: CodePage): number | undefined {
    return page.isPositionIndependent ? this.reverseMap.addressIn(this.getSpace(page.mode), page) : page.address;
  }

  /** Whether a mode's pages are position-independent. */
  isPositionIndependent(mode: number): boolean {
    return hasScatteredPages(false, mode) && !this.isBoundToAddresses && this.callbacks.addressSpace !== undefined;
  }

  /** Makes all pages address-bound from now on, because hooks are set by address. */
  bindToAddresses(): void {
    if (this.isBoundToAddresses) return;
    this.isBoundToAddresses = true;
    for (const page of this.all) if (page.isPositionIndependent) this.evict(page);
  }

  /** Reserves `record` for the position-independent page with `codeKey`, if no other page has either. */
  reservePendingPage(mode: number, codeKey: number, record: number): CodePage | undefined {
    const index = (record - CODE_RECORDS) / CODE_RECORD_BYTES;
    if (this.byIndex[index] !== undefined || this.latest(mode, codeKey) !== undefined) return undefined;
    const page = this.add(index, mode, codeKey, true);
    page.isPendingValidation = true;
    return page;
  }

  obtain(mode: number, address: number, mapping: PageMapping): CodePage {
    if (mapping.frame !== NO_FRAME && this.isPositionIndependent(mode))
      return this.obtainPositionIndependent(mode, getPageStart(address), mapping);
    return (
      this.find(mode, address, mapping) ?? this.create(this.choose(mode, address, mapping), mode, address, mapping)
    );
  }

  /** Like `obtain` for an address-bound page, but never at the cost of another page, which may be running. */
  obtainIfRoom(mode: number, address: number, mapping: PageMapping): CodePage | undefined {
    const known = this.find(mode, address, mapping);
    if (known !== undefined) return known;
    const index = this.choose(mode, address, mapping);
    return this.byIndex[index] === undefined ? this.create(index, mode, address, mapping) : undefined;
  }

  /** A number that all but certainly changes when a frame gets other code. */
  computeSignature(frame: number): number {
    const { samples } = this;
    for (let i = 0; i < samples.length; i++) samples[i] = this.memory.words[frame / 4 + i * SIGNATURE_STRIDE];
    return hashWords(samples, 0, samples.length)[0];
  }

  private getSpace(mode: number): number {
    return (this.callbacks.addressSpace as number) * MODE_COUNT + mode;
  }

  private obtainPositionIndependent(mode: number, address: number, mapping: PageMapping): CodePage {
    const space = this.getSpace(mode);
    const key = frameKey(mode, mapping.frame, isSwapped(mapping));
    let page = this.byFrame.get(key);
    if (page !== undefined && this.reverseMap.addressIn(space, page) === address) return page;
    const codeKey = getPageStart(this.computeSignature(mapping.frame));
    if (page?.address !== codeKey) {
      if (page !== undefined) this.evict(page);
      const latest = this.latest(mode, codeKey);
      page = latest?.isPendingValidation ? latest : this.add(this.choose(mode, codeKey, mapping), mode, codeKey, true);
      page.setFrame(mapping.frame, isSwapped(mapping));
      this.byFrame.set(key, page);
    }
    this.reverseMap.recordMapping(space, address, page);
    return page;
  }

  private find(mode: number, address: number, mapping: PageMapping): CodePage | undefined {
    const peers = this.byAddress.get(pageKey(mode, address));
    const page = peers?.find(
      ({ isPositionIndependent, frame, littleEndian }) =>
        !isPositionIndependent && frame === mapping.frame && littleEndian === isSwapped(mapping),
    );
    if (page !== undefined && peers !== undefined && peers[0] !== page) {
      peers.splice(peers.indexOf(page), 1);
      peers.unshift(page);
    }
    return page;
  }

  private choose(mode: number, address: number, { frame }: PageMapping): number {
    const signature = frame === NO_FRAME ? 0 : this.computeSignature(frame);
    const [hash] = hashWords(Int32Array.of(pageKey(mode, address), signature), 0, 2);
    let oldest = (hash >>> 0) % CODE_RECORD_LIMIT;
    for (let choice = 0; choice < CHOICES; choice++) {
      const index = ((hash >>> 0) + choice) % CODE_RECORD_LIMIT;
      if (this.byIndex[index] === undefined) return index;
      if (this.ages[index] < this.ages[oldest]) oldest = index;
    }
    return oldest;
  }

  private create(index: number, mode: number, address: number, mapping: PageMapping): CodePage {
    const page = this.add(index, mode, address, false);
    page.setFrame(mapping.frame, isSwapped(mapping));
    return page;
  }

  private add(index: number, mode: number, address: number, isPositionIndependent: boolean): CodePage {
    const record = CODE_RECORDS + index * CODE_RECORD_BYTES;
    const evicted = this.byIndex[index];
    if (evicted !== undefined) this.evict(evicted);
    // The host would make a page that is first read twice: once as zeros, and again when it is written.
    for (let at = record; at < record + CODE_RECORD_BYTES; at += PAGE_SIZE) this.memory.words[at / 4] = 0;
    const page = new CodePage(
      this.memory,
      this.branchProfile,
      record,
      mode,
      getPageStart(address),
      isPositionIndependent,
    );
    this.byIndex[index] = page;
    this.ages[index] = this.entered++;
    const key = pageKey(mode, address);
    this.byAddress.set(key, [page, ...(this.byAddress.get(key) ?? [])]);
    return page;
  }

  private evict(page: CodePage): void {
    this.onEvict(page);
    page.forgetProfile();
    page.isLive = false;
    this.byIndex[(page.record - CODE_RECORDS) / CODE_RECORD_BYTES] = undefined;
    if (page.isPositionIndependent) this.byFrame.delete(frameKey(page.mode, page.frame, page.littleEndian));
    const key = pageKey(page.mode, page.address);
    const peers = this.byAddress.get(key)?.filter((peer) => peer !== page) ?? [];
    if (peers.length === 0) this.byAddress.delete(key);
    else this.byAddress.set(key, peers);
  }
}

function getPageStart(address: number): number {
  return (address & ~PAGE_OFFSET_MASK) >>> 0;
}

function frameKey(mode: number, frame: number, littleEndian: boolean): number {
  return ((frame >>> PAGE_SHIFT) * MODE_COUNT + mode) * 2 + Number(littleEndian);
}

function isSwapped({ attributes }: PageMapping): boolean {
  return (attributes & PageAttribute.LittleEndian) !== 0;
}

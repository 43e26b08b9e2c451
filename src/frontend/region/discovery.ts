import { PAGE_OFFSET_MASK } from '../../common/pages.js';
import { decode } from '../decoder.js';
import { BranchOption, FIELDS, fieldValue } from '../table/fields.js';
import { type Instruction, isBranch, Variant } from '../table/instruction.js';
import { createDispatchBlock, largeLoopHeaders } from './entries.js';
import {
  hasKnownTarget,
  InstructionFlags,
  instructionCount,
  Outside,
  type RegionBlock,
  type RegionShape,
  type Target,
} from './graph.js';
import { Arrival, type BranchTarget, type CodeSource, MAX_BRANCH_TARGETS, type ProfiledPage } from './profile.js';
import { unrollLoops } from './unrolling.js';

/** Sizes are in instructions. */
export interface DiscoveryLimits {
  /** Follow every branch both ways, whatever the profile says. */
  readonly ignoresProfile: boolean;
  /** A tiny function costs little more to copy than to call; a larger one is copied only where the call is hot. */
  readonly alwaysInlined: number;
  readonly maxInlinedSize: number;
  readonly hotCallCount: number;
  readonly maxInlineDepth: number;
  /** A call is inlined only if it runs at least this often for each entry to the region. */
  readonly minInlinedFrequency: number;
  /** And only if it has run this often. */
  readonly minInlinedCount: number;
  /** An indirect call compares its target with this many known ones before it looks the target up. */
  readonly maxCallees: number;
  /** Each must have had this share of the calls, which leaves out a lazy binder's one visit. */
  readonly minCalleeShare: number;
  /** How often a loop must have run to be unrolled. */
  readonly hotLoopCount: number;
  /** An outermost loop gets an entry of its own from this size on. A smaller one is cheap to copy, and runs faster so. */
  readonly minEnteredLoopSize: number;
}

export interface DiscoveryOptions {
  readonly limits: DiscoveryLimits;
  /** In instructions. The least likely code, beyond it, is left to other regions. */
  readonly sizeLimit: number;
  /** How many instructions may be copies of other regions'. Beyond that, edges to such code are side exits. */
  readonly copyLimit: number;
  readonly isCopy: (address: number) => boolean;
  /** Whether to end at an address, and jump to a region that has an entry there. */
  readonly stopsAt: (address: number) => boolean;
}

const MAX_BLOCK_INSTRUCTIONS = 128;
/** A linker's stub is at most this many instructions, of which only the last branches, through CTR. */
const MAX_STUB_INSTRUCTIONS = 4;

/** One inlined call. Blocks are copied for each. */
interface Frame {
  readonly caller: Frame | undefined;
  readonly returnAddress: number;
  readonly depth: number;
  readonly blocks: Map<number, number>;
}

interface OpenEdge {
  readonly target: Target;
  readonly frame: Frame;
  /** Roughly how often it is taken for each entry to the region, ignoring loops. */
  readonly frequency: number;
  /** The block that jumps here, if it is a branch that does not link. */
  readonly jumper: RegionBlock | undefined;
}

function withDistinctOffsets(targets: readonly BranchTarget[]): BranchTarget[] {
  const getFirstIndexAt = (address: number): number =>
    targets.findIndex((t) => ((t.address ^ address) & PAGE_OFFSET_MASK) === 0);
  return targets.filter(({ address }, i) => getFirstIndexAt(address) === i);
}

/** Finds the code that is reachable from an entry along the paths that have run, the likeliest first. */
class Discovery {
  readonly blocks: RegionBlock[] = [];
  /** The blocks that are not of an inlined function. */
  readonly own = new Set<RegionBlock>();
  private size = 0;
  private copied = 0;
  private entryCount = 1;
  private readonly open: OpenEdge[] = [];
  private readonly limits: DiscoveryLimits;

  constructor(
    private readonly source: CodeSource,
    private readonly options: DiscoveryOptions,
    private readonly calleeSizes: Map<number, number>,
    private readonly depth: number,
  ) {
    this.limits = options.limits;
  }

  run(entry: number): this {
    this.entryCount = Math.max(1, this.getCountAt(entry));
    this.follow(entry, { caller: undefined, returnAddress: 0, depth: this.depth, blocks: new Map() }, 1);
    for (let edge = this.takeLikeliest(); edge !== undefined; edge = this.takeLikeliest()) {
      edge.target.block = edge.frame.blocks.get(edge.target.address) ?? this.addBlock(edge);
      if (edge.target.block === Outside.Linked) edge.target.codeKey = this.findCodeKeyAt(edge.target.address);
      if (edge.target.block === Outside.Linked && edge.jumper)
        this.addReturnSite(edge.jumper, edge.frame, edge.frequency);
    }
    return this;
  }

  private getCountAt(address: number): number {
    return this.source.getPageAt(address)?.count(address) ?? 0;
  }

  private takeLikeliest(): OpenEdge | undefined {
    const { open } = this;
    let best = open.length - 1;
    for (let i = best - 1; i >= 0; i--) if (open[i].frequency > open[best].frequency) best = i;
    return open.splice(best, 1)[0];
  }

  private follow(address: number, frame: Frame, frequency: number, weight = 1, jumper?: RegionBlock): Target {
    const target = { address: address >>> 0, block: Outside.Cold, weight };
    this.open.push({ target, frame, frequency, jumper });
    return target;
  }

  private findCodeKeyAt(address: number): number | undefined {
    return this.source.isPositionIndependent ? this.source.getPageAt(address)?.getCodeKey(address) : address;
  }

  private link(address: number, weight: number, codeKey = this.findCodeKeyAt(address)): Target {
    return { address, block: Outside.Linked, codeKey, weight };
  }

  /** Whether code is better left to a region of its own, as a function that is reached by a tail call is. */
  private belongsElsewhere(page: ProfiledPage, address: number, frame: Frame): boolean {
    if (frame.blocks.size === 0) return false;
    if (this.options.stopsAt(address)) return true;
    return (
      (page.arrivals(address) & Arrival.Called) !== 0 &&
      this.measureFunction(address, frame.depth) > this.limits.alwaysInlined
    );
  }

  private addBlock({ target: { address }, frame, frequency }: OpenEdge): number {
    const page = this.source.getPageAt(address);
    if (page === undefined) return Outside.Cold;
    if (this.belongsElsewhere(page, address, frame)) return Outside.Linked;
    // An inlined function is taken whole.
    const isOwn = frame.caller === undefined;
    if (this.size >= this.options.sizeLimit && (isOwn || this.depth > 0)) return Outside.Linked;
    const isCopy = isOwn && this.options.isCopy(address);
    if (isCopy && this.copied >= this.options.copyLimit) return Outside.Cold;
    const block: RegionBlock = {
      address,
      codeKey: page.getCodeKey(address),
      record: page.record,
      words: [],
      instructionFlags: undefined,
      accessProfiles: undefined,
      next: undefined,
      returnSite: undefined,
      usesDispatchBlock: false,
      matchesOffsets: false,
      targets: [],
      hasAllTargets: false,
      takenProbability: 0,
    };
    frame.blocks.set(address, this.blocks.length);
    this.blocks.push(block);
    // Within a loop the counts know better than the probabilities on the way here.
    this.fill(block, page, frame, Math.max(frequency, frame.caller ? 0 : page.count(address) / this.entryCount));
    this.size += block.words.length;
    if (isOwn) this.own.add(block);
    if (isCopy) this.copied += block.words.length;
    return this.blocks.length - 1;
  }

  private fill(block: RegionBlock, page: ProfiledPage, frame: Frame, frequency: number): void {
    for (let pc = block.address; ; pc += 4) {
      const word = page.word(pc);
      const instruction = decode(word);
      const flags = this.source.getInstructionFlags(pc) | (page.needsSlowPath(pc) ? InstructionFlags.SlowPath : 0);
      if (flags !== 0) {
        block.instructionFlags ??= {};
        block.instructionFlags[block.words.length] = flags;
      }
      block.words.push(word);
      if (instruction !== undefined && isBranch(instruction)) {
        this.addBranch(block, page, instruction, frame, frequency);
        return;
      }
      const next = (pc + 4) >>> 0;
      if (instruction === undefined || instruction.flow === 'host') {
        block.next = this.afterReturn(next, frame, frequency);
        return;
      }
      // Other paths join where the interpreter has started blocks.
      if ((next & PAGE_OFFSET_MASK) === 0 || block.words.length === MAX_BLOCK_INSTRUCTIONS || page.count(next) > 0) {
        block.next = this.follow(next, frame, frequency);
        return;
      }
    }
  }

  private afterReturn(address: number, frame: Frame, frequency: number): Target {
    const hasReturned = this.limits.ignoresProfile || this.getCountAt(address) > 0;
    return hasReturned ? this.follow(address, frame, frequency) : { address, block: Outside.Cold, weight: 1 };
  }

  /** An inlined function's jump to another becomes a call, or that one's return would find no region to return to. */
  private addReturnSite(block: RegionBlock, { caller, returnAddress }: Frame, frequency: number): void {
    if (caller !== undefined) block.returnSite ??= this.afterReturn(returnAddress, caller, frequency);
  }

  private isFunction({ address, codeKey }: BranchTarget): boolean {
    const page = this.source.isPositionIndependent
      ? this.source.findPageByCodeKey(codeKey)
      : this.source.getPageAt(address);
    // A page that no process has run yet is more likely in another shared library than part of this function.
    return page === undefined ? this.source.isPositionIndependent : (page.arrivals(address) & Arrival.Called) !== 0;
  }

  private isStub(address: number): boolean {
    for (let pc = address; pc < address + 4 * MAX_STUB_INSTRUCTIONS; pc += 4) {
      const instruction = decode(this.source.getPageAt(pc)?.word(pc) ?? 0);
      if (instruction?.flow !== 'next') return instruction?.mnemonic === 'bcctr';
    }
    return false;
  }

  private takenProbability(page: ProfiledPage, pc: number): number {
    const [passed, taken] = [page.branchCount(pc, false), page.branchCount(pc, true)];
    return this.limits.ignoresProfile || passed + taken === 0 ? 0.5 : taken / (passed + taken);
  }

  private addBranch(
    block: RegionBlock,
    page: ProfiledPage,
    instruction: Instruction,
    frame: Frame,
    frequency: number,
  ): void {
    const { flow, match } = instruction;
    const word = block.words[block.words.length - 1];
    const pc = block.address + 4 * (block.words.length - 1);
    const next = (pc + 4) >>> 0;
    const options =
      flow === 'branch' || flow === 'return-from-interrupt' ? BranchOption.Always : fieldValue(word, FIELDS.BO);
    const probability = (options & BranchOption.Always) === BranchOption.Always ? 1 : this.takenProbability(page, pc);
    block.takenProbability = probability;
    if (probability < 1) block.next = this.follow(next, frame, frequency * (1 - probability));
    if (probability === 0 || flow === 'return-from-interrupt') return;

    const { isPositionIndependent } = this.source;
    const isDirect = hasKnownTarget(instruction, isPositionIndependent);
    const offset = fieldValue(word, flow === 'branch' ? FIELDS.LI : FIELDS.BD);
    const direct = ((match & Variant.Absolute) !== 0 ? offset : pc + offset) >>> 0;
    const seen: BranchTarget[] = isDirect ? [{ address: direct, codeKey: 0, weight: 1 }] : page.getTargets(pc);
    seen.sort((a, b) => b.weight - a.weight);
    const total = seen.reduce((sum, { weight }) => sum + weight, 0);
    const share = (frequency * probability) / total;
    const addCallees = (call: Omit<Frame, 'blocks'>): void => {
      const { maxCallees, minCalleeShare } = this.limits;
      const callees = seen.slice(0, maxCallees).filter(({ weight }) => weight >= total * minCalleeShare);
      block.matchesOffsets = isPositionIndependent && !isDirect;
      block.targets = block.matchesOffsets
        ? withDistinctOffsets(callees).map(({ address, weight, codeKey }) => this.link(address, weight, codeKey))
        : callees.map(({ address, weight }) => this.callee(address, call, share * weight, weight, isDirect));
    };

    // A branch that links to the next instruction only wants to know its own address.
    if ((match & Variant.Link) !== 0 && !(isDirect && direct === next)) {
      addCallees({ caller: frame, returnAddress: next, depth: frame.depth });
      const isInlined = isDirect && block.targets[0].block !== Outside.Linked;
      if (!isInlined) block.next ??= this.afterReturn(next, frame, frequency);
    } else if (flow === 'branch-to-count' && seen.length > 0 && seen.every((target) => this.isFunction(target))) {
      addCallees(frame);
      this.addReturnSite(block, frame, frequency * probability);
    } else if (flow !== 'branch-to-link') {
      const jumper = (match & Variant.Link) === 0 ? block : undefined;
      const near = seen.filter(({ address, codeKey }) => isDirect || this.findCodeKeyAt(address) === codeKey);
      block.targets = near.map(({ address, weight }) => this.follow(address, frame, share * weight, weight, jumper));
      block.hasAllTargets = near.length > 0 && near.length === seen.length && seen.length < MAX_BRANCH_TARGETS;
    } else if (frame.caller !== undefined && (options & BranchOption.IgnoreCount) !== 0) {
      block.targets = [this.follow(frame.returnAddress, frame.caller, frequency * probability)];
      block.hasAllTargets = true;
    }
  }

  /** Inlines a function or links to it. `call` is the frame that it would have, but for its depth. */
  private callee(
    address: number,
    call: Omit<Frame, 'blocks'>,
    frequency: number,
    weight: number,
    mayBeStub = false,
  ): Target {
    const { limits } = this;
    const { caller, returnAddress } = call;
    const hasRoom = this.size + limits.maxInlinedSize < this.options.sizeLimit || this.depth > 0;
    const inline = (depth: number): Target =>
      this.follow(address, { caller, returnAddress, depth, blocks: new Map() }, frequency, weight);
    // A stub is no larger than a call to it.
    if (hasRoom && mayBeStub && limits.maxInlineDepth > 0 && this.isStub(address)) return inline(call.depth);
    const count = limits.ignoresProfile ? Number.POSITIVE_INFINITY : caller ? this.getCountAt(returnAddress) : weight;
    const limit = count >= limits.hotCallCount ? limits.maxInlinedSize : limits.alwaysInlined;
    const isFrequent = frequency >= limits.minInlinedFrequency && count >= limits.minInlinedCount;
    const isInlined = hasRoom && isFrequent && this.measureFunction(address, call.depth) <= limit;
    return isInlined ? inline(call.depth + 1) : this.link(address, weight);
  }

  /** How much has run of a function and of those that it would inline, if it could be inlined at all. */
  private measureFunction(address: number, depth: number): number {
    if (depth >= this.limits.maxInlineDepth) return Number.POSITIVE_INFINITY;
    const page = this.source.getPageAt(address);
    if (page === undefined || (page.largeFunctions.get(page.getCodeKey(address)) ?? 0) > this.limits.maxInlinedSize)
      return Number.POSITIVE_INFINITY;
    let size = this.calleeSizes.get(address);
    if (size === undefined) {
      // Until its size is known, a function that calls itself finds that it is too large.
      this.calleeSizes.set(address, Number.POSITIVE_INFINITY);
      const options = {
        ...this.options,
        sizeLimit: this.limits.maxInlinedSize + 1,
        isCopy: () => false,
        stopsAt: () => false,
      };
      const { blocks } = new Discovery(this.source, options, this.calleeSizes, depth + 1).run(address);
      size = blocks.length === 0 ? Number.POSITIVE_INFINITY : instructionCount(blocks);
      this.calleeSizes.set(address, size);
      if (size > this.limits.maxInlinedSize) page.largeFunctions.set(page.getCodeKey(address), size);
    }
    return size;
  }
}

/** The region that starts at `entry`. It has no blocks if no code can be compiled from there. */
export function discoverRegion(source: CodeSource, entry: number, options: DiscoveryOptions): RegionShape {
  const { blocks, own } = new Discovery(source, options, new Map(), 0).run(entry);
  const { hotLoopCount, minEnteredLoopSize } = options.limits;
  const dispatchBlock = createDispatchBlock([...own]);
  const headers =
    instructionCount(blocks) < minEnteredLoopSize ? [] : largeLoopHeaders(blocks, dispatchBlock, minEnteredLoopSize);
  const loopEntries = headers
    .filter((block) => block > 0 && own.has(blocks[block]) && dispatchBlock.every((target) => target.block !== block))
    .map((block) => ({ address: blocks[block].address, block, weight: 1 }));
  const isHotLoop = (address: number): boolean => {
    const page = source.getPageAt(address) as ProfiledPage;
    return (page.arrivals(address) & Arrival.BranchedBack) !== 0 && page.count(address) >= hotLoopCount;
  };
  unrollLoops(blocks, isHotLoop);
  return { blocks, dispatchBlock, loopEntries };
}

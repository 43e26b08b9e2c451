import { Progress } from '../../common/memory-map.js';
import { swapWord } from '../../common/numbers.js';
import { PAGE_OFFSET_MASK } from '../../common/pages.js';
import { UNKNOWN_LINE_END } from '../../frontend/progress.js';
import type { HOOK_FUNCTIONS } from '../../frontend/region/calling-convention.js';
import { getMmuMode, PageAttribute } from '../../frontend/state-layout.js';
import { Access, NO_FRAME } from '../core-callbacks.js';
import { type InstructionCallback, overlaps } from '../cpu/hooks.js';
import type { CodePage } from '../profile/code-page.js';
import type { CodePages } from '../profile/code-pages.js';
import type { DataPath } from './data-path.js';
import type { SlowPathContext } from './slow-path.js';

/** The slow path of instruction fetch: software TLB misses, hooked instructions, and code outside plain RAM. */
export class FetchPath {
  constructor(
    private readonly core: SlowPathContext,
    private readonly codePages: CodePages,
    private readonly data: Pick<DataPath, 'fault' | 'codeListener'>,
  ) {}

  /** The page that the software TLB has at an address, in the present mode. */
  getPageAt(address: number): CodePage | undefined {
    const { softTlb, state } = this.core;
    const record = softTlb.codeRecord(getMmuMode(state.msr), address);
    return record === 0 ? undefined : this.codePages.atRecord(record);
  }

  /** Enters the PC's page in the software TLB, or raises the fault. */
  refill(): void {
    const { core } = this;
    const { pc, msr } = core.state;
    this.data.codeListener?.excuseLastExit();
    const mapping = core.callbacks.translate(pc, Access.Execute, msr);
    if (mapping === undefined || (mapping.permissions & Access.Execute) === 0) {
      this.data.fault(mapping === undefined ? 'unmapped' : 'protection', Access.Execute, pc);
      return;
    }
    const page = this.codePages.obtain(getMmuMode(msr), pc, mapping);
    page.setHooked(core.hooks.hasHookInPage(pc));
    core.softTlb.fillCode(page.mode, pc, page.record);
    this.data.codeListener?.onFetch(page);
  }

  /** The word at the PC, after its hooks have run; `undefined` if it is not to run now. */
  fetch(): number | undefined {
    const { state, execution, hooks } = this.core;
    const { pc, msr } = state;
    const word = this.read();
    if (word === undefined || execution.areHooksDone || !hooks.hasInstructionHook(pc)) return word;
    execution.setHooksDone(true);
    execution.progress[Progress.LineEnd] = UNKNOWN_LINE_END;
    this.runHooks(pc, word >>> 0);
    // A callback may have changed anything, the instruction included: then the fetch starts over.
    const isDisturbed = state.pc !== pc || execution.isAbandoned || execution.isExiting || state.msr !== msr;
    return isDisturbed ? undefined : this.read();
  }

  /** For compiled code to import. */
  createHookImports(): Record<keyof typeof HOOK_FUNCTIONS, (...args: number[]) => void> {
    const { execution, hooks } = this.core;
    const [{ callbacks }, { runHooks }] = [hooks, this];
    return {
      block: (address) => {
        execution.beginInstruction();
        const { direct } = hooks;
        direct?.(address >>> 0);
      },
      instruction: (address, word, hook) => {
        execution.beginInstruction();
        (callbacks[hook] ?? runHooks)(address >>> 0, word >>> 0);
      },
    };
  }

  /** Calls the hooks of the instruction at the PC, until one moves on from it. */
  private readonly runHooks: InstructionCallback = (address, word) => {
    const { state, execution, hooks } = this.core;
    const all = hooks.instructions;
    for (const hook of all) {
      const isRemoved = hooks.instructions !== all && !hooks.instructions.includes(hook);
      if (isRemoved || !overlaps(hook, address, address + 3)) continue;
      hook.callback(address, word);
      if (state.pc !== address || execution.isAbandoned) return;
    }
  };

  private read(): number | undefined {
    const { core } = this;
    const { pc, msr } = core.state;
    const page = this.getPageAt(pc);
    if (page === undefined) return undefined;
    if (page.frame !== NO_FRAME) return page.word(pc);
    const mapping = core.callbacks.translate(pc, Access.Execute, msr);
    if (mapping === undefined) return undefined;
    const word = core.callbacks.readDevice(mapping.physical + (pc & PAGE_OFFSET_MASK), 4, Access.Execute);
    if (core.execution.isAbandoned) return undefined;
    return (mapping.attributes & PageAttribute.LittleEndian) !== 0 ? swapWord(word) : word;
  }
}

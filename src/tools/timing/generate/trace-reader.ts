/** The part of the timing model that sees every access and every block, compiled when the package is built. */
import type { Signature } from '../../../backend-wasm/module.js';
import {
  BLOCK_DICTIONARY,
  BLOCK_NAME_BYTES,
  BLOCK_RECORD_BYTES,
  DICTIONARY_ENTRIES,
  DICTIONARY_ENTRY_BYTES,
  TRACED_BLOCKS,
} from '../../../common/memory-map.js';
import { WASM_PAGE_SIZE } from '../../../common/pages.js';
import { BlockRecord } from '../../../frontend/trace.js';
import type { Func, Value } from '../../../ir/ir.js';
import { Type } from '../../../ir/ops.js';
import { emitPrebuiltModule } from '../../../runtime/prebuilt-module.js';
import { DictionaryEntry, MODEL_PAGES, type TraceReaderCalls } from '../layout.js';
import { buildFetchBlock, buildRunBlocks } from './block-pass.js';
import { buildLookUp } from './cache.js';
import { buildAccessData } from './data-pass.js';
import { ModelBuilder } from './model-builder.js';

const TAKES_TWO: Signature = { params: [Type.I32, Type.I32], result: Type.I32 };
const IMPORTS: Record<keyof TraceReaderCalls, Signature> = { name: TAKES_TWO, simulate: TAKES_TWO };

function buildNameBlocks(): Func {
  const b = new ModelBuilder('nameBlocks', [Type.I32, Type.I32]);
  const [length, names] = b.fn.entry.params;
  const mask = (DICTIONARY_ENTRIES - 1) * DICTIONARY_ENTRY_BYTES;
  const to = b.variable(names);
  b.forEach(0, length, BLOCK_RECORD_BYTES, (block) => {
    const key = b.loadHost(block, TRACED_BLOCKS + BlockRecord.Signature, Type.I64);
    const entry = b.variable(b.and(b.low(key), mask));
    const differs = (): Value => b.ne(b.loadHost(entry.value, BLOCK_DICTIONARY + DictionaryEntry.Key, Type.I64), key);
    const name = (): Value => b.loadHost(entry.value, BLOCK_DICTIONARY + DictionaryEntry.Name);
    const probe = (): Value => {
      b.while(
        () => b.and(differs(), b.ne(name(), 0)),
        () => entry.set(b.and(b.add(entry.value, DICTIONARY_ENTRY_BYTES), mask)),
      );
      return b.choose(b.eq(name(), 0), () => b.call('name', Type.I32, entry.value, block), name, 0.02);
    };
    b.storeHost(to.value, 0, b.choose(differs(), probe, name, 0.02));
    to.add(BLOCK_NAME_BYTES);
  });
  return b.finish(0);
}

export function generateTraceReader(): Uint8Array {
  const exported = [buildNameBlocks(), buildAccessData(), buildRunBlocks()];
  const functions = [buildLookUp(), buildFetchBlock(), ...exported];
  const minMemoryBytes = MODEL_PAGES * WASM_PAGE_SIZE;
  return emitPrebuiltModule({ functions, exported, imports: IMPORTS, tables: () => [], minMemoryBytes });
}

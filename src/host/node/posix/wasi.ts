/**
 * node:fs can neither move a descriptor's offset nor ask whether it has input, but Node's WASI functions do both. They
 * are experimental, so whatever goes wrong here just means that the caller has to do without.
 */
import type * as Wasi from 'node:wasi';
import type { InputState } from '../../../linux-user/host.js';
import { fs, requireBuiltin } from '../builtins.js';

/** Where things lie in the memory that the functions are given. */
const enum MemoryOffset {
  Result = 0,
  Subscriptions = 8,
  Events = 0x100,
}

const enum Subscription {
  Tag = 0,
  Type = 8,
  Descriptor = 16,
  Timeout = 24,
  Size = 48,
}

const enum Event {
  Tag = 0,
  Error = 8,
  Flags = 24,
  Size = 32,
}

/** The tags of a poll's subscriptions. The first two are also their descriptors. */
const enum Tag {
  Subject = 0,
  /** Always readable. Its event shows that the descriptors were looked at before the timeout fell due. */
  Witness = 1,
  Timeout = 2,
  Count = 3,
}

const TYPE_CLOCK = 0;
const TYPE_READ = 1;
const HUNG_UP = 1;
const FROM_START = 0;
/** In nanoseconds. A poll lasts until every descriptor is ready or this has passed, and with 0 it would not look. */
const MIN_TIMEOUT_NS = 1_000_000n;
const POLL_ATTEMPTS = 20;

let memory: WebAssembly.Memory | undefined;

/** Node would tell the user that WASI is experimental. */
function quietly<T>(action: () => T): T {
  const { emitWarning } = process;
  process.emitWarning = () => {};
  try {
    return action();
  } finally {
    process.emitWarning = emitWarning;
  }
}

function createWasiFunctions(subject: number, witness: number): { calls: Wasi.WASI['wasiImport']; view: DataView } {
  const wasi = quietly(() => {
    const { WASI } = requireBuiltin<typeof Wasi>('node:wasi');
    return new WASI({ version: 'preview1', stdin: subject, stdout: witness, stderr: subject });
  });
  memory ??= new WebAssembly.Memory({ initial: 1, maximum: 1 });
  wasi.initialize({ exports: { memory } });
  return { calls: wasi.wasiImport, view: new DataView(memory.buffer) };
}

/** Gives a function that moves the descriptor's offset, and says whether it could. */
export function createSeeker(descriptor: number): (position: number) => boolean {
  try {
    const { calls } = createWasiFunctions(descriptor, descriptor);
    return (position) => calls.fd_seek(Tag.Subject, BigInt(position), FROM_START, MemoryOffset.Result) === 0;
  } catch {
    return () => false;
  }
}

function poll({ calls, view }: ReturnType<typeof createWasiFunctions>): InputState | undefined {
  new Uint8Array(view.buffer).fill(0, 0, MemoryOffset.Events);
  for (let tag = 0; tag < Tag.Count; tag++) {
    const at = MemoryOffset.Subscriptions + tag * Subscription.Size;
    view.setUint8(at + Subscription.Tag, tag);
    view.setUint8(at + Subscription.Type, tag === Tag.Timeout ? TYPE_CLOCK : TYPE_READ);
    if (tag === Tag.Timeout) view.setBigUint64(at + Subscription.Timeout, MIN_TIMEOUT_NS, true);
    else view.setUint32(at + Subscription.Descriptor, tag, true);
  }
  for (let attempt = 0; attempt < POLL_ATTEMPTS; attempt++) {
    if (calls.poll_oneoff(MemoryOffset.Subscriptions, MemoryOffset.Events, Tag.Count, MemoryOffset.Result) !== 0)
      return undefined;
    const events = Array.from(
      { length: view.getUint32(MemoryOffset.Result, true) },
      (_, n) => MemoryOffset.Events + n * Event.Size,
    );
    const findEvent = (tag: Tag): number | undefined => events.find((at) => view.getUint8(at + Event.Tag) === tag);
    const event = findEvent(Tag.Subject);
    if (event !== undefined) {
      if (view.getUint16(event + Event.Error, true) !== 0) return undefined;
      return view.getUint16(event + Event.Flags, true) & HUNG_UP ? 'ended' : 'waiting';
    }
    if (findEvent(Tag.Witness) !== undefined) return 'none';
  }
  return undefined;
}

let witness: number | undefined;

/** Gives a function that looks for input without taking any. It makes the descriptor non-blocking. */
export function createPoller(descriptor: number): () => InputState | undefined {
  try {
    witness ??= fs.openSync('/dev/random', 'r');
    const functions = createWasiFunctions(descriptor, witness);
    return () => poll(functions);
  } catch {
    return () => undefined;
  }
}

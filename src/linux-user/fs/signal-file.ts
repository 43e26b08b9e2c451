import { fail } from '../abi/errno.js';
import { wordsToBytes, zeros } from '../abi/words.js';
import { type RestoreFn, saveFields } from '../kernel/checkpoint.js';
import type { Kernel } from '../kernel/kernel.js';
import { Origin, Signal, type SignalInfo } from '../signal/signals.js';
import { AnonymousFile } from './anonymous.js';
import { type FileBackend, Poll } from './open-file.js';

/** The words of a `struct signalfd_siginfo`. Those of 64 bits are named by their low half. */
const enum Field {
  Signal = 0,
  Code = 2,
  Process = 3,
  User = 4,
  Timer = 6,
  Overrun = 8,
  Status = 10,
  Value = 11,
  Pointer = 13,
  Count = 32,
}

const RECORD_BYTES = 4 * Field.Count;

/** Where each of a signal's details goes. */
function getLayout({ signal, code }: SignalInfo): readonly Field[] {
  if (code === Origin.Timer) return [Field.Timer, Field.Overrun, Field.Value];
  if (code < 0) return [Field.Process, Field.User, Field.Value];
  const isOfChild = signal === Signal.Child && code !== Origin.User && code !== Origin.Kernel;
  return isOfChild ? [Field.Process, Field.User, Field.Status] : [Field.Process, Field.User];
}

function encodeRecord(info: SignalInfo): Uint8Array {
  const words = zeros(Field.Count);
  words[Field.Signal] = info.signal;
  words[Field.Code] = info.code;
  for (const [index, field] of getLayout(info).entries()) words[field] = info.details[index] ?? 0;
  words[Field.Pointer] = words[Field.Value];
  return wordsToBytes(words);
}

/** A signalfd. It has the signals of whichever thread asks. */
export class SignalFile extends AnonymousFile implements FileBackend {
  mask = 0n;

  constructor(private readonly kernel: Kernel) {
    super('[signalfd]');
  }

  readiness(): number {
    return this.kernel.caller.pendingMask & this.mask ? Poll.In : 0;
  }

  read(into: Uint8Array): number | undefined {
    if (into.length < RECORD_BYTES) fail('EINVAL');
    let count = 0;
    for (; count + RECORD_BYTES <= into.length; count += RECORD_BYTES) {
      const info = this.kernel.caller.takeSignal(this.mask);
      if (info === undefined) break;
      into.set(encodeRecord(info), count);
    }
    return count || undefined;
  }

  write(): never {
    return fail('EINVAL');
  }

  checkpoint(): RestoreFn {
    return saveFields(this);
  }
}

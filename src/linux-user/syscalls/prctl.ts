import { fail } from '../abi/errno.js';
import { encodeText } from '../abi/text.js';
import { DEFAULT_SETTINGS, type ThreadSettings } from '../kernel/settings.js';
import { NAME_BYTES, type Thread } from '../kernel/thread.js';
import { checkFloatMode } from '../signal/float-exceptions.js';
import { Signal } from '../signal/signals.js';
import { LAST_CAPABILITY } from './credentials.js';
import type { SyscallDefinition } from './syscall.js';

const enum Control {
  SetParentDeathSignal = 1,
  GetParentDeathSignal = 2,
  GetDumpable = 3,
  SetDumpable = 4,
  GetKeepCapabilities = 7,
  SetKeepCapabilities = 8,
  GetFloatMode = 11,
  SetFloatMode = 12,
  GetTiming = 13,
  SetName = 15,
  GetName = 16,
  GetEndian = 19,
  ReadBoundingSet = 23,
  GetSecureBits = 27,
  SetTimerSlack = 29,
  GetTimerSlack = 30,
  SetSubreaper = 36,
  GetSubreaper = 37,
  SetNoNewPrivileges = 38,
  GetNoNewPrivileges = 39,
}

const SECURE_KEEP_CAPABILITIES = 0x10;
const BIG_ENDIAN = 0;
const STATISTICAL_TIMING = 0;
const QUERY_PERSONALITY = 0xffffffff;
const READ_IMPLIES_EXECUTE = 0x400000;

function checkBoolean(value: number): boolean {
  return value <= 1 ? value === 1 : fail('EINVAL');
}

/** The name need not be terminated if it fills its field. */
function readName({ memory }: Thread, address: number): Uint8Array {
  const bytes: number[] = [];
  while (bytes.length < NAME_BYTES - 1 && bytes.at(-1) !== 0) bytes.push(memory.read(address + bytes.length, 1)[0]);
  return Uint8Array.from(bytes);
}

/** Gives the result of the options that have one. */
function control(thread: Thread, option: number, value: number, others: readonly number[]): number | undefined {
  const { process, memory, settings } = thread;
  const change = (changed: Partial<ThreadSettings>): void => {
    thread.settings = { ...settings, ...changed };
  };
  const hasOthers = others.some((other) => other !== 0);
  switch (option) {
    case Control.SetParentDeathSignal:
      process.parentDeathSignal = value <= Signal.Last ? value : fail('EINVAL');
      break;
    case Control.GetParentDeathSignal:
      memory.writeWords(value, [process.parentDeathSignal]);
      break;
    case Control.GetDumpable:
      return Number(process.isDumpable);
    case Control.SetDumpable:
      process.isDumpable = checkBoolean(value);
      break;
    case Control.GetKeepCapabilities:
      return Number(settings.keepsCapabilities);
    case Control.SetKeepCapabilities:
      change({ keepsCapabilities: checkBoolean(value) });
      break;
    case Control.GetFloatMode:
      memory.writeWords(value, [thread.floatMode]);
      break;
    case Control.SetFloatMode:
      thread.floatMode = checkFloatMode(value);
      break;
    case Control.GetTiming:
      return STATISTICAL_TIMING;
    case Control.SetName:
      thread.rename(readName(thread, value));
      break;
    case Control.GetName: {
      const name = new Uint8Array(NAME_BYTES);
      name.set(encodeText(thread.name));
      memory.write(value, name);
      break;
    }
    case Control.GetEndian:
      memory.writeWords(value, [BIG_ENDIAN]);
      break;
    case Control.ReadBoundingSet:
      return value <= LAST_CAPABILITY ? 1 : fail('EINVAL');
    case Control.GetSecureBits:
      return settings.keepsCapabilities ? SECURE_KEEP_CAPABILITIES : 0;
    case Control.SetTimerSlack:
      change({ timerSlack: value || DEFAULT_SETTINGS.timerSlack });
      break;
    case Control.GetTimerSlack:
      return settings.timerSlack;
    case Control.SetSubreaper:
      process.adoptsOrphans = value !== 0;
      break;
    case Control.GetSubreaper:
      memory.writeWords(value, [Number(process.adoptsOrphans)]);
      break;
    case Control.SetNoNewPrivileges:
      change({ noNewPrivileges: (value === 1 && !hasOthers) || fail('EINVAL') });
      break;
    case Control.GetNoNewPrivileges:
      return value !== 0 || hasOthers ? fail('EINVAL') : Number(settings.noNewPrivileges);
    default:
      fail('EINVAL');
  }
  return undefined;
}

/** Addresses are never random here, so only one of the flags has anything to change. */
function swapPersonality(thread: Thread, personality: number): number {
  const { settings, vcpu } = thread;
  const old = (settings.personality | (vcpu.space.readImpliesExecute ? READ_IMPLIES_EXECUTE : 0)) >>> 0;
  if (personality === QUERY_PERSONALITY) return old;
  thread.settings = { ...settings, personality: personality & ~READ_IMPLIES_EXECUTE };
  vcpu.space.readImpliesExecute = (personality & READ_IMPLIES_EXECUTE) !== 0;
  return old;
}

export function definePrctlSyscalls(): SyscallDefinition[] {
  return [
    [171, 'prctl', 'dxxxx', (t, option, value, ...others) => control(t, option, value, others.slice(0, 3)) ?? 0],
    [136, 'personality', 'x', swapPersonality],
  ];
}

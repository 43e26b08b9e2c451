import { PAGE_OFFSET_MASK } from '../../common/pages.js';
import { accessInfo, CACHE_LINE } from '../../frontend/host-calls.js';
import { Cr, Msr } from '../../frontend/register-bits.js';
import { SPR_PRIVILEGED, Spr } from '../../frontend/spr.js';
import { PageAttribute, State } from '../../frontend/state-layout.js';
import { FIELDS, fieldValue } from '../../frontend/table/fields.js';
import { Access, NO_FRAME, type PageMapping } from '../core-callbacks.js';
import { classicFloatInstructions } from '../fpu/classic-instructions.js';
import { embeddedFloatInstructions } from '../fpu/embedded-instructions.js';
import { getHostEnd } from '../mmu/data-path.js';
import type { HostInstruction, InstructionHost } from './instruction-host.js';

const WORD = accessInfo(4);
const BYTE = accessInfo(1);

function baseAddress({ state }: InstructionHost, word: number): number {
  const base = fieldValue(word, FIELDS.rA0);
  return base === 0 ? 0 : state.gpr[base];
}

/** The effective address `(rA|0) + rB`. */
export function indexedAddress(core: InstructionHost, word: number): number {
  return (baseAddress(core, word) + core.state.gpr[fieldValue(word, FIELDS.rB)]) >>> 0;
}

function mayUseSpr(core: InstructionHost, spr: number): boolean {
  // Linux answers a process's read of PVR itself.
  const emulated = spr === Spr.PVR && core.hasLinuxEmulation;
  if ((spr & SPR_PRIVILEGED) === 0 || (core.state.msr & Msr.PR) === 0 || emulated) return true;
  core.raise({ kind: 'privileged' });
  return false;
}

function mfspr(core: InstructionHost, word: number): void {
  const spr = fieldValue(word, FIELDS.SPR);
  if (!mayUseSpr(core, spr)) return;
  const value = spr === Spr.SPEFSCR ? core.state.spefscr : core.callbacks.readSpr(spr);
  if (value === undefined) core.raise({ kind: 'illegal' });
  else core.state.gpr[fieldValue(word, FIELDS.rD)] = value;
}

/** Earlier PowerPCs read the time base with this, by the numbers that it has as an SPR. */
function mftb(core: InstructionHost, word: number): void {
  const spr = fieldValue(word, FIELDS.SPR);
  if (spr === Spr.TBL_READ || spr === Spr.TBU_READ) mfspr(core, word);
  else core.raise({ kind: 'illegal' });
}

function mtspr(core: InstructionHost, word: number): void {
  const { state } = core;
  const spr = fieldValue(word, FIELDS.SPR);
  const value = state.gpr[fieldValue(word, FIELDS.rS)];
  if (!mayUseSpr(core, spr)) return;
  if (spr === Spr.SPEFSCR) state.spefscr = value;
  else if (!core.callbacks.writeSpr(spr, value)) core.raise({ kind: 'illegal' });
}

/** Names a reservation granule as translated code does. Device addresses get odd names, which no memory has. */
function getGranule(mapping: PageMapping, address: number): number {
  if (mapping.frame === NO_FRAME) return ((mapping.physical + (address & PAGE_OFFSET_MASK & -CACHE_LINE)) | 1) >>> 0;
  return ((getHostEnd(mapping, address) - 1) & -CACHE_LINE) >>> 0;
}

function resolveReserved(core: InstructionHost, address: number, access: Access): PageMapping | undefined {
  const mapping = core.data.resolve(address, access);
  if (mapping === undefined) return undefined;
  if ((mapping.attributes & PageAttribute.WriteThrough) !== 0) core.data.fault('write-through', access, address);
  else if (address % 4 !== 0) core.data.fault('alignment', access, address);
  return core.isAbandoned ? undefined : mapping;
}

function lwarx(core: InstructionHost, word: number): void {
  const address = indexedAddress(core, word);
  const mapping = resolveReserved(core, address, Access.Read);
  const value = mapping && core.data.load(address, WORD);
  if (mapping === undefined || value === undefined) return;
  core.state.gpr[fieldValue(word, FIELDS.rD)] = value;
  core.state.set(State.Reservation, getGranule(mapping, address));
}

function stwcx(core: InstructionHost, word: number): void {
  const { state } = core;
  const address = indexedAddress(core, word);
  const mapping = resolveReserved(core, address, Access.Write);
  if (mapping === undefined) return;
  const reserved = state.get(State.Reservation) === getGranule(mapping, address);
  if (reserved && !core.data.store(address, WORD, state.gpr[fieldValue(word, FIELDS.rS)])) return;
  state.set(State.Reservation, 0);
  state.setCrField(0, (reserved ? Cr.EQ : 0) | state.get(State.SummaryOverflow));
}

function isCacheable(core: InstructionHost, mapping: PageMapping): boolean {
  const uncached = PageAttribute.WriteThrough | PageAttribute.CacheInhibited;
  return (mapping.attributes & uncached) === 0 && core.state.get(State.CanZeroLines) !== 0;
}

export function zeroLine(core: InstructionHost, address: number): void {
  const line = address & -CACHE_LINE;
  for (let at = 0; at < CACHE_LINE && !core.isAbandoned; at += 4) core.data.store(line + at, WORD, 0);
}

function dcbz(core: InstructionHost, word: number): void {
  const address = indexedAddress(core, word);
  const mapping = core.data.resolve(address, Access.Write);
  if (mapping === undefined) return;
  if (isCacheable(core, mapping)) zeroLine(core, address);
  else core.data.fault('alignment', Access.Write, address);
}

function dcba(core: InstructionHost, word: number): void {
  const address = indexedAddress(core, word);
  const mapping = core.callbacks.translate(address, Access.Write, core.state.msr);
  if (mapping && (mapping.permissions & Access.Write) !== 0 && isCacheable(core, mapping)) zeroLine(core, address);
}

/** Caches are coherent with memory here, so only the translation of these instructions can be observed. */
function checkLine(access: Access): HostInstruction {
  return (core, word) => core.data.resolve(indexedAddress(core, word), access);
}

function moveString(access: Access, indexed: boolean): HostInstruction {
  return (core, word) => {
    const { gpr } = core.state;
    const address = indexed ? indexedAddress(core, word) : baseAddress(core, word);
    const length = indexed ? core.state.get(State.XerByteCount) : fieldValue(word, FIELDS.NB) || 32;
    // Registers change only when nothing can fault any more, since the address may come from one of them.
    const registers = gpr.slice();
    for (let at = 0; at < length && !core.isAbandoned; at++) {
      const register = (fieldValue(word, FIELDS.rD) + (at >> 2)) % 32;
      const shift = 24 - 8 * (at % 4);
      if (access === Access.Write) core.data.store(address + at, BYTE, registers[register] >>> shift);
      else
        registers[register] = (at % 4 ? registers[register] : 0) | ((core.data.load(address + at, BYTE) ?? 0) << shift);
    }
    if (access === Access.Read && !core.isAbandoned) gpr.set(registers);
  };
}

/** The host's share of the instructions that mean the same for every embedder. */
export function coreInstructions(): Map<string, HostInstruction> {
  return new Map<string, HostInstruction>([
    ['sc', (core) => core.raise({ kind: 'system-call' })],
    ['mfspr', mfspr],
    ['mftb', mftb],
    ['mtspr', mtspr],
    ['lwarx', lwarx],
    ['stwcx.', stwcx],
    ['dcbz', dcbz],
    ['dcba', dcba],
    ['dcbf', checkLine(Access.Read)],
    ['dcbst', checkLine(Access.Read)],
    ['icbi', checkLine(Access.Read)],
    ['dcbi', checkLine(Access.Write)],
    ['lswi', moveString(Access.Read, false)],
    ['lswx', moveString(Access.Read, true)],
    ['stswi', moveString(Access.Write, false)],
    ['stswx', moveString(Access.Write, true)],
    ...embeddedFloatInstructions(),
    ...classicFloatInstructions(),
  ]);
}

/** Small guests for ppce500, as raw binaries. r30 points at the CCSR, r31 at the first UART. */
import { assemble } from '../../support/assemble.js';

export const ORIGIN = 0x10000;

/** Maps 1 MB at an effective address to a 36-bit physical one, uncached. */
export function mapIo(entry: number, address: number, high: number) {
  const values = {
    624: 0x10000000 + (entry << 16),
    625: 0x80000500,
    626: address + 0xa,
    627: address + 0x15,
    944: high,
  };
  return `${Object.entries(values)
    .map(([spr, value]) => `li32 r3,${value}; mtspr ${spr},r3`)
    .join('\n')}; tlbwe`;
}

export function say(text: string) {
  return [...text].map((character) => `li r3,${character.charCodeAt(0)}; stb r3,0(r31)`).join('\n');
}

export function storeCcsr(offset: number, value: number) {
  return `li32 r4,${0xe0000000 + offset}; li32 r3,${value}; stw r3,0(r4)`;
}

export const POWER_OFF = `${storeCcsr(0xff000, 0x80000000)}; ${storeCcsr(0xff008, 0x80000000)}; b .`;
export const RESET = `${storeCcsr(0xe00b0, 2)}; b .`;

/** Polls for input and echoes it, until a full stop. */
export const ECHO = `
  poll: lbz r3,5(r31); andi. r3,r3,1; beq poll
  lbz r3,0(r31); stb r3,0(r31); cmpwi r3,46; bne poll
  ${POWER_OFF}`;

/** Dozes with `source` of the MPIC enabled. The handler runs `handler`, and then ends the interrupt. */
export function onInterrupt(source: number, setUp: string, handler: string) {
  return `
    lis r3,1; mtspr 63,r3; li32 r3,vector; mtspr 404,r3
    ${storeCcsr(0x50000 + 0x20 * source, 0x00010000 + source)}; ${storeCcsr(0x60080, 0)}
    ${setUp}
    li32 r3,0x00804000; mtspr 1008,r3; li32 r3,0x00048000
    doze: mtmsr r3; b doze
    .org ${ORIGIN + 0x400}
    vector: mr r29,r3; li32 r4,0xe00600a0; lwz r3,0(r4)
    ${handler}
    ${storeCcsr(0x600b0, 0)}; mr r3,r29; rfi`;
}

export const ECHO_BY_INTERRUPT = onInterrupt(42, 'li r3,1; stb r3,1(r31)', 'lbz r3,0(r31); stb r3,0(r31)');

/** Waits for `ticks` of the 400 MHz time base. */
export function delay(ticks: number) {
  return `li32 r5,${ticks}; mfspr r6,268; delay: mfspr r7,268; sub r7,r7,r6; cmplw r7,r5; blt delay`;
}

export function smallGuest(body: string) {
  return assemble(`${mapIo(1, 0xe0000000, 0xf)}; lis r30,0xe000; ori r31,r30,0x4500\n${body}`, ORIGIN).bytes;
}

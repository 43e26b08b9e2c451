/** Small firmware for the MPC8560ADS. Its body runs from RAM, since flash cannot be read while it is written. */
import { Board, type BoardOptions } from '../../../src/index.js';
import { assemble } from '../../support/assemble.js';

export const [FLASH, SDRAM, CCSR, RESULTS] = [0xff000000, 0xf0000000, 0xe0000000, 0x8000];
const [BOOT_PAGE, BODY, BODY_IN_FLASH] = [0xfffff000, 0x10000, 0xffffe000];

/** Maps 4^size KiB to themselves. */
const map = (entry: number, address: number, size: number) =>
  [0x10000000 + (entry << 16), 0xc0000000 + (size << 8), address + 0xa, address + 0x15]
    .map((value, index) => `li32 r3,${value}; mtspr ${624 + index},r3\n`)
    .join('')
    .concat('tlbwe; isync\n');

export const put = (address: number, value: number | string, op = 'stw') =>
  `li32 r4,${address}; li32 r3,${value}; ${op} r3,0(r4)\n`;
export const get = (address: number, op = 'lwz') => `li32 r4,${address}; ${op} r3,0(r4)\n`;
/** Adds r3 to the results. */
export const RECORD = 'stwu r3,4(r31)\n';

export const command = (address: number, code: number) => put(address, code * 0x10001);
const FINISH = `lwz r3,0(r4); andi. r3,r3,0x80; beq .-8; li r3,-1; stw r3,0(r4)\n`;
export const program = (address: number, value: number) => command(address, 0x40) + put(address, value) + FINISH;
export const erase = (address: number) => command(address, 0x20) + command(address, 0xd0) + FINISH;

/** Two pages that end with the reset vector. */
export function firmware(source: string) {
  const body = assemble(`li32 r31,${RESULTS - 4}\n ${source}\n done: b done`, BODY);
  const start = assemble(
    `start: ${map(0, FLASH, 7)}${map(1, CCSR, 5)}${map(2, SDRAM, 8)}${map(3, 0, 7)}${put(0xff700000, CCSR / 0x1000)}
     li32 r4,${BODY_IN_FLASH - 4}; li32 r5,${BODY - 4}; li r3,1024; mtctr r3
     copy: lwzu r3,4(r4); stwu r3,4(r5); bdnz copy
     li32 r3,${BODY}; mtctr r3; bctr
     .org ${BOOT_PAGE + 0xffc}; b start`,
    BOOT_PAGE,
  );
  return { bytes: Buffer.concat([Buffer.concat([body.bytes], 0x1000), start.bytes]), labels: body.labels };
}

export function wholeFlash(end: Uint8Array) {
  return Buffer.concat([Buffer.alloc((16 << 20) - end.length, 0xff), end]);
}

export function createAds(options: BoardOptions) {
  return Board.create({ machine: 'mpc8560ads', memory: 16, engine: 'interpreter', ...options });
}

/** Runs the firmware to its end. */
export function results(board: Board) {
  const { reason } = board.run({ maxInstructions: 5_000_000 });
  if (reason !== 'halt') throw new Error(`the firmware ended by ${reason}, at ${board.registers.pc.toString(16)}`);
  const length = (board.registers.gpr[31] + 4 - RESULTS) / 4;
  return Array.from({ length }, (_, index) => board.physicalMemory.readWord(RESULTS + 4 * index));
}

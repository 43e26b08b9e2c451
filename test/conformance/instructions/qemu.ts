import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bytesOfWords } from '../../support/assemble.js';
import { createScratchDirectory, runTool } from '../../support/guests.js';
import { AT, EXCEPTION_CODES } from './records.js';
import type { TrialHarness, TrialProgram } from './trial-program.js';
import { RECORDS_ADDRESS } from './trials.js';

const SYSCALL = { exit: 1, write: 4, sigaction: 67 };
/** Offsets of the saved registers in a signal context, and of r2 and the PC among them. */
const CONTEXT = { registers: 28, r2: 8, pc: 128 };

const catchSignal = (signal: number) => `li r3,${signal}; li32 r4,action; li r5,0; li r0,${SYSCALL.sigaction}; sc`;

/** A process that stores SIGILL and SIGTRAP in the record, skips the instruction, and prints the records at the end. */
export const LINUX_PROCESS: TrialHarness = {
  withSpefscr: false,
  prologue: `${catchSignal(EXCEPTION_CODES.illegal)}; ${catchSignal(EXCEPTION_CODES.trap)}`,
  epilogue: (recordBytes) => `
    li r3,1; li32 r4,${RECORDS_ADDRESS}; li32 r5,${recordBytes}; li r0,${SYSCALL.write}; sc
    li r3,0; li r0,${SYSCALL.exit}; sc
  handler:
    lwz r4,${CONTEXT.registers}(r4)
    lwz r5,${CONTEXT.r2}(r4); stb r3,${AT.exception}(r5)
    lwz r5,${CONTEXT.pc}(r4); addi r5,r5,4; stw r5,${CONTEXT.pc}(r4)
    blr
  action:
    .long handler, 0, 0, 0`,
};

const PAGE = 0x1000;

/** A static executable in which each byte's address is its offset in the file. */
function executable({ code, records }: TrialProgram): Uint8Array {
  const segment = (address: number, size: number, flags: number) => [
    1,
    address,
    address,
    address,
    size,
    size,
    flags,
    PAGE,
  ];
  const identity = [0x7f454c46, 0x01020100, 0, 0];
  const header = [...identity, 0x00020014, 1, code.labels.start, 52, 0, 0, 0x00340020, 0x00020000, 0];
  const file = new Uint8Array(RECORDS_ADDRESS + records.length);
  file.set(
    bytesOfWords([
      ...header,
      ...segment(code.origin, code.bytes.length, 5),
      ...segment(RECORDS_ADDRESS, records.length, 6),
    ]),
  );
  file.set(code.bytes, code.origin);
  file.set(records, RECORDS_ADDRESS);
  return file;
}

/** Returns the records as a program built with `LINUX_PROCESS` leaves them. */
export function runOnQemu(program: TrialProgram): Uint8Array {
  const path = join(createScratchDirectory(), 'trials.elf');
  writeFileSync(path, executable(program), { mode: 0o755 });
  return runTool('qemu-ppc', ['-cpu', 'e500v2', path]);
}

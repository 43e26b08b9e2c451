import { E500Error } from '../common/errors.js';
import { UsageError } from './options/command-line.js';
import { isErrorOutputLost, printError } from './output.js';

const USAGE_STATUS = 2;
export const FAILURE_STATUS = 1;

function report(error: unknown): number {
  if (!(error instanceof E500Error)) throw error;
  printError(`e500: ${error.message}\n`);
  return error instanceof UsageError ? USAGE_STATUS : FAILURE_STATUS;
}

/** Ends the process with a command's status. Exiting outright means never waiting for a compilation that nobody needs. */
export function exitAfter(command: Promise<number>): void {
  command.catch(report).then((status) => process.exit(status === 0 && isErrorOutputLost() ? FAILURE_STATUS : status));
}

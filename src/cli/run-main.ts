/** The entry point of `e500 run` alone: for a short guest, just parsing the other commands would be much of the time. */

import { main } from './commands/run.js';
import { exitAfter } from './exit.js';

exitAfter(main(process.argv.slice(3)));

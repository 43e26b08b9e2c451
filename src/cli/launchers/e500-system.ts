/** The installed command `e500-system`. */

import { translateQemuSystem } from '../qemu/system.js';
import { launchTranslated } from './launch.js';

launchTranslated(() => translateQemuSystem(process.argv.slice(2)));

/** The installed command `e500-user`. */
import { ownArguments } from '../../host/node/posix/inheritance.js';
import { translateBinfmtLine, translateQemuUser } from '../qemu/user.js';
import { launchTranslated } from './launch.js';

/** Nothing else survives the start of Node to say that binfmt_misc has the flag P. The convention is Debian's. */
const translate = process.argv[1].endsWith('-binfmt-P') ? translateBinfmtLine : translateQemuUser;
launchTranslated(() => translate(ownArguments(), process.env));

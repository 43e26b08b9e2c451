/** The installed command `e500`. */
import { ownArguments } from '../../host/node/posix/inheritance.js';
import { launch } from './launch.js';

launch(ownArguments());

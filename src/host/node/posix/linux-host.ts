import { DEFAULT_HOST, type ProcessHost } from '../../../linux-user/host.js';
import { fs } from '../builtins.js';

/** Node's `crypto` and `performance` take milliseconds to load, so the clock and the random bytes come without them. */
export const NODE_HOST: ProcessHost = {
  now() {
    const [seconds, nanoseconds] = process.hrtime();
    return seconds * 1000 + nanoseconds / 1e6;
  },
  fillRandom(into) {
    let device: number;
    try {
      device = fs.openSync('/dev/urandom', 'r');
    } catch {
      DEFAULT_HOST.fillRandom(into);
      return;
    }
    for (let done = 0; done < into.length; ) done += fs.readSync(device, into, done, into.length - done, null);
    fs.closeSync(device);
  },
};

import { E500Error } from '../../common/errors.js';
import type { HostServices } from '../host-services.js';

function unavailable(what: string): () => never {
  return () => {
    throw new E500Error(`${what} needs Node: a browser cannot do it`);
  };
}

/** A message, because browsers hold nested timeouts back for milliseconds. */
export const yieldToEventLoop: HostServices['yieldToEventLoop'] = () =>
  new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(undefined);
  });

export const openDirectory: HostServices['openDirectory'] = unavailable('granting a directory');
export const hostNetwork: HostServices['hostNetwork'] = unavailable("granting the host's network");
export const openCacheDirectory: HostServices['openCacheDirectory'] = unavailable('a cache in a directory');
export const openFlashFile: HostServices['openFlashFile'] = unavailable('a flash image by its path');
export const readFile: HostServices['readFile'] = unavailable('reading a file by its path');
export const replaceFile: HostServices['replaceFile'] = unavailable('writing a file by its path');
export const acceptOne: HostServices['acceptOne'] = unavailable('listening for GDB');
export const networkHost: HostServices['networkHost'] = unavailable('the user-mode network');
export const canShareWork: HostServices['canShareWork'] = () => false;
export const startTimingWorker: HostServices['startTimingWorker'] = unavailable('a thread for the timing model');

import type * as Net from 'node:net';
import type * as Path from 'node:path';
import { E500Error } from '../../common/errors.js';
import type { Connection, HostServices } from '../host-services.js';
import { errorCode, requireBuiltin } from './builtins.js';
import { CacheDirectory } from './files/cache-directory.js';
import { FlashFile } from './files/flash-file.js';

export { readInputFile as readFile } from './files/input-file.js';
export { replaceFile } from './files/replace-file.js';
export { nodeFileSystem as openDirectory } from './posix/file-system.js';
export { hostNetwork } from './posix/sockets.js';
export { canShareWork, startTimingWorker } from './workers/timing-thread.js';

export const LOOPBACK = '127.0.0.1';

export function listenError(port: number, error: Error): E500Error {
  const problem = errorCode(error) === 'EADDRINUSE' ? 'the port is in use' : error.message;
  return new E500Error(`cannot listen on ${LOOPBACK}:${port}: ${problem}`);
}

export const yieldToEventLoop: HostServices['yieldToEventLoop'] = () => new Promise((resolve) => setImmediate(resolve));

export const openCacheDirectory: HostServices['openCacheDirectory'] = (path) =>
  new CacheDirectory(requireBuiltin<typeof Path>('node:path').resolve(path));

export const networkHost: HostServices['networkHost'] = async () => (await import('./network-host.js')).nodeNetworkHost;

export const openFlashFile: HostServices['openFlashFile'] = (path) => new FlashFile(path);

function createConnection(socket: Net.Socket): Connection {
  // An error is followed by `close`, which says all that matters.
  socket.setNoDelay(true).on('error', () => {});
  socket.on('drain', () => socket.resume());
  return {
    send(bytes) {
      // A client that does not read its replies gets no more of them queued.
      if (!socket.write(bytes)) socket.pause();
    },
    close: () => socket.end().unref(),
    listen: (onData, onClose) => socket.on('data', onData).on('close', onClose),
  };
}

export const acceptOne: HostServices['acceptOne'] = (port, onListening, signal) => {
  const server = requireBuiltin<typeof Net>('node:net').createServer();
  server.maxConnections = 1;
  return new Promise<Connection | undefined>((resolve, reject) => {
    if (signal.aborted) return resolve(undefined);
    signal.addEventListener('abort', () => resolve(undefined));
    server.on('connection', (socket) => resolve(createConnection(socket)));
    server.on('error', (error) => reject(listenError(port, error)));
    server.listen(port, LOOPBACK, () => {
      try {
        onListening((server.address() as Net.AddressInfo).port);
      } catch (error) {
        reject(error);
      }
    });
  }).finally(() => server.close());
};

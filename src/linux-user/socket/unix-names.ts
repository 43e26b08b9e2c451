/** The addresses of Unix sockets: paths, and abstract names, which start with a NUL. */
import { concatBytes } from '../../common/bytes.js';
import { errorName, fail } from '../abi/errno.js';
import { decodeText, ESCAPED_BYTE, encodeText } from '../abi/text.js';
import { createPlaceholder, makeHostNode } from '../fs/nodes.js';
import { existing, type ResolvedPath } from '../fs/resolved-path.js';
import { FileType, getFileIdentity, getFileType } from '../fs/status.js';
import { CWD, lookupPath, vacant } from '../syscalls/path-arguments.js';
import { Family, SocketType } from './abi.js';
import type { HostNetwork, HostSocket, NetworkRequest } from './host-network.js';
import { getFamily } from './ip-address.js';
import type { Socket } from './socket.js';

/** A bound socket's `sockaddr`, and its key in the stack's `unixNames`. */
export interface UnixName {
  readonly address: Uint8Array;
  readonly key: string;
}

export const UNNAMED: Uint8Array = Uint8Array.of(0, Family.Unix);
const MAX_ADDRESS_BYTES = 110;
const AUTOMATIC_NAMES = 0x100000;
const WRITE_PERMISSION = 2;

function nameIn(address: Uint8Array): string {
  if (address.length <= UNNAMED.length || address.length > MAX_ADDRESS_BYTES || getFamily(address) !== Family.Unix)
    fail('EINVAL');
  const name = address.subarray(UNNAMED.length);
  const end = name.indexOf(0);
  return decodeText(end > 0 ? name.subarray(0, end) : name);
}

function isAbstract(name: string): boolean {
  return name.startsWith('\0');
}

function encodeAddress(name: string): Uint8Array {
  return concatBytes([UNNAMED, encodeText(isAbstract(name) ? name : `${name}\0`)]);
}

/** Each type of socket has abstract names of its own. */
function abstractKey({ type }: Socket, name: string): string {
  return type + name;
}

/** Node has only the Unix sockets that are streams, and only names that are UTF-8. */
function getHostNetwork(
  socket: Socket,
  operation: NetworkRequest['operation'],
  address: string,
): HostNetwork | undefined {
  if (socket.type !== SocketType.Stream || (isAbstract(address) && ESCAPED_BYTE.test(address))) return undefined;
  return socket.stack.getHostNetwork({ operation, protocol: 'unix', address, port: 0 });
}

function register(socket: Socket, name: string, key: string): UnixName {
  socket.stack.unixNames.set(key, socket);
  return { address: encodeAddress(name), key };
}

export function takeAutomaticName(socket: Socket): UnixName {
  const { stack } = socket;
  for (;;) {
    const name = `\0${(stack.nextAutomaticName++ % AUTOMATIC_NAMES).toString(16).padStart(5, '0')}`;
    if (!stack.unixNames.has(abstractKey(socket, name))) return register(socket, name, abstractKey(socket, name));
  }
}

/** Makes the file, and returns its identity. A real one comes only from listening on it. */
function makeSocketFile(socket: Socket, path: string, listen: (listener: HostSocket) => void): string {
  const { caller } = socket.stack.kernel;
  const entry = vacant(caller, CWD, path);
  const host = socket.stack.getHostNetwork({ operation: 'bind', protocol: 'unix', address: entry.path, port: 0 });
  if (host === undefined) return getFileIdentity(createPlaceholder(caller, entry, FileType.Socket | 0o777));
  let listener: HostSocket | undefined;
  try {
    const status = makeHostNode(caller, entry, 0o777, (name) => {
      listener = host.listen({ path: name });
    });
    listen(listener as HostSocket);
    return getFileIdentity(status);
  } catch (thrown) {
    listener?.close(true);
    throw thrown;
  }
}

/** Serves bind for a socket that has the name `present`, if any. `listen` gets the host's socket, if one is made. */
export function bindName(
  socket: Socket,
  present: UnixName | undefined,
  address: Uint8Array,
  listen: (listener: HostSocket) => void,
): UnixName {
  if (address.length === UNNAMED.length && getFamily(address) === Family.Unix)
    return present ?? takeAutomaticName(socket);
  const name = nameIn(address);
  if (present) fail('EINVAL');
  if (isAbstract(name)) {
    if (socket.stack.unixNames.has(abstractKey(socket, name))) fail('EADDRINUSE');
    const listener = getHostNetwork(socket, 'bind', name)?.listen({ path: name });
    if (listener) listen(listener);
    return register(socket, name, abstractKey(socket, name));
  }
  try {
    return register(socket, name, makeSocketFile(socket, name, listen));
  } catch (thrown) {
    return fail(errorName(thrown) === 'EEXIST' ? 'EADDRINUSE' : errorName(thrown));
  }
}

export function releaseName(socket: Socket, name: UnixName | undefined): void {
  const { unixNames } = socket.stack;
  if (name && unixNames.get(name.key) === socket) unixNames.delete(name.key);
}

function lookupSocket({ stack }: Socket, path: string): ResolvedPath {
  const resolved = lookupPath(stack.kernel.caller, CWD, path, true);
  const status = existing(resolved);
  resolved.mount?.fileSystem.checkAccess?.(resolved.inner, WRITE_PERMISSION);
  return getFileType(status) === FileType.Socket ? resolved : fail('ECONNREFUSED');
}

/** The guest's socket at an address, if it has one. */
export function findByName<Kind extends Socket>(socket: Kind, address: Uint8Array): Kind | undefined {
  const name = nameIn(address);
  const key = isAbstract(name) ? abstractKey(socket, name) : getFileIdentity(existing(lookupSocket(socket, name)));
  const found = socket.stack.unixNames.get(key);
  return found && found.type !== socket.type ? fail('EPROTOTYPE') : (found as Kind | undefined);
}

/** Connects to a socket of the host's. One that has a path must lie in a writable mount. */
export function connectOutside(socket: Socket, address: Uint8Array): { outside: HostSocket; peer: Uint8Array } {
  const name = nameIn(address);
  const resolved = isAbstract(name) ? undefined : lookupSocket(socket, name);
  const host =
    (resolved?.readOnly ? undefined : getHostNetwork(socket, 'connect', resolved?.path ?? name)) ??
    fail('ECONNREFUSED');
  const connect = (path: string): HostSocket => host.connect({ path });
  const outside = resolved ? resolved.mount?.fileSystem.withHostName?.(resolved.inner, connect) : connect(name);
  return { outside: outside ?? fail('ECONNREFUSED'), peer: encodeAddress(name) };
}

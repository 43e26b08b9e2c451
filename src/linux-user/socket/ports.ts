import { fail } from '../abi/errno.js';
import { Level, SocketOption } from './abi.js';
import { ANY6, type IpEndpoint, isAny, isVersion4 } from './ip-address.js';
import type { Socket } from './socket.js';

/** Linux's range for the ports that it chooses. */
const FIRST_EPHEMERAL = 32_768;
const EPHEMERAL_COUNT = 28_232;

/** A TCP or UDP socket. */
export interface PortHolder extends Socket {
  local: IpEndpoint;
}

function getKey({ protocol }: Socket, port: number): string {
  return `${protocol}/${port}`;
}

/** Whether a socket that is bound to `bound` gets what is sent to `ip`. */
function covers(socket: Socket, bound: bigint, ip: bigint): boolean {
  if (bound === ANY6) return !(isVersion4(ip) && socket.option(SocketOption.Only6));
  return bound === ip || (isAny(bound) && isVersion4(ip));
}

/** Which of a guest's sockets have which ports. */
export class Ports {
  private readonly holders = new Map<string, readonly PortHolder[]>();
  private nextEphemeral = 0;

  /** Those of `like`'s protocol that get what is sent to an endpoint. One that names the address comes before others. */
  receivers<Holder extends PortHolder>(like: Holder, { ip, port }: IpEndpoint): Holder[] {
    const found = this.at(like, port).filter((holder) => covers(holder, holder.local.ip, ip));
    return found.sort((one, other) => Number(isAny(one.local.ip)) - Number(isAny(other.local.ip)));
  }

  /** The others that have the endpoint or a part of it. */
  sharers<Holder extends PortHolder>(socket: Holder, { ip, port }: IpEndpoint): Holder[] {
    return this.at(socket, port).filter(
      (other) => other !== socket && (covers(other, other.local.ip, ip) || covers(socket, ip, other.local.ip)),
    );
  }

  /** Fails unless the socket may have the endpoint beside those that have it. */
  checkFree(socket: PortHolder, endpoint: IpEndpoint): void {
    for (const other of this.sharers(socket, endpoint)) {
      const bothHave = (option: SocketOption): boolean => socket.option(option) !== 0 && other.option(option) !== 0;
      const isTaken = socket.protocol === Level.Tcp && other.isListening;
      if (!bothHave(SocketOption.ReusePort) && (isTaken || !bothHave(SocketOption.ReuseAddress))) fail('EADDRINUSE');
    }
  }

  isUsed(like: PortHolder, port: number): boolean {
    return this.holders.has(getKey(like, port));
  }

  unused(like: PortHolder): number {
    for (let tried = 0; tried < EPHEMERAL_COUNT; tried++) {
      const port = FIRST_EPHEMERAL + (this.nextEphemeral++ % EPHEMERAL_COUNT);
      if (!this.isUsed(like, port)) return port;
    }
    return fail('EADDRINUSE');
  }

  /** Moves a socket to an endpoint. With port 0 it has none. */
  assign(socket: PortHolder, endpoint: IpEndpoint): void {
    const { port } = socket.local;
    const others = this.at(socket, port).filter((holder) => holder !== socket);
    if (others.length > 0) this.holders.set(getKey(socket, port), others);
    else this.holders.delete(getKey(socket, port));
    socket.local = endpoint;
    if (endpoint.port !== 0)
      this.holders.set(getKey(socket, endpoint.port), [...this.at(socket, endpoint.port), socket]);
  }

  private at<Holder extends PortHolder>(like: Holder, port: number): readonly Holder[] {
    return (this.holders.get(getKey(like, port)) ?? []) as readonly Holder[];
  }
}

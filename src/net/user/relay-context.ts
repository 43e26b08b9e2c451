import type { GuestLink } from './link.js';
import type { NetworkHost } from './network-host.js';
import type { NetworkSettings } from './settings.js';
import type { SocketRateLimiter } from './socket-rate-limiter.js';

/** What the relays of TCP and UDP stand between. */
export interface RelayContext {
  readonly settings: NetworkSettings;
  readonly link: GuestLink;
  readonly host: NetworkHost;
  readonly rateLimiter: SocketRateLimiter;
}

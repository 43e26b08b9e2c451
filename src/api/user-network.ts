import { networkHost, yieldToEventLoop } from '#host-services';
import { checkArray, checkBytes, checkKeys, checkType } from '../machine/control/arguments.js';
import { ArgumentError, StateError } from '../machine/control/errors.js';
import type { Network, NetworkPort } from '../net/network.js';
import { type ForwardedPort, OPTION_KINDS, type UserNetworkOptions } from '../net/user/options.js';
import type { NetworkStack } from '../net/user/stack.js';

function checkOptions(options: UserNetworkOptions): void {
  checkKeys('options', options, Object.keys(OPTION_KINDS));
  for (const [name, kind] of Object.entries(OPTION_KINDS)) {
    const value = options[name as keyof UserNetworkOptions];
    if (value === undefined) continue;
    const items = kind === 'list' ? checkArray(name, value as readonly string[]) : [value];
    for (const item of items) checkType(name, item, kind === 'switch' ? 'boolean' : 'string');
  }
}

/** A network for one board that needs no privileges: DHCP, DNS, TFTP, and TCP and UDP through the host's sockets. */
export class UserNetwork implements Network {
  private isConnected = false;
  private closing: Promise<void> | undefined;

  private constructor(private readonly stack: NetworkStack) {}

  /** Resolves when the forwarded ports listen. Node only. */
  static async create(options: UserNetworkOptions = {}): Promise<UserNetwork> {
    checkOptions(options);
    const [{ NetworkOptionError, parseSettings }, { NetworkStack }, host] = await Promise.all([
      import('../net/user/settings.js'),
      import('../net/user/stack.js'),
      networkHost(),
    ]);
    try {
      return new UserNetwork(await NetworkStack.open(parseSettings(options), host));
    } catch (error) {
      throw error instanceof NetworkOptionError ? new ArgumentError(error.message) : error;
    }
  }

  /** One for each rule of `hostfwd`. Where the rule has host port 0, this has the port that the host chose. */
  get forwards(): readonly ForwardedPort[] {
    return this.stack.forwards;
  }

  connect(port: NetworkPort): void {
    if (this.isConnected) throw new StateError('a UserNetwork serves one board, and this one has had its board');
    this.isConnected = true;
    this.stack.connect(port);
  }

  send(frame: Uint8Array): void {
    this.stack.send(checkBytes('a frame', frame));
  }

  resume(): void {
    this.stack.resume();
  }

  disconnect(): void {
    void this.close();
  }

  /** Closes every socket and file, as disposing of the board does. Resolves when the guest's last data has left. */
  close(): Promise<void> {
    this.isConnected = true;
    this.closing ??= this.stack.close().then(yieldToEventLoop);
    return this.closing;
  }
}

/** The names and the forms are those of QEMU's `-netdev user`. */
export interface UserNetworkOptions {
  /** `ADDRESS[/BITS]` or `ADDRESS/MASK`. Default: `10.0.2.0/24`. */
  readonly net?: string;
  /** The gateway, which also stands for the host's 127.0.0.1. Default: `10.0.2.2`. */
  readonly host?: string;
  /** Where the guest finds a name server. Default: `10.0.2.3`. */
  readonly dns?: string;
  /** `ADDRESS[:PORT]` of the server that answers in its place. Default: the host's own. */
  readonly resolver?: string;
  /** The first of the 16 addresses that DHCP gives out. Default: `10.0.2.15`. */
  readonly dhcpstart?: string;
  /** These five are told to the guest by DHCP. */
  readonly hostname?: string;
  readonly domainname?: string;
  readonly dnssearch?: readonly string[];
  readonly bootfile?: string;
  readonly tftpServerName?: string;
  /** A directory whose files the gateway serves, for reading only. */
  readonly tftp?: string;
  /** Each is `[tcp|udp]:[HOST_ADDRESS]:HOST_PORT-[GUEST_ADDRESS]:GUEST_PORT`. The host's address defaults to 127.0.0.1. */
  readonly hostfwd?: readonly string[];
  /** The guest reaches nothing but DHCP, TFTP and the clients of forwarded ports. */
  readonly restrict?: boolean;
}

export const OPTION_KINDS: Readonly<Record<keyof UserNetworkOptions, 'text' | 'list' | 'switch'>> = {
  net: 'text',
  host: 'text',
  dns: 'text',
  resolver: 'text',
  dhcpstart: 'text',
  hostname: 'text',
  domainname: 'text',
  dnssearch: 'list',
  bootfile: 'text',
  tftpServerName: 'text',
  tftp: 'text',
  hostfwd: 'list',
  restrict: 'switch',
};

/** A port of the host that leads to one of the guest. */
export interface ForwardedPort {
  readonly protocol: 'tcp' | 'udp';
  readonly hostAddress: string;
  readonly hostPort: number;
  readonly guestAddress: string;
  readonly guestPort: number;
}

/** `--network`, which takes the text of QEMU's `-netdev user,...`. */
import { UserNetwork } from '../../api/user-network.js';
import { parseMac } from '../../net/network.js';
import { OPTION_KINDS, type UserNetworkOptions } from '../../net/user/options.js';
import { printError } from '../output.js';
import { UsageError } from './command-line.js';

export const NETWORK_OPTION = {
  network: {
    value: 'user[,...]',
    help: "a user-mode network with QEMU's options, such as tftp=DIR, hostfwd=tcp::2222-:22, restrict=on, mac=ADDRESS",
  },
} as const;

type OptionName = keyof UserNetworkOptions;

/** By their spelling on the command line. */
const NAMES = new Map(
  Object.keys(OPTION_KINDS).map((name) => [name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`), name]),
) as ReadonlyMap<string, OptionName>;

function isOn(key: string, value = 'on'): boolean {
  if (/^(on|yes|true|y)$/.test(value)) return true;
  if (/^(off|no|false|n)$/.test(value)) return false;
  throw new UsageError(`--network: ${key} must be on or off, not ${JSON.stringify(value)}`);
}

/** Accepts those of QEMU's other options that change nothing. */
function expectHarmless(key: string, value: string | undefined): void {
  if (key === 'id' || (key === 'ipv4' && isOn(key, value)) || (key === 'ipv6' && !isOn(key, value))) return;
  if (/^ipv(4$|6$|6-)/.test(key)) throw new UsageError(`--network: ${key} is not supported: there is only IPv4`);
  if (/^(guestfwd|smb|smbserver)$/.test(key)) throw new UsageError(`--network: ${key} is not supported`);
  throw new UsageError(`--network has no option ${JSON.stringify(key)}; it has ${[...NAMES.keys(), 'mac'].join(', ')}`);
}

/** Undefined for `none`. As in QEMU, two commas stand for one in a value. */
export function parseNetwork(text: string): { options: UserNetworkOptions; mac?: string } | undefined {
  if (text === 'none') return undefined;
  const [kind = '', ...fields] = (text.match(/(?:[^,]|,,)+/g) ?? []).map((field) => field.replaceAll(',,', ','));
  if (kind !== 'user')
    throw new UsageError(`--network must begin with "user" or be "none", not ${JSON.stringify(kind)}`);
  const options: Partial<Record<OptionName, unknown>> = {};
  let mac: string | undefined;
  for (const field of fields) {
    const [key, value] = field.split(/=(.*)/s) as [string, string?];
    const name = NAMES.get(key);
    if (name === undefined && key !== 'mac') expectHarmless(key, value);
    else if (name !== undefined && OPTION_KINDS[name] === 'switch') options[name] = isOn(key, value);
    else if (value === undefined) throw new UsageError(`--network: ${key} needs a value`);
    else if (name === undefined) mac = value;
    else options[name] = OPTION_KINDS[name] === 'list' ? [...((options[name] as string[]) ?? []), value] : value;
  }
  if (mac !== undefined && parseMac(mac) === undefined) {
    throw new UsageError(`--network: mac must be a unicast address like 52:54:00:12:34:56, not ${JSON.stringify(mac)}`);
  }
  return { options: options as UserNetworkOptions, mac };
}

/** Opens the network that the values of `--network` ask for, if any. */
export async function openNetwork(texts: readonly string[]): Promise<{ network?: UserNetwork; mac?: string }> {
  if (texts.length > 1) throw new UsageError('a board has one network: give --network once');
  const parsed = parseNetwork(texts[0] ?? 'none');
  if (parsed === undefined) return {};
  const network = await UserNetwork.create(parsed.options).catch((error: Error) => {
    throw error.name === 'ArgumentError' ? new UsageError(`--network: ${error.message}`) : error;
  });
  network.forwards.forEach(({ protocol, hostAddress, hostPort, guestPort }, index) => {
    if (!/:0+-/.test(parsed.options.hostfwd?.[index] ?? '')) return;
    printError(`e500: forwarding ${protocol} ${hostAddress}:${hostPort} to the guest's port ${guestPort}\n`);
  });
  return { network, mac: parsed.mac };
}

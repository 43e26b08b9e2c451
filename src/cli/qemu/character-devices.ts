/** QEMU's names for what -serial and -gdb are connected to. */
import { QemuProperties, unsupported } from './properties.js';

interface Listener {
  readonly protocol: 'tcp' | 'telnet';
  readonly port: string;
  readonly isServer: boolean;
  readonly waits: boolean;
}

/** Undefined unless it is of the form `tcp:HOST:PORT,...`. */
function parseListener(flag: string, text: string): Listener | undefined {
  const [, protocol, host, port, rest = ''] = /^(tcp|telnet):([^,]*):(\d+)(?:,(.*))?$/s.exec(text) ?? [];
  if (protocol === undefined) return undefined;
  if (!['', 'localhost', '127.0.0.1'].includes(host))
    throw unsupported(`${flag} on ${host}`, 'it listens only on 127.0.0.1');
  const properties = new QemuProperties(flag, rest);
  const isServer = properties.takeSwitch('server') ?? false;
  const waits = properties.takeSwitch('wait') ?? !properties.takeSwitch('nowait');
  const isTelnet = properties.takeSwitch('telnet') ?? protocol === 'telnet';
  properties.finish('nodelay', 'ipv4');
  return { protocol: isTelnet ? 'telnet' : 'tcp', port, isServer, waits };
}

/** The value of `--serial`. */
export function translateSerial(text: string): string {
  const device = text.replace(/^mon:/, '');
  if (device === 'stdio' || device.startsWith('file:')) return device;
  if (device === 'null' || device === 'none') return 'null';
  const listener = parseListener('-serial', device);
  if (listener?.isServer) return `${listener.protocol}:${listener.port}${listener.waits ? '' : ',nowait'}`;
  throw unsupported(
    `-serial ${text}`,
    'there are stdio, null, file:PATH, tcp::PORT,server=on and telnet::PORT,server=on',
  );
}

/** The value of `--gdb`, or undefined for none. */
export function translateGdb(text: string): string | undefined {
  if (text === 'none') return undefined;
  const listener = parseListener('-gdb', text);
  if (listener?.protocol !== 'tcp') throw unsupported(`-gdb ${text}`, 'there is only tcp::PORT');
  return listener.port;
}

/** Released values and sample files that the tests of the library and of the commands share. */

export const MACHINES = ['ppce500', 'mpc8544ds', 'mpc8560ads'] as const;
export const ENGINES = ['jit', 'interpreter', 'eager'] as const;
/** From docs/core.md. */
export const PVR_BY_CPU = { e500v1: 0x80200020, e500v2: 0x80210022 } as const;
export const MAC_ADDRESS = '52:54:00:00:00:01';

/** `b .`, which halts a board. */
export const HALT_PROGRAM = Uint8Array.of(0x48, 0, 0, 0);

/**
 * A FIT that boots only if its configuration is named:
 * `/ { images { k { type = "kernel"; load = <0x2000>; data = <0x48000000>; }; };`
 * `configurations { default = "absent"; second { kernel = "k"; }; }; };`
 */
export const FIT = Buffer.from(
  '0A3+7QAAAQIAAAA4AAAA5AAAACgAAAARAAAAEAAAAAAAAAAeAAAArAAAAAAAAAAAAAAAAAAAAAAAAAABAAAAAAAAAAFpbWFnZXMAAAAAAAFrAAAAAAAAAwAAAAcAAAAAa2VybmVsAAAAAAADAAAABAAAAAUAACAAAAAAAwAAAAQAAAAKSAAAAAAAAAIAAAACAAAAAWNvbmZpZ3VyYXRpb25zAAAAAAADAAAABwAAAA9hYnNlbnQAAAAAAAFzZWNvbmQAAAAAAAMAAAACAAAAF2sAAAAAAAACAAAAAgAAAAIAAAAJdHlwZQBsb2FkAGRhdGEAZGVmYXVsdABrZXJuZWwA',
  'base64',
);

/** Every option of `UserNetwork.create` but `tftp`, which needs a directory. No guest here sends a frame. */
export const USER_NETWORK_OPTIONS = {
  net: '10.1.2.0/24',
  host: '10.1.2.2',
  dns: '10.1.2.3',
  resolver: '127.0.0.1:5353',
  dhcpstart: '10.1.2.20',
  hostname: 'guest',
  domainname: 'example.test',
  dnssearch: ['a.test', 'b.test'],
  bootfile: 'uImage',
  tftpServerName: 'server',
  hostfwd: ['tcp::0-:22', 'udp:127.0.0.1:0-10.1.2.21:53', '::0-:80'],
  restrict: true,
};

import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { dirname } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { TelnetInput } from '../../src/cli/board/telnet.js';
import { parseMegabytes } from '../../src/cli/options/memory.js';
import { translateQemuSystem } from '../../src/cli/qemu/system.js';
import { FileDisk } from '../../src/host/node/files/file-disk.js';
import { ScratchDisk } from '../../src/host/node/files/scratch-disk.js';
import { memoryDisk, readSectors, writeSectors } from '../../src/hw/devices/disk.js';
import { boot, SYSTEM_COMMAND, scratchFile, startBoot } from '../hw/boards/boot-command.js';
import { ECHO, POWER_OFF, RESET, say, smallGuest } from '../hw/boards/small-guests.js';
import { uImage } from '../loader/samples.js';
import { Random } from '../support/random.js';

const DEFAULTS = ['boot', '--memory=128', '--clock=host', '--kernel=k'];

/** What a command line adds to that of `-kernel k`. */
function translated(line: string) {
  const command = translateQemuSystem(['-kernel', 'k', ...line.split(' ')]);
  return 'text' in command ? command.text : command.args.filter((arg) => !DEFAULTS.includes(arg)).join(' ');
}

test.each([
  ['-M mpc8544ds -cpu MPC8560 -m 1G -nographic', '--memory=1G --machine=mpc8544ds --cpu=e500v1'],
  ['--machine type=ppce500,accel=tcg -m size=64 -smp 1 -display none -monitor none', '--memory=64 --machine=ppce500'],
  ['-initrd i -append -x -dtb d -bios b -no-reboot', '--initrd=i --append=-x --dtb=d --bios=b --no-reboot'],
  ['-serial mon:stdio -serial null', '--serial=stdio'],
  ['-serial file:a,b', '--serial=file:a,b'],
  ['-serial tcp::44,server,nowait', '--serial=tcp:44,nowait'],
  ['-serial telnet:localhost:44,server=on,wait=on', '--serial=telnet:44'],
  ['-s -S', '--gdb=1234'],
  ['-gdb tcp:127.0.0.1:99', '--gdb=99 --gdb-no-wait'],
  ['-d int,guest_errors -D log -icount shift=0', '--clock=virtual --trace=int,unimp --log=log'],
  ['-D log -net none -nic none', ''],
  [
    '-drive file=a,,b,if=virtio,format=raw -drive if=none,id=x,file=c,readonly=on -device virtio-blk-pci,drive=x',
    '--drive=c,readonly --drive=a,b',
  ],
  ['-drive file=a,if=virtio -snapshot -drive file=b,if=virtio,snapshot=off', '--drive=a,scratch --drive=b'],
  ['-nic user,model=virtio-net-pci,mac=52:54:00:00:00:01,tftp=a,,b', '--network=user,tftp=a,,b,mac=52:54:00:00:00:01'],
  [
    '-device virtio-net-pci,netdev=n -netdev user,id=n,hostfwd=::1-:2,hostfwd=::3-:4',
    '--network=user,hostfwd=::1-:2,hostfwd=::3-:4',
  ],
  [
    '-net nic,model=virtio,macaddr=52:54:00:00:00:02 -net user,restrict=on',
    '--network=user,restrict=on,mac=52:54:00:00:00:02',
  ],
])('%s is translated', (line, args) => {
  expect(translated(line)).toBe(args);
});

test.each([
  ['-M g3beige', /^-M g3beige is not supported: there are ppce500/],
  ['-M ppce500,dumpdtb=x', /dumpdtb is not supported/],
  ['-cpu e5500', /"e5500" is no e500v1 or e500v2/],
  ['-smp 2', /^-smp 2 is not supported/],
  ['-monitor stdio', /no monitor/],
  ['-serial pty', /^-serial pty is not supported/],
  ['-serial tcp::44', /^-serial tcp::44 is not supported/],
  ['-serial stdio -serial file:x', /a second -serial/],
  ['-gdb tcp:0.0.0.0:1234', /only on 127.0.0.1/],
  ['-S', /-S without -s or -gdb/],
  ['-d in_asm', /^-d in_asm is not supported/],
  ['-hda disk', /^-hda is not supported: use -drive/],
  ['disk.img', /use -drive file=disk.img,if=virtio/],
  ['-drive file=a', /add if=virtio/],
  ['-drive file=a,if=pflash', /if=pflash is not supported/],
  ['-drive file=a,if=virtio,format=qcow2', /format=qcow2 is not supported/],
  ['-drive file=a,if=virtio,werror=stop', /werror is not supported/],
  ['-drive file=a,if=virtio,snapshot=maybe', /snapshot must be on or off/],
  ['-device virtio-blk-pci,drive=x', /no -drive with id=x/],
  ['-device e1000,netdev=n', /^-device e1000 is not supported/],
  ['-nic user,model=e1000', /model=e1000 is not supported/],
  ['-netdev tap,id=n', /^-netdev tap is not supported/],
  ['-netdev user,id=n', /the network has no card/],
  ['-net nic', /needs -net user/],
  ['-nic user -nic user', /a second network/],
  ['-usb', /^-usb is not supported/],
  ['-m', /-m needs a value/],
])('%s is refused by name', (line, message) => {
  expect(() => translated(line)).toThrow(message);
});

test('firmware is looked for in the directories of -L', () => {
  const path = scratchFile('u-boot.e500', '');
  expect(translateQemuSystem(['-L', dirname(path)])).toMatchObject({
    args: expect.arrayContaining([`--bios=${path}`]),
  });
});

test('sizes of memory', () => {
  const sizes = ['256', '0x100', '256M', '256mb', '256MiB', '0.25G', '262144k', '268435456B'];
  expect(sizes.map((size) => parseMegabytes(size))).toEqual(sizes.map(() => 256));
  for (const size of ['', '0', '-1', '1.5', '1k', 'G', '2X', '1..G'])
    expect(() => parseMegabytes(size)).toThrow(/3072 MB/);
});

test("a telnet client's commands are dropped, however its input is cut up", () => {
  const input = [97, 255, 253, 1, 13, 0, 255, 255, 255, 250, 31, 0, 80, 255, 240, 13, 10, 98, 255, 241, 10];
  const telnet = new TelnetInput();
  expect(input.flatMap((byte) => [...telnet.decode(Uint8Array.of(byte))])).toEqual([97, 13, 255, 13, 98, 10]);
});

test('a scratch disk reads back what was written, and leaves its file alone', () => {
  const random = new Random(1);
  const original = Buffer.from(random.bytes(300_001));
  const path = scratchFile('disk', original);
  const [disk, model] = [new ScratchDisk(new FileDisk(path, true)), memoryDisk(Buffer.concat([original], 586 * 512))];
  for (let iteration = 0; iteration < 100; iteration++) {
    const first = random.below(586);
    const [actual, expected] = [1, 2].map(() => Buffer.alloc(Math.min(1 + 2 * iteration, 586 - first) * 512, 1));
    readSectors(disk, first * 512, actual);
    model.read(first * 512, expected);
    expect(actual.equals(expected)).toBe(true);
    const data = random.bytes(512 * Math.min(3, 586 - first));
    if (iteration % 5 === 0) for (const each of [disk, model]) writeSectors(each, first * 512, data);
  }
  expect(readFileSync(path).equals(original)).toBe(true);
});

describe('the command', () => {
  /** A uImage for the small guests' address. */
  const kernel = (body: string) => ['-kernel', scratchFile('k', uImage(smallGuest(body), { 17: 1, 21: 1, 23: 0 }))];

  async function client(port: number) {
    const socket = connect(port, '127.0.0.1');
    onTestFinished(() => void socket.destroy());
    let received = '';
    socket.on('error', () => {}).on('data', (data) => (received += data.toString('latin1')));
    const until = async (pattern: RegExp) => {
      while (!pattern.test(received)) await once(socket, 'data');
      return received;
    };
    return { socket, until };
  }

  test('boots, and writes the console to a file', async () => {
    const log = scratchFile('log', 'old');
    const line = [
      '-M',
      'ppce500',
      '-m',
      '2G',
      '-serial',
      `file:${log}`,
      '-no-reboot',
      ...kernel(`${say('hi')}; ${RESET}`),
    ];
    expect(await boot(line, '', SYSTEM_COMMAND)).toEqual({ status: 0, stdout: '', stderr: '' });
    expect(readFileSync(log, 'utf8')).toBe('hi');
  });

  test('refuses in one line', async () => {
    const stderr = expect.stringMatching(/^e500: -vnc is not supported: .*\n$/);
    expect(await boot(['-vnc', ':0'], '', SYSTEM_COMMAND)).toEqual({ status: 2, stdout: '', stderr });
  });

  test.each(['tcp', 'telnet'])('waits for a client of its %s console, and loses no byte', async (protocol) => {
    const { port, ended } = startBoot(
      ['-serial', `${protocol}::0,server`, ...kernel(`${say('?')}; ${ECHO}`)],
      SYSTEM_COMMAND,
    );
    const { socket, until } = await client(await port());
    const input = `${'0123456789'.repeat(10_000)}.`;
    socket.end(input);
    expect((await until(/\.$/)).slice(protocol === 'tcp' ? 0 : 12)).toBe(`?${input}`);
    expect(await ended).toMatchObject({ status: 0, stdout: '' });
  });

  test('without -S runs, and reboots, until GDB comes', async () => {
    const body = `lbz r3,0x100(0); cmpwi r3,0; bne again; li r3,1; stb r3,0x100(0); ${RESET}
      again: li r9,0x1234; ${say('up')}; busy: addi r4,r4,1; b busy`;
    const { port, printed, ended } = startBoot(['-gdb', 'tcp::0', ...kernel(body)], SYSTEM_COMMAND);
    const [number] = await Promise.all([port(), printed('up')]);
    const { socket, until } = await client(number);
    socket.write('$p9#a9');
    expect(await until(/#\w\w/)).toContain('$00001234#');
    socket.write('$k#6b');
    expect((await ended).status).toBe(0);
  });

  test('without -S ends with the guest if GDB never comes', async () => {
    const line = ['-gdb', 'tcp::0', ...kernel(`${say('hi')}; ${POWER_OFF}`)];
    expect(await boot(line, '', SYSTEM_COMMAND)).toMatchObject({ status: 0, stdout: 'hi' });
  });
});

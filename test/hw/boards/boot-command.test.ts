import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { assemble } from '../../support/assemble.js';
import { boot, kernel, scratchFile, startBoot } from './boot-command.js';
import { delay, ECHO, ECHO_BY_INTERRUPT, mapIo, POWER_OFF, RESET, say } from './small-guests.js';

const BUSY = 'busy: addi r3,r3,1; b busy';

test.each([
  ['power-off', POWER_OFF, [], 0, /^$/],
  ['a halt', 'b .', [], 0, /^$/],
  ['a reset with --no-reboot', RESET, ['--no-reboot'], 0, /^$/],
  ['--until', BUSY, ['--until', 'hi'], 0, /^$/],
  ['power-off before the --until text', POWER_OFF, ['--until', 'never'], 1, /without printing "never"/],
  ['--timeout', BUSY, ['--timeout', '1'], 124, /^e500: timed out after 1 seconds, at 0x100..\n$/],
  [
    'a checkstop',
    `${mapIo(2, 0x90000000, 0)}; lis r3,0x9000; lwz r3,0(r3)`,
    [],
    1,
    /^e500: checkstop at 0x100..: .*\n {2}first: machine-check at 0x100..: lwz/,
  ],
  ['--stats', POWER_OFF, ['--stats'], 0, /^instructions +\d+\n/],
])('ends at %s', async (_, body, options, status, message) => {
  const result = await boot([...kernel(`${say('hi')}; ${body}`), ...options]);
  expect(result).toEqual({ status, stdout: 'hi', stderr: expect.stringMatching(message) });
});

test('boots again after a reset', async () => {
  expect(await boot([...kernel(`${say('up')}; ${RESET}`), '--until', 'upupup'])).toMatchObject({ status: 0 });
});

test.each([ECHO, ECHO_BY_INTERRUPT])('loses none of a long piped input (%#)', async (echo) => {
  const input = `${'0123456789 \x01x\x03\n'.repeat(12_000)}.`;
  expect(await boot(kernel(`li r3,7; stb r3,2(r31); ${echo}`), input)).toEqual({
    status: 0,
    stdout: input,
    stderr: '',
  });
});

test.each(['virtual', 'host'])(
  'with the %s clock, late input wakes an idle guest and a signal ends it',
  async (clock) => {
    const { child, printed, ended } = startBoot([...kernel(`${say('?')}; ${ECHO_BY_INTERRUPT}`), '--clock', clock]);
    await printed('?');
    child.stdin.write('late');
    await printed('late');
    child.kill('SIGTERM');
    expect((await ended).status).toBe(143);
  },
);

test('a raw --bios is a flash dump that ends at the reset vector', async () => {
  const source = `start: ${mapIo(1, 0xe0000000, 0xf)}; li32 r31,0xe0004500; ${say('rom')}; b .; .org 0xfffffffc; b start`;
  const bios = scratchFile('flash.bin', assemble(source, 0xfffff000).bytes);
  expect(await boot(['--bios', bios])).toEqual({ status: 0, stdout: 'rom', stderr: '' });
});

test.each([
  [() => [], 2, /nothing to boot/],
  [() => ['--kernel', 'no-such-file'], 1, /no-such-file: no such file/],
  [() => ['--kernel', scratchFile('raw', 'data')], 1, /needs a load address/],
  [() => [...kernel('b .'), '--machine', 'pc'], 2, /ppce500, mpc8544ds, mpc8560ads/],
  [() => [...kernel('b .'), '--load-address', '0x400000'], 1, /does not fit in 4 MB/],
  [() => [...kernel('b .'), '--memory', '4G'], 1, /ppce500 takes 1 to 3072 MB of memory, not 4096/],
  [() => [...kernel('b .'), '--machine', 'mpc8560ads', '--memory', '1T'], 2, /mpc8560ads takes 1 to 2048 MB/],
  [() => [...kernel('b .'), '--serial', 'pty'], 2, /--serial must be stdio/],
  [() => [...kernel('b .'), '--serial', 'file:no/such'], 1, /no such directory/],
  [() => [...kernel('b .'), '--trace', 'int,exec'], 2, /--trace takes int and unimp, not "exec"/],
  [() => [...kernel('b .'), '--drive', 'd,scratch', '--save', scratchFile('s', '')], 2, /a scratch disk discards/],
  [() => [...kernel('b .'), '--drive', '.'], 1, /a directory/],
  [() => [...kernel('b .'), '--drive', scratchFile('d', Buffer.from('QFI\xfb', 'latin1'))], 1, /qcow2/],
  [() => [...kernel('b .'), '--dtb', scratchFile('d', 'text')], 1, /not a flattened device tree/],
])('a mistake gets one line (%#)', async (args, status, message) => {
  const result = await boot(args());
  expect(result).toEqual({ status, stdout: '', stderr: expect.stringMatching(message) });
  expect(result.stderr).toMatch(/^e500: .*\n$/);
});

test('a crash is reported once, and is a failure only if that is asked for', async () => {
  const halts = kernel(`${say('hi')}; lis r3,1; mtspr 63,r3; li r3,0x400; mtspr 406,r3; trap; .org 0x10400; b .`);
  const report =
    /^e500: the guest has halted in an interrupt handler, at 0x10400\n {2}first: program at 0x100..: trap\n( {2}.*\n)+$/;
  expect(await boot(halts)).toEqual({ status: 0, stdout: 'hi', stderr: expect.stringMatching(report) });
  expect(await boot([...halts, '--fail-on-crash'])).toMatchObject({ status: 1, stderr: expect.stringMatching(report) });
  expect(await boot([...kernel(`${say('hi')}; b .`), '--fail-on-crash'])).toEqual({
    status: 0,
    stdout: 'hi',
    stderr: '',
  });
});

test('a storm is reported as it begins, and goes on unless it is to be a failure', async () => {
  const storms = kernel(`${say('hi')}; fadd 1,2,3`);
  const failed = await boot([...storms, '--fail-on-crash']);
  expect(failed).toMatchObject({ status: 1, stderr: expect.stringMatching(/^e500: .* storm .*\n.*: fadd/) });
  const { child, ended } = startBoot(storms);
  child.stderr.on('data', (text) => `${text}`.includes('runs on') && child.kill('SIGTERM'));
  const stderr = `${failed.stderr}e500: the guest runs on; --fail-on-crash would end it here\n`;
  expect(await ended).toEqual({ status: 143, stdout: 'hi', stderr });
});

test('a timeout names the fault whose handler has not returned', async () => {
  const handler = `${delay(4e6)}; ${BUSY}`;
  const guest = kernel(`lis r3,1; mtspr 63,r3; li r3,0x400; mtspr 406,r3; trap; .org 0x10400; ${handler}`);
  expect(await boot([...guest, '--timeout', '3'])).toMatchObject({
    status: 124,
    stderr: expect.stringMatching(
      /^e500: timed out.*\ne500: the guest has not returned.*\n {2}first: program at 0x100..: trap/,
    ),
  });
});

test.each([
  ['ppce500', /16550 UART at physical address 0xfe0004500; Linux needs console=ttyS0\n$/],
  ['mpc8560ads', /SCC1 .* 0xe0091a00; Linux needs console=ttyCPM0\n$/],
])("a silent guest is told of %s's console", async (machine, stderr) => {
  expect(await boot([...kernel('b .'), '--machine', machine])).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(stderr),
  });
});

test('--trace logs interrupts and what nothing answers', async () => {
  const body = `${say('.')}; lis r3,1; mtspr 63,r3; li r3,0x400; mtspr 408,r3; li r0,7; b start; .org 0x10100
    start: sc; lhz r4,0x7000(r30); stb r0,0x7001(r30); b .; .org 0x10400; rfi`;
  const lines = [
    'int: system-call from 0x10104 to 0x10400, r0 7\n',
    'unimp: 2-byte read from 0xfe0007000 at 0x10104: no such unit in the CCSR\n',
    'unimp: 1-byte write of 0x7 to 0xfe0007001 at 0x10108: no such unit in the CCSR\n',
  ];
  expect((await boot([...kernel(body), '--trace', 'int,unimp'])).stderr).toBe(lines.join(''));
  const log = scratchFile('log', 'old');
  expect((await boot([...kernel(body), '--trace', 'int', '--log', log])).stderr).toBe('');
  expect(readFileSync(log, 'utf8')).toBe(lines[0]);
});

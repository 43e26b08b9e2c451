/**
 * Every command, flag, value and environment variable of a release must stay accepted. The built commands run a guest
 * with them, since most values are checked only after `--help` would have returned.
 */
import { spawn } from 'node:child_process';
import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
import { sampleElf, TREE_BLOB } from '../loader/samples.js';
import { createScratchDirectory } from '../support/guests.js';
import { assembleElf } from '../support/linux.js';
import { ENGINES, FIT, HALT_PROGRAM, MAC_ADDRESS, MACHINES, PVR_BY_CPU, USER_NETWORK_OPTIONS } from './inputs.js';

const { bin, version } = JSON.parse(readFileSync('package.json', 'utf8'));
const TIMEOUT_MS = 60_000;

/** Prints PVR and the stack limit as words, then the kernel release, the arguments and the environment as strings. */
const PROGRAM = assembleElf(`
  addi r30,r1,-1024; mfspr r3,287; stw r3,0(r30)
  li r0,190; li r3,3; addi r4,r30,4; sc
  li r0,4; li r3,1; mr r4,r30; li r5,8; sc
  li r0,122; mr r3,r30; sc; addi r4,r30,130; bl print
  mr r29,r1; bl vector; bl vector
  li r0,1; li r3,0; sc
  vector: mflr r28; next: lwzu r4,4(r29); mtlr r28; cmpwi r4,0; beqlr; bl print; b next
  print: li r5,0; scan: lbzx r3,r4,r5; addi r5,r5,1; cmpwi r3,0; bne scan; li r0,4; li r3,1; sc; blr`);

/** Prints "k" on the console of ppce500, and halts. */
const KERNEL = assembleElf(`
  li32 r3,0x10010000; mtspr 624,r3; li32 r3,0x80000500; mtspr 625,r3; li32 r3,0xe000000a; mtspr 626,r3
  li32 r3,0xe0000005; mtspr 627,r3; li r3,15; mtspr 944,r3; tlbwe
  li32 r4,0xe0004500; li r3,107; stb r3,0(r4); b .`);

const FILES = {
  program: PROGRAM,
  // Exits with the errno of access("/tree.dtb", F_OK).
  'access-tree': assembleElf(
    'li r0,33; li32 r3,path; li r4,0; sc; li r0,1; sc; path: .long 0x2f747265,0x652e6474,0x62000000',
  ),
  'kernel.elf': KERNEL,
  'halt.elf': assembleElf('b .'),
  'symbols.elf': sampleElf(),
  'halt.bin': HALT_PROGRAM,
  'kernel.itb': FIT,
  'tree.dtb': TREE_BLOB,
  'disk.img': new Uint8Array(512),
};

function createWorkingDirectory(): string {
  const directory = createScratchDirectory();
  for (const [name, bytes] of Object.entries(FILES)) writeFileSync(join(directory, name), bytes, { mode: 0o755 });
  return directory;
}

interface CommandOptions {
  readonly env?: Record<string, string | undefined>;
  readonly cwd?: string;
  /** Kills the command once its standard error matches. */
  readonly killAfter?: RegExp;
}

/** `commandLine` is split at white space, and starts with a key of `bin` or with a path relative to `cwd`. */
function runCommandLine(commandLine: string, { env, cwd = createWorkingDirectory(), killAfter }: CommandOptions = {}) {
  const [command, ...args] = commandLine.trim().split(/\s+/);
  const child = spawn(process.execPath, [command in bin ? resolve(bin[command]) : command, ...args], {
    cwd,
    env: { HOME: cwd, E500_CACHE: 'off', ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: TIMEOUT_MS,
    killSignal: 'SIGKILL',
  });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].setEncoding('latin1').on('data', (text) => {
      output[stream] += text;
      if (killAfter?.test(output.stderr)) child.kill('SIGKILL');
    });
  }
  return new Promise<{ status: number | null; cwd: string } & typeof output>((resolveResult, reject) => {
    child.on('error', reject).on('close', (status) => resolveResult({ status, cwd, ...output }));
  });
}

async function expectSuccess(commandLine: string, options?: CommandOptions) {
  const result = await runCommandLine(commandLine, options);
  expect(result.status, result.stderr).toBe(0);
  return result;
}

function testAccepted(command: string, argumentLists: readonly string[]): void {
  test.each(argumentLists)('takes %s', async (args) => {
    await expectSuccess(`${command} ${args}`);
  });
}

const repeatFlag = (flag: string, values: string) => values.replace(/\S+/g, (value) => `${flag} ${value}`);

/** Runs `PROGRAM`, which must have been given the settings that every test below gives it. */
async function expectProgramSettings(commandLine: string, env?: Record<string, string>) {
  const { stdout, cwd } = await expectSuccess(commandLine, { env: { REMOVED: '1', ALSO_REMOVED: '1', ...env } });
  const words = Buffer.from(stdout, 'latin1');
  const [release, argv0, ...strings] = stdout.slice(8).split('\0');
  expect([words.readUInt32BE(0), words.readUInt32BE(4)]).toEqual([PVR_BY_CPU.e500v1, 16 << 20]);
  expect([release, argv0]).toEqual(['9.8.7', 'renamed']);
  expect(strings.filter((entry) => /^(A|B|REMOVED|ALSO_REMOVED)=/.test(entry)).sort()).toEqual(['A=1', 'B=2']);
  expect(readFileSync(join(cwd, 'calls.log'), 'utf8')).toContain('uname');
}

const PASSES = repeatFlag(
  '--disable-pass',
  `inline unroll bulk-loops vectors places direct-calls promote fold fuse-compare number-values forward-loads
   merge-probes hoist dead-code sink-stores retype-params`,
);
const ANALYSIS_FLAGS = '--stats --timing --memory-latency 50 --profile profile.json';

const NETWORK_OPTIONS = Object.entries({ ...USER_NETWORK_OPTIONS, restrict: 'on', tftp: '.', ipv4: 'on', ipv6: 'off' })
  .flatMap(([key, value]) => [value].flat().map((item) => `${key.replace('ServerName', '-server-name')}=${item}`))
  .join(',');

/** What `-cpu help` printed in the second release. */
const QEMU_CPUS = repeatFlag(
  '-cpu',
  `e500v1 mpc8540 mpc8540_v10 mpc8540_v20 mpc8540_v21 mpc8560 mpc8560_v10 mpc8560_v20 mpc8560_v21 mpc8541
   mpc8541_v10 mpc8541_v11 mpc8541e mpc8541e_v10 mpc8541e_v11 mpc8555 mpc8555_v10 mpc8555_v11 mpc8555e mpc8555e_v10
   mpc8555e_v11 e500_v10 e500_v20 e500v2 e500v2_v10 e500v2_v20 e500v2_v21 e500v2_v22 e500v2_v30 mpc8533 mpc8533_v10
   mpc8533_v11 mpc8533e mpc8533e_v10 mpc8533e_v11 mpc8544 mpc8544_v10 mpc8544_v11 mpc8544e mpc8544e_v10 mpc8544e_v11
   mpc8543 mpc8543_v10 mpc8543_v11 mpc8543_v20 mpc8543_v21 mpc8543e mpc8543e_v10 mpc8543e_v11 mpc8543e_v20
   mpc8543e_v21 mpc8548 mpc8548_v10 mpc8548_v11 mpc8548_v20 mpc8548_v21 mpc8548e mpc8548e_v10 mpc8548e_v11
   mpc8548e_v20 mpc8548e_v21 mpc8545 mpc8545_v20 mpc8545_v21 mpc8545e mpc8545e_v20 mpc8545e_v21 mpc8547e
   mpc8547e_v20 mpc8547e_v21 e500 mpc8567 mpc8567e mpc8568 mpc8568e mpc8572 mpc8572e`,
);

describe.concurrent('e500', () => {
  test.each(['--help', '-h', 'help', 'run --help', 'boot -h', 'disasm --help', 'demo -h', 'cache --help'])(
    'takes %s',
    async (args) => {
      expect((await expectSuccess(`e500 ${args}`)).stdout).toMatch(/^Usage: e500 /);
    },
  );

  describe('run', () => {
    const common = '--cpu e500v1 --kernel-release 9.8.7 --strace --log calls.log';

    test('takes the long flags', () =>
      expectProgramSettings(`e500 run ${common} --sysroot . --env A=1 --env=B=2 --unset REMOVED --unset ALSO_REMOVED
        --argv0 renamed --stack-size 16M --seed 1 --raise ${repeatFlag('--ignore-signal', 'HUP SIGINT 3')}
        --dump-region all ${PASSES} ${ANALYSIS_FLAGS} -- program`));

    test('takes the short flags', () =>
      expectProgramSettings(`e500 run ${common} -L . -E A=1 -EB=2 -U REMOVED -U ALSO_REMOVED -0 renamed
        --stack-size 16384K --dump-region 0x1000 program`));

    testAccepted('e500 run', [
      ...ENGINES.map((engine) => `--engine ${engine} program`),
      '--strict --cpu e500v2 --stack-size 1048576 -L . access-tree',
    ]);
  });

  describe('boot', () => {
    const rawKernel = '--kernel halt.bin --load-address 0x1000';

    test('takes the flags that combine, and restores what it saves', async () => {
      const attachments = `--drive disk.img --drive disk.img,readonly
        --network user,${NETWORK_OPTIONS},id=n0,mac=${MAC_ADDRESS}`;
      const { stdout, cwd } = await expectSuccess(`e500 boot --kernel kernel.elf --memory 512M --initrd disk.img
        --append quiet --dtb tree.dtb --serial stdio --until k --timeout 60 --clock virtual --no-reboot --fail-on-crash
        --trace int,unimp --log trace.log --save board.snap --cpu e500v2 --dump-region all ${attachments} ${PASSES}
        ${ANALYSIS_FLAGS}`);
      expect(stdout).toBe('k');
      await expectSuccess(`e500 boot --restore board.snap ${attachments}`, { cwd });
    });

    testAccepted('e500 boot', [
      ...MACHINES.map((machine, index) => `--machine ${machine} --engine ${ENGINES[index]} ${rawKernel}`),
      '--machine mpc8560ads --flash halt.bin --memory 64 --serial null --network none',
      '--bios kernel.itb --fit-config second --memory 1G --serial file:console.log --clock host --cpu e500v1',
      `${rawKernel} --serial tcp:0,nowait --drive disk.img,scratch --network user,restrict=off`,
      `${rawKernel} --serial telnet:0,nowait --gdb 0 --gdb-no-wait`,
    ]);
  });

  testAccepted('e500', [
    'disasm --symbol start symbols.elf',
    'disasm --load-address 0x1000 --start 0x1000 --end 0x1004 halt.bin',
    `demo --cpu e500v2 --engine jit --stats --dump-region 0 --disable-pass places`,
  ]);

  describe('cache', () => {
    test.each(['', 'show', 'clear', '--clear'])('takes "%s", E500_CACHE and E500_CACHE_LIMIT', async (args) => {
      const env = { E500_CACHE: 'moved-cache', E500_CACHE_LIMIT: '77' };
      expect((await expectSuccess(`e500 cache ${args}`, { env })).stdout).toMatch(/moved-cache.* 77 MB/s);
    });

    test('follows XDG_CACHE_HOME', async () => {
      const env = { E500_CACHE: undefined, XDG_CACHE_HOME: createScratchDirectory() };
      expect((await expectSuccess('e500 cache', { env })).stdout).toContain(join(env.XDG_CACHE_HOME, 'e500-jit'));
    });

    test('takes E500_CACHE=off', async () => {
      expect((await expectSuccess('e500 cache', { env: { E500_CACHE: 'off' } })).stdout).toContain('is off');
    });
  });
});

describe.concurrent('e500-user', () => {
  // biome-ignore format: a table
  const SETTINGS = [
    ['-L', 'QEMU_LD_PREFIX', '.'], ['-cpu', 'QEMU_CPU', 'mpc8560'], ['-E', 'QEMU_SET_ENV', 'A=1,B=2'],
    ['-U', 'QEMU_UNSET_ENV', 'REMOVED,ALSO_REMOVED'], ['-0', 'QEMU_ARGV0', 'renamed'], ['-r', 'QEMU_UNAME', '9.8.7'],
    ['-s', 'QEMU_STACK_SIZE', '16M'], ['-D', 'QEMU_LOG_FILENAME', 'calls.log'], ['-seed', 'QEMU_RAND_SEED', '1'],
    ['-B', 'QEMU_GUEST_BASE', '0x10000'], ['-R', 'QEMU_RESERVED_VA', '1G'], ['-p', 'QEMU_PAGESIZE', '4096'],
    ['-dfilter', 'QEMU_DFILTER', '0+4'], ['-singlestep', 'QEMU_SINGLESTEP', ''],
  ];
  const STRACE_SETTINGS = [
    ['-strace', 'QEMU_STRACE', ''],
    ['-d', 'QEMU_LOG', 'strace,nochain,unimp,guest_errors'],
  ];

  describe.each(STRACE_SETTINGS)('with %s', (...straceSetting) => {
    const settings = [...SETTINGS, straceSetting];

    test.each(['', '-'])('takes its flags with the prefix "%s-"', (prefix) => {
      const flags = settings.map(([flag, , value]) => `${prefix}${flag} ${value}`).join(' ');
      return expectProgramSettings(`e500-user ${QEMU_CPUS} ${flags} -- program`);
    });

    test('takes its variables', () =>
      expectProgramSettings('e500-user program', Object.fromEntries(settings.map(([, name, value]) => [name, value]))));
  });

  // The output of `PROGRAM` shows neither the seed nor the sysroot, and an unknown variable causes no error.
  test('reads QEMU_RAND_SEED', async () => {
    const { status, stderr } = await runCommandLine('e500-user program', { env: { QEMU_RAND_SEED: 'invalid-seed' } });
    expect([status, stderr]).toEqual([2, expect.stringContaining('invalid-seed')]);
  });

  test('reads QEMU_LD_PREFIX', async () => {
    await expectSuccess('e500-user access-tree', { env: { QEMU_LD_PREFIX: '.' } });
  });

  test('takes argv[0] from binfmt_misc under a name that ends in -binfmt-P', async () => {
    const cwd = createWorkingDirectory();
    symlinkSync(resolve(bin['e500-user']), join(cwd, 'e500-binfmt-P'));
    expect((await expectSuccess('./e500-binfmt-P program renamed a', { cwd })).stdout).toContain('\0renamed\0a\0');
  });

  testAccepted('e500-user', ['-help', '-h', '-cpu help', '-d help']);
});

describe.concurrent('e500-system', () => {
  const boot = 'e500-system -m 512 -kernel halt.elf';
  const cardProperties = 'id=card,bus=pci.0,romfile=,bootindex=1,vectors=0,disable-legacy=off,disable-modern=off';

  test('takes the flags that combine', async () => {
    const { stdout, cwd } = await expectSuccess(`e500-system ${repeatFlag('-M', MACHINES.join(' '))}
      -machine type=ppce500,accel=tcg,usb=off,graphics=off,dump-guest-core=off,mem-merge=off ${QEMU_CPUS} -m size=1G
      -kernel kernel.elf -initrd disk.img -append quiet -dtb tree.dtb -serial mon:stdio -serial null -snapshot
      -drive file=disk.img,if=virtio,format=raw,media=disk,cache=none,aio=threads,discard=on,detect-zeroes=on,index=0
      -drive file=disk.img,if=none,id=d0,readonly=on,snapshot=off -device virtio-blk-pci,drive=d0,${cardProperties}
      -netdev user,id=n0,${NETWORK_OPTIONS} -device virtio-net-pci,netdev=n0,mac=${MAC_ADDRESS},${cardProperties}
      -no-reboot -action reboot=reset -action reboot=shutdown -d int,unimp,guest_errors -D trace.log -icount shift=0
      -nographic -smp 1 -accel tcg -display none -vga none -monitor none -parallel none -rtc base=utc -name guest
      -nodefaults -no-user-config --timeout 60 --until k --fail-on-crash`);
    expect([stdout, existsSync(join(cwd, 'trace.log'))]).toEqual(['k', true]);
  });

  testAccepted(boot, [
    `-serial stdio -nic user,model=virtio-net-pci,mac=${MAC_ADDRESS},restrict=on -gdb none`,
    `-serial none -net nic,model=virtio,macaddr=${MAC_ADDRESS} -net user,restrict=on`,
    '-serial file:console.log -nic none -net none -timeout 60 -fail-on-crash',
    '-serial tcp::0,server=on,wait=off -gdb tcp:localhost:0',
    // The last port counts, so nothing listens on the fixed port of -s.
    '-serial telnet:127.0.0.1:0,server,nowait -s -gdb tcp::0',
  ]);

  testAccepted('e500-system', ['-m 512 -L . -bios halt.elf', '-help', '-h', '-M help', '-cpu help', '-d help']);
});

describe.concurrent('each command', () => {
  test.each([
    ['e500 --version', {}],
    ['e500 -v', {}],
    ['e500-system -version', {}],
    ['e500-user -version', {}],
    ['e500-user', { QEMU_VERSION: '' }],
  ])('prints the version for %s %j', async (commandLine, env) => {
    expect((await expectSuccess(commandLine, { env })).stdout).toContain(` ${version}\n`);
  });

  test.each([
    ['e500 run --gdb 0 program', {}],
    ['e500 boot --kernel symbols.elf --dump-region start --gdb 0', {}],
    ['e500 boot --kernel halt.bin --load-address 0 --serial tcp:0', {}],
    ['e500-user -g 0 program', {}],
    ['e500-user program', { QEMU_GDB: '0' }],
    ['e500-system -m 512 -kernel halt.elf -gdb tcp::0 -S', {}],
  ])('waits for a connection for %s %j', async (commandLine, env) => {
    const killAfter = /waiting .*127\.0\.0\.1:\d+/;
    expect((await runCommandLine(commandLine, { env, killAfter })).stderr).toMatch(killAfter);
  });
});

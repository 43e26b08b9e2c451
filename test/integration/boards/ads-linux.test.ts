/** Linux's own drivers on the devices of the MPC8560ADS. */
import { readFileSync } from 'node:fs';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { Board, type BoardOptions, type Network, type NetworkPort, Snapshot } from '../../../src/index.js';
import { compileStock, guest, makeInitrd } from '../../support/guests.js';
import { Random } from '../../support/random.js';
import { here } from './image-tools.js';

const MAC = '02:00:00:00:85:60';
const BLOCK = 0x40000;

let initrd: Uint8Array;

beforeAll(() => {
  initrd = readFileSync(makeInitrd({ check: compileStock(here('programs/ads-check.c'), ['-static']) }));
});

/** Answers ARP, and sends IP packets back with their addresses and ports swapped, which keeps their checksums right. */
function createEchoNetwork(): Network {
  let port: NetworkPort;
  return {
    connect(given) {
      port = given;
    },
    send(frame) {
      const reply = Buffer.from(frame);
      const swap = (at: number, other: number, length: number) => {
        reply.set(frame.subarray(at, at + length), other);
        reply.set(frame.subarray(other, other + length), at);
      };
      swap(0, 6, 6);
      reply.fill(2, 6, 12);
      if (reply.readUInt16BE(12) === 0x0806) {
        swap(22, 32, 10);
        reply.fill(2, 21, 28);
      } else {
        swap(26, 30, 4);
        swap(34, 36, 2);
      }
      port.receive(reply);
    },
  };
}

async function createBoard(options: BoardOptions) {
  const board = await Board.create({ machine: 'mpc8560ads', memory: 64, clock: 'virtual', ...options });
  onTestFinished(() => board.dispose());
  let output = '';
  board.console.onOutput((bytes) => {
    output += Buffer.from(bytes).toString().replaceAll('\r', '');
  });
  const runUntil = async (text: string) => {
    board.console.onText(text, () => board.stop());
    await board.runAsync({ maxInstructions: 5e9 });
    return output;
  };
  return { board, runUntil };
}

function linux(programs: string): BoardOptions {
  const append = `console=ttyCPM0 ip=10.0.2.15:::255.255.255.0::eth0:off -- ${programs}`;
  return { kernel: readFileSync(guest('vmlinux')), initrd, append, network: createEchoNetwork(), mac: MAC };
}

test('with the generated tree Linux reads the EEPROM, writes the flash, and uses the TSEC', async () => {
  const start = new Random(1).bytes(2 * BLOCK);
  const flash = Buffer.concat([start], 16 << 20);
  const expected = Buffer.from(flash).fill(0xff, BLOCK, 2 * BLOCK);
  expected.set(start.subarray(0, 20001), BLOCK + 3);
  const { runUntil } = await createBoard({ ...linux('/check:spd /check:flash /check:echo'), flash });
  const output = await runUntil('init: done');
  expect(output).toContain('spd: 256 bytes, type 7, 64 MB\n');
  expect(output).toContain(`flash: 64 blocks of ${BLOCK}, copy agrees, locked erase -1\n`);
  expect(output).toContain('echo: 300 right\n');
  expect([output.includes(`hwaddr=${MAC}`), flash.equals(expected)]).toEqual([true, true]);
});

test("with its own tree it uses the TSEC and the PHY's interrupt, and goes on from a snapshot", async () => {
  const first = await createBoard({ ...linux('/check:echo /check:echo'), dtb: readFileSync(guest('mpc8560ads.dtb')) });
  expect(await first.runUntil('init: /check status')).toMatch(
    new RegExp(`eth0: Link is Up - 1Gbps/Full.*hwaddr=${MAC}.*echo: 300 right`, 's'),
  );
  const second = await createBoard({ network: createEchoNetwork() });
  second.board.restore(Snapshot.fromBytes(first.board.snapshot().toBytes()));
  expect(await second.runUntil('init: done')).toContain('echo: 300 right\n');
});

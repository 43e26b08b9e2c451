/** The machines of the released snapshots, on any build of the library. */
import assert from 'node:assert';
import type * as Library from '../../src/index.js';
import * as guests from './snapshot-guests.js';

const { CCSR, ORIGIN, RESULTS, USER_DEVICE } = guests;

function createEchoNetwork(): Library.Network {
  let port: Library.NetworkPort;
  return {
    connect(boardPort) {
      port = boardPort;
    },
    send: (frame) => port.receive(frame),
  };
}

/** A machine with the attachments that the fixture of `kind` and `format` needs. */
export async function createMachine(
  { Board, Emulator }: typeof Library,
  kind: guests.Kind,
  format: guests.Format,
  options: Library.MachineOptions,
  program?: Uint8Array,
) {
  if (kind === 'core') {
    const emulator = await Emulator.create({ ...options, memoryLimit: 4 });
    if (program) emulator.load(program, { loadAddress: ORIGIN });
    emulator.memory.mapDevice(USER_DEVICE, guests.createLatch());
    return emulator;
  }
  const board = await Board.create({
    ...options,
    ...{ machine: kind, memory: 4, clock: 'virtual', disks: [guests.createDisk()] },
    ...(program && { kernel: program, loadAddress: ORIGIN }),
    ...(format >= 2 && { network: createEchoNetwork() }),
  });
  board.addDevice(USER_DEVICE, guests.createLatch());
  return board;
}

function mapBoard({ tlb }: Library.Board, kind: guests.Kind, format: guests.Format): void {
  const addresses = [CCSR, guests.PCI_WINDOW, guests.BCSR, USER_DEVICE];
  if (format >= 2) addresses.push(guests.SDRAM, guests.FLASH, guests.CACHE_AS_RAM);
  addresses.forEach((address, index) => {
    const mas2 = address === guests.CACHE_AS_RAM ? address : address + 0xa;
    const mas7 = address === CCSR && kind === 'ppce500' ? 0xf : 0;
    tlb.write(1, 1 + index, { mas1: 0x80000500, mas2, mas3: address + 5, mas7 });
  });
  tlb.write(0, 0, { mas1: 0x80000100, mas2: guests.ALIAS, mas3: RESULTS + 5, mas7: 0 });
}

/** Runs the guest from its start to the label `saved`. */
export async function captureSnapshot(library: typeof Library, kind: guests.Kind, format: guests.Format) {
  const { bytes, labels, input } = guests.assembleGuest(kind, format);
  const machine = await createMachine(library, kind, format, { engine: 'interpreter' }, bytes);
  if (machine instanceof library.Board) {
    mapBoard(machine, kind, format);
    machine.console.write(input);
  } else {
    machine.memory.map(RESULTS, 0x1000, 'rw');
  }
  assert.equal(machine.run({ until: labels.saved, maxInstructions: 10_000 }).reason, 'until');
  const snapshot = machine.snapshot();
  machine.dispose();
  return snapshot;
}

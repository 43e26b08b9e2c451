/** Freescale's MPC8560ADS: an e500v1 with a CPM2, which starts from boot flash. */
import { Spr } from '../../frontend/spr.js';
import { cells, type TreeNode } from '../../loader/device-tree/tree.js';
import { Cpm2, CpmLayout, FIRST_SCC_INTERRUPT, sccCommandTarget } from '../devices/cpm/cpm2.js';
import { FlashBank } from '../devices/flash/bank.js';
import { GlobalUtilities, Utility } from '../devices/global-utilities.js';
import { I2cController } from '../devices/i2c.js';
import { RegisterFile } from '../devices/register-file.js';
import type { SerialPort } from '../devices/serial-line.js';
import { describeModule, SpdEeprom } from '../devices/spd-eeprom.js';
import { type BoardContext, type BoardDescription, Ccsr } from './board-description.js';
import { FLASH_BASE, FLASH_BYTES } from './boot-flash.js';
import { addI2cNode, cellCounts, commonTree, I2C, interruptController, mpicInterrupt, unit } from './common-tree.js';
import { addEthernet, describeEthernet } from './mpc8560ads-ethernet.js';

const enum Unit {
  /** CCSRBAR and the local access windows, the coherency module, and the DDR controller. */
  LocalAccess = 0x00000,
  LocalBus = 0x05000,
  L2Cache = 0x20000,
  Cpm = 0x80000,
}

const LOCAL_ACCESS_BYTES = 0x3000;
const CCSRBAR = 0;
/** CCSRBAR holds bits 31 to 20 of the address, shifted down. */
const CCSRBAR_BITS = 0x000fff00;
const CCSRBAR_UNIT = 0x1000;

const L2CTL = 0;
const L2_INVALIDATE = 0x40000000;
const L2_SIZE_FIELD = 0x30000000;
const L2_SIZE_256K = 0x20000000;

/** The board's control and status registers. */
const BCSR_BASE = 0xf800_0000;
const BCSR_BYTES = 0x8000;

const enum LocalBus {
  Base0 = 0x00,
  Options0 = 0x04,
  ClockRatio = 0xd4,
}

/** A boot flash of 32 bits, and an eighth of the bus clock. */
const LOCAL_BUS_AT_RESET = {
  [LocalBus.Base0]: 0x00001801,
  [LocalBus.Options0]: 0x00000ff7,
  [LocalBus.ClockRatio]: 0x80000008,
};
const FLASH_BUS_BYTES = 4;
const SPD_ADDRESS = 0x51;

const SVR = 0x80700020;
const CPM_SOURCE = 46;
const CPM_PIC_PHANDLE = 2;
const LEVEL_LOW = 8;

/** A 33 MHz crystal, the bus at 10 times that, and the core at 5 halves of the bus. */
const PLATFORM_RATIO = 10;
const CORE_HALVES = 5;
const BUS_FREQUENCY = 33_000_000 * PLATFORM_RATIO;
const PLL_STATUS = (CORE_HALVES << 16) | (PLATFORM_RATIO << 1);
/** The bus is PCI, not PCI-X. */
const PCI_MODE = 0x00800000;
/** The baud rate generators run at half the bus clock, as Linux's own tree has it. */
const BRG_FREQUENCY = BUS_FREQUENCY / 2;

class LocalAccess extends RegisterFile {
  constructor(private readonly context: BoardContext) {
    super(LOCAL_ACCESS_BYTES);
  }

  protected override readRegister(register: number): number {
    return register === CCSRBAR ? this.context.bus.ccsrBase / CCSRBAR_UNIT : this.stored(register);
  }

  protected override writeRegister(register: number, value: number): void {
    super.writeRegister(register, value);
    if (register !== CCSRBAR) return;
    this.context.bus.ccsrBase = (value & CCSRBAR_BITS) * CCSRBAR_UNIT;
    this.context.processor.busChanged();
  }
}

/** There is no L2 cache to control, but firmware reads its size and waits for an invalidation to end. */
class L2Controller extends RegisterFile {
  protected override readRegister(register: number): number {
    const value = this.stored(register);
    return register === L2CTL ? (value & ~(L2_INVALIDATE | L2_SIZE_FIELD)) | L2_SIZE_256K : value;
  }
}

/** Snapshots list the devices in this order. */
function build(context: BoardContext): SerialPort {
  const { bus, processor, mpic, clock, console } = context;
  bus.flash.condition = 'erased';
  bus.devices.add(BCSR_BASE, new RegisterFile(BCSR_BYTES));
  bus.ccsr.add(Unit.LocalAccess, new LocalAccess(context));
  bus.ccsr.add(Unit.LocalBus, new RegisterFile(0x1000, LOCAL_BUS_AT_RESET));
  bus.ccsr.add(Unit.L2Cache, new L2Controller(0x1000));
  const straps = {
    [Utility.PllStatus]: PLL_STATUS,
    [Utility.DeviceStatus]: PCI_MODE,
    [Utility.ProcessorVersion]: processor.readSpr(Spr.PVR) ?? 0,
    [Utility.SystemVersion]: SVR,
  };
  bus.ccsr.add(Ccsr.GlobalUtilities, new GlobalUtilities(straps));
  const base = (): number => bus.ccsrBase + Unit.Cpm;
  const cpm = new Cpm2({ console, clock, base, memory: bus.dma, interrupt: mpic.line(CPM_SOURCE) });
  bus.ccsr.add(Unit.Cpm, cpm);
  const spd = new SpdEeprom(describeModule(bus.ramBytes));
  bus.ccsr.add(I2C.offset, new I2cController(SPD_ADDRESS, spd, mpic.line(I2C.source)));
  addEthernet(context);
  bus.devices.add(FLASH_BASE, new FlashBank(bus.flash, clock));
  return cpm;
}

function describe(hasNetwork = false): TreeNode {
  const command = Unit.Cpm + CpmLayout.Command;
  const scc = Unit.Cpm + CpmLayout.Sccs;
  const controller = Unit.Cpm + CpmLayout.InterruptController;
  const { root, soc } = commonTree(MPC8560ADS, {
    model: 'MPC8560ADS',
    compatible: ['MPC8560ADS', 'MPC85xxADS'],
    cpu: 'PowerPC,8560',
    socCompatible: ['simple-bus'],
    mpicCompatible: 'chrp,open-pic',
    console: `${unit('cpm', command)}/${unit('serial', scc)}`,
  });
  const cpm = soc.add(unit('cpm', command), {
    compatible: ['fsl,mpc8560-cpm', 'fsl,cpm2'],
    reg: [command, 0x30],
    ...cellCounts(1, 1),
    ranges: true,
  });
  cpm
    .add(unit('muram', Unit.Cpm), { ...cellCounts(1, 1), ranges: [0, Unit.Cpm, CpmLayout.RamBytes] })
    .add('data@0', { compatible: 'fsl,cpm-muram-data', reg: [0, 0x4000, 0x9000, 0x2000] });
  cpm.add('brg@919f0', { compatible: ['fsl,cpm2-brg', 'fsl,cpm-brg'], reg: [0x919f0, 0x10, 0x915f0, 0x10] });
  cpm.add(unit('pic', controller), {
    compatible: 'fsl,cpm2-pic',
    reg: [controller, 0x80],
    ...interruptController(CPM_PIC_PHANDLE),
    ...mpicInterrupt(CPM_SOURCE),
  });
  cpm.add(unit('serial', scc), {
    device_type: 'serial',
    compatible: 'fsl,cpm2-scc-uart',
    reg: [scc, CpmLayout.SccStride, Unit.Cpm + CpmLayout.SccParameters, CpmLayout.SccParameterStride],
    'fsl,cpm-brg': 1,
    'fsl,cpm-command': sccCommandTarget(0),
    'current-speed': 115200,
    interrupts: [FIRST_SCC_INTERRUPT, LEVEL_LOW],
    'interrupt-parent': CPM_PIC_PHANDLE,
  });
  addI2cNode(soc).set(cellCounts(1, 0)).add(unit('eeprom', SPD_ADDRESS), { compatible: 'atmel,spd', reg: SPD_ADDRESS });
  if (hasNetwork) describeEthernet(root, soc);
  root
    .add('localbus', { compatible: 'simple-bus', ...cellCounts(1, 1), ranges: [0, ...cells(FLASH_BASE), FLASH_BYTES] })
    .add(unit('flash', 0), { compatible: 'cfi-flash', reg: [0, FLASH_BYTES], 'bank-width': FLASH_BUS_BYTES });
  return root;
}

export const MPC8560ADS: BoardDescription = {
  defaultCpu: 'e500v1',
  svr: SVR,
  maxMegabytes: 2048,
  localRam: { base: 0xf000_0000, bytes: 0x400_0000 },
  hasWritableFlash: true,
  hasEthernet: true,
  frequencies: { core: (BUS_FREQUENCY * CORE_HALVES) / 2, bus: BUS_FREQUENCY, timeBase: BUS_FREQUENCY / 8 },
  stepsPerTimeBaseTick: 80,
  ccsr: { atReset: 0xff70_0000, loaded: 0xe000_0000 },
  console: { kind: "the CPM's SCC1 (no 16550)", offset: Unit.Cpm + CpmLayout.Sccs, tty: 'ttyCPM0' },
  mpic: { revision: 0, features: 0x00370002, timerFrequency: BUS_FREQUENCY / 8 },
  hasExternalProxy: false,
  pci: {
    deviceId: 0x0009,
    slots: [2, 3, 4, 5],
    source: (slot, pin) => 1 + ((pin - slot + 2) & 3),
    memory: { physical: 0x8000_0000, bus: 0x8000_0000, size: 0x2000_0000 },
    io: { physical: 0xe200_0000, size: 0x100_0000 },
  },
  build: (context) => ({ port: build(context), source: CPM_SOURCE }),
  describe,
  fillInClocks: (root) => {
    for (const node of root.find('compatible', 'fsl,cpm2-brg')) node.set({ 'clock-frequency': BRG_FREQUENCY });
  },
};

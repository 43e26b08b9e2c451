/** ppce500 and mpc8544ds: the addresses, interrupts and device tree that guests built for QEMU's boards expect. */
import { Spr } from '../../frontend/spr.js';
import type { TreeNode } from '../../loader/device-tree/tree.js';
import { GlobalUtilities, Utility } from '../devices/global-utilities.js';
import { Gpio } from '../devices/gpio.js';
import { I2cController } from '../devices/i2c.js';
import { RealTimeClock } from '../devices/real-time-clock.js';
import { SerialLine, type SerialPort } from '../devices/serial-line.js';
import { Uart16550 } from '../devices/uart-16550.js';
import { type BoardContext, type BoardDescription, Ccsr } from './board-description.js';
import { addI2cNode, commonTree, I2C, mpicInterrupt, unit } from './common-tree.js';

const enum Unit {
  Uart0 = 0x04500,
  Uart1 = 0x04600,
  Gpio = 0xff000,
}

const enum Source {
  Uarts = 42,
  Gpio = 47,
}

const FREQUENCY = 400_000_000;
const MPIC_TIMER_FREQUENCY = 25_000_000;
const RTC_ADDRESS = 0x68;
const GPIO_PHANDLE = 2;
/** GPIO pin 0. */
const POWER_OFF_PIN = 0x80000000;
const PCI_MEMORY_BYTES = 0x20000000;
const PCI_IO_OFFSET = 0x1000000;
const PCI_IO_BYTES = 0x10000;

interface Variant {
  readonly model: string;
  readonly compatible: readonly string[];
  readonly ccsr: number;
  readonly pciMemory: { readonly physical: number; readonly bus: number };
  readonly slots: readonly number[];
  readonly mpic: { readonly revision: number; readonly features: number };
  /** The generic board has a power switch and an EPR, which no e500v2 chip has. */
  readonly isGeneric: boolean;
}

function addUarts({ bus, mpic, clock, console }: BoardContext): SerialPort {
  const shared = mpic.line(Source.Uarts);
  const levels = [false, false];
  const [first, second] = [console, new SerialLine()].map((line, index) => {
    const interrupt = (asserted: boolean): void => {
      levels[index] = asserted;
      shared(levels.includes(true));
    };
    return new Uart16550(line, interrupt, clock);
  });
  bus.ccsr.add(Unit.Uart1, second);
  bus.ccsr.add(Unit.Uart0, first);
  return first;
}

function build(variant: Variant, context: BoardContext): SerialPort {
  const { bus, processor, mpic, clock } = context;
  const versions = { [Utility.ProcessorVersion]: processor.readSpr(Spr.PVR) ?? 0, [Utility.SystemVersion]: 0 };
  bus.ccsr.add(Ccsr.GlobalUtilities, new GlobalUtilities(versions, context.requestReset));
  const rtc = new RealTimeClock(clock, context.date);
  bus.ccsr.add(I2C.offset, new I2cController(RTC_ADDRESS, rtc, mpic.line(I2C.source)));
  if (variant.isGeneric) {
    const powerSwitch = (pins: number): void => {
      if (pins & POWER_OFF_PIN) context.powerOff();
    };
    bus.ccsr.add(Unit.Gpio, new Gpio(powerSwitch));
  }
  return addUarts(context);
}

function describe(variant: Variant, machine: BoardDescription): TreeNode {
  const console = unit('serial', Unit.Uart0);
  const { root, soc } = commonTree(machine, {
    model: variant.model,
    compatible: variant.compatible,
    cpu: 'PowerPC,8544',
    socCompatible: ['fsl,mpc8544-immr', 'simple-bus'],
    mpicCompatible: 'fsl,mpic',
    console,
  });
  soc.add(console, {
    device_type: 'serial',
    compatible: 'ns16550',
    'cell-index': 0,
    reg: [Unit.Uart0, 0x100],
    'clock-frequency': FREQUENCY,
    ...mpicInterrupt(Source.Uarts),
  });
  const i2c = addI2cNode(soc);
  const rtc = i2c.add(unit('rtc', RTC_ADDRESS), { compatible: 'pericom,pt7c4338', reg: RTC_ADDRESS });
  root.ensure('aliases').set({ i2c: `/${soc.name}/${i2c.name}`, rtc: `/${soc.name}/${i2c.name}/${rtc.name}` });
  soc.add(unit('global-utilities', Ccsr.GlobalUtilities), {
    compatible: 'fsl,mpc8544-guts',
    reg: [Ccsr.GlobalUtilities, 0x1000],
    'fsl,has-rstcr': true,
  });
  if (variant.isGeneric) {
    soc.add('power-off', { compatible: 'gpio-poweroff', gpios: [GPIO_PHANDLE, 0, 0] });
    soc.add(unit('gpio', Unit.Gpio), {
      compatible: 'fsl,qoriq-gpio',
      reg: [Unit.Gpio, 0x1000],
      'gpio-controller': true,
      '#gpio-cells': 2,
      phandle: GPIO_PHANDLE,
      ...mpicInterrupt(Source.Gpio),
    });
  }
  return root;
}

function qemuMachine(variant: Variant): BoardDescription {
  const machine: BoardDescription = {
    defaultCpu: 'e500v2',
    svr: 0,
    maxMegabytes: 3072,
    frequencies: { core: FREQUENCY, bus: FREQUENCY, timeBase: FREQUENCY },
    stepsPerTimeBaseTick: 8,
    ccsr: { atReset: variant.ccsr, loaded: variant.ccsr },
    console: { kind: 'a 16550 UART', offset: Unit.Uart0, tty: 'ttyS0' },
    mpic: { ...variant.mpic, timerFrequency: MPIC_TIMER_FREQUENCY },
    hasExternalProxy: variant.isGeneric,
    pci: {
      deviceId: 0x0030,
      slots: variant.slots,
      source: (slot, pin) => 1 + ((slot + pin) % 4),
      memory: { ...variant.pciMemory, size: PCI_MEMORY_BYTES },
      io: { physical: variant.ccsr + PCI_IO_OFFSET, size: PCI_IO_BYTES },
    },
    build: (context) => ({ port: build(variant, context), source: Source.Uarts }),
    describe: () => describe(variant, machine),
  };
  return machine;
}

const LOW_ADDRESSES = { ccsr: 0xe000_0000, pciMemory: { physical: 0xc000_0000, bus: 0xc000_0000 } };

const GENERIC: Variant = {
  model: 'QEMU ppce500',
  compatible: ['fsl,qemu-e500'],
  ccsr: 0xf_e000_0000,
  pciMemory: { physical: 0xc_0000_0000, bus: 0xe000_0000 },
  slots: Array.from({ length: 31 }, (_, index) => 1 + index),
  mpic: { revision: 0x00400402, features: 0x00c30002 },
  isGeneric: true,
};

export const PPCE500: BoardDescription = qemuMachine(GENERIC);

/** An e500v1 has only 32 bits of physical address, so it finds the devices where mpc8544ds has them. */
export const PPCE500_FOR_V1: BoardDescription = qemuMachine({ ...GENERIC, ...LOW_ADDRESSES });

export const MPC8544DS: BoardDescription = qemuMachine({
  model: 'MPC8544DS',
  compatible: ['MPC8544DS', 'MPC85xxDS'],
  ...LOW_ADDRESSES,
  slots: [17, 18],
  mpic: { revision: 0x00400200, features: 0x004f0002 },
  isGeneric: false,
});

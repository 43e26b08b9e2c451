/**
 * The guests of the released snapshots. Each puts state into the core and every device, is saved at the label `saved`,
 * and then stores what it reads back at `RESULTS`. A change here needs new fixtures: see write-snapshots.ts.
 */
import type { BoardName, Device } from '../../src/index.js';
import { assemble } from '../support/assemble.js';

export const ORIGIN = 0x10000;
export const RESULTS = 0x18000;
export const CCSR = 0xe0000000;
export const PCI_WINDOW = 0xc0000000;
export const BCSR = 0xf8000000;
export const SDRAM = 0xf0000000;
export const FLASH = 0xff000000;
export const USER_DEVICE = 0xd0000000;
/** A board reaches the page of `RESULTS` here too, through TLB0. */
export const ALIAS = 0x50000000;
/** Mapped as cacheable, with no RAM behind it. */
export const CACHE_AS_RAM = 0x60000000;
/** Console input that is unread at the snapshot, and echoed after it. */
export const UNREAD_INPUT = 'k';
export const KINDS = ['core', 'ppce500', 'mpc8544ds', 'mpc8560ads'] as const;

export type Kind = 'core' | BoardName;
export type Format = 1 | 2;

export const getFixturePath = (kind: Kind, format: Format = 1) => `test/fixtures/format-${format}/${kind}.snap`;

/** Each byte holds the number of its sector. */
export const createDisk = () => Uint8Array.from({ length: 4 * 512 }, (_, offset) => offset >> 9);

export function createLatch(): Device {
  let latched = 0;
  const store = (value: unknown) => {
    latched = value as number;
  };
  const load = () => latched;
  return { size: 0x1000, read: load, write: (_, __, value) => store(value), save: load, restore: store };
}

/** Code for before the snapshot, and code for after it that leaves `expected` in r3. */
type Check = [name: string, before: string, after: string, expected: number];

const put = (address: number, value: number, op = 'stw') => `li32 r4,${address}; li32 r3,${value}; ${op} r3,0(r4)\n`;
const putByte = (address: number, value: number) => put(address, value, 'stb');
const putHalf = (address: number, value: number) => put(address, value, 'sth');
const putLittle = (address: number, value: number, op = 'stwbrx') =>
  `li32 r4,${address}; li32 r3,${value}; ${op} r3,r0,r4\n`;
const get = (address: number, op = 'lwz') => `li32 r4,${address}; ${op} r3,0(r4)\n`;
const getByte = (address: number) => get(address, 'lbz');
const setSpr = (spr: number, value: number | string) => `li32 r3,${value}; mtspr ${spr},r3\n`;

const checkWord = (name: string, address: number, value: number): Check => [
  name,
  put(address, value),
  get(address),
  value,
];
const checkByte = (name: string, address: number, value: number): Check => [
  name,
  putByte(address, value),
  getByte(address),
  value,
];
const checkSpr = (name: string, number: number, value: number): Check => [
  name,
  setSpr(number, value),
  `mfspr r3,${number}`,
  value,
];

const SCRATCH = RESULTS + 0xf00;
const MPIC = CCSR + 0x40000;
const TIMER_VECTOR = 0x77;

const SET_CR = 'li32 r3,0x12345678; mtcrf 255,r3';

// biome-ignore format: a table
const CORE: Check[] = [
  ['CR', SET_CR, 'mfcr r3', 0x12345678],
  ['reservation', `li32 r13,${SCRATCH + 4}; lwarx r3,r0,r13`, 'stwcx. r3,r0,r13; mfcr r3; rlwinm r3,r3,3,31,31', 1],
  ['upper word', 'li32 r3,0x02000000; mtmsr r3; li r3,77; evmergelo r14,r3,r3', 'evmergehi r3,r14,r14', 77],
  ['accumulator', 'li r3,88; evmra r3,r3', 'evxor r3,r3,r3; evaddumiaaw r3,r3', 88],
  checkSpr('XER', 1, 0x20000011), checkSpr('LR', 8, 0x1234), checkSpr('CTR', 9, 0x5678), checkSpr('SPRG3', 275, 0xfeedface),
  checkSpr('SPEFSCR', 512, 2),
  ['time base', setSpr(285, 0x4321), 'mfspr r3,269', 0x4321],
  checkWord('memory', SCRATCH, 0xc0ffee),
  checkWord("the user's device", USER_DEVICE, 0xabcdef),
];

/** It is still counting at the snapshot. */
const DECREMENTER: Check = [
  'decrementer',
  `${setSpr(63, ORIGIN)}${setSpr(410, 'tick')}${setSpr(22, 2000)}${setSpr(340, 0x04000000)} li r21,0`,
  'wrteei 1; ticking: cmpwi r21,0; beq ticking; mr r3,r21',
  1,
];

const MPIC_TIMER: Check = [
  'MPIC timer',
  `${setSpr(404, 'external')}${put(MPIC + 0x1120, 0x50000 + TIMER_VECTOR)}${put(MPIC + 0x1110, 4000)} li r20,0`,
  'counting: cmpwi r20,0; beq counting; mr r3,r20',
  TIMER_VECTOR,
];

const HANDLERS = `
  .org ${ORIGIN + 0x2000}
  tick: addi r21,r21,1; lis r22,0x0800; mtspr 336,r22; rfi
  .org ${ORIGIN + 0x2100}
  external: li32 r22,${MPIC + 0x200a0}; lwz r20,0(r22); li r23,0; stw r23,0x10(r22); rfi`;

const PCI_BRIDGE = CCSR + 0x8000;
const selectPciRegister = (slot: number, register: number) => put(PCI_BRIDGE, 0x80000000 + (slot << 11) + register);

/** Assigns the card's I/O BAR, and enables I/O and bus mastering. */
const enablePciCard = (slot: number, card: number) =>
  selectPciRegister(slot, 0x10) +
  putLittle(PCI_BRIDGE + 4, card - PCI_WINDOW) +
  selectPciRegister(slot, 4) +
  putLittle(PCI_BRIDGE + 4, 5);

/** `words` are the address, the length, and the flags with the next index. */
const putVirtioDescriptor = (queue: number, index: number, ...words: number[]) =>
  words.map((value, wordIndex) => put(queue + 16 * index + 4 + 4 * wordIndex, value)).join('');

/** A legacy virtio driver, with one request served and its interrupt not yet taken. */
function checkVirtioDisk(slot: number): Check[] {
  const [card, queue] = [PCI_WINDOW + 0x1000, 0x20000];
  const [available, used, header, data] = [queue + 0x1000, queue + 0x2000, queue + 0x2c00, queue + 0x2e00];
  const readSector = (count: number) =>
    put(header + 12, count) + putHalf(available + 2, count) + putHalf(card + 0x10, 0);
  const setup = [
    put(PCI_BRIDGE + 0xc28, PCI_WINDOW / 0x1000) + put(PCI_BRIDGE + 0xc30, 0x80088013),
    put(PCI_BRIDGE + 0xdb0, 0x80f55015) + enablePciCard(slot, card),
    putLittle(card + 8, queue / 0x1000) + putByte(card + 0x12, 7),
    putVirtioDescriptor(queue, 0, header, 16, 0x10001),
    putVirtioDescriptor(queue, 1, data, 512, 0x30002),
    putVirtioDescriptor(queue, 2, header + 16, 1, 0x20000),
    // The served entry is made invalid, so a device that lost its ring index would fail.
    readSector(1) + putHalf(available + 4, 0xffff),
  ];
  return [
    ['virtio interrupt status', setup.join(''), getByte(card + 0x13), 1],
    ['PCI command', '', getByte(PCI_BRIDGE + 4), 5],
    ['first sector read', '', get(data), 0x01010101],
    ['second sector read', '', readSector(2) + get(data), 0x02020202],
    ['used ring', '', get(used + 2, 'lhz'), 2],
    ['virtio status', '', getByte(card + 0x12), 7],
  ];
}

/** One frame has gone through each queue, by way of a network that echoes it. */
function checkVirtioNetwork(slot: number): Check[] {
  const [card, receiveQueue, transmitQueue] = [PCI_WINDOW + 0x2000, 0x24000, 0x28000];
  const [received, transmitted, payloadOffset] = [receiveQueue + 0x2c00, transmitQueue + 0x2c00, 32];
  const queues = [receiveQueue, transmitQueue];
  const notifyQueues = (count: number) =>
    queues.map((queue, index) => putHalf(queue + 0x1002, count) + putLittle(card + 0x10, index, 'sthbrx')).join('');
  const echoFrame = (count: number, payload: number) =>
    `${put(transmitted + payloadOffset, payload)}${notifyQueues(count)}
     echo${count}: ${get(receiveQueue + 0x2002, 'lhz')} cmpwi r3,${count}; bne echo${count}\n`;
  const setup = [
    enablePciCard(slot, card) + putLittle(card + 4, 0x20),
    ...queues.map((queue, index) => putLittle(card + 0xe, index, 'sthbrx') + putLittle(card + 8, queue / 0x1000)),
    putByte(card + 0x12, 7),
    putVirtioDescriptor(receiveQueue, 0, received, 128, 0x20000),
    putVirtioDescriptor(transmitQueue, 0, transmitted, 70, 0),
    echoFrame(1, 0x1111),
    ...queues.map((queue) => putHalf(queue + 0x1004, 0xffff)),
  ];
  return [
    ['virtio-net interrupt status', setup.join(''), getByte(card + 0x13), 1],
    ['virtio-net features', '', getByte(card + 4), 0x20],
    ['virtio-net queue selector', '', getByte(card + 0xe), 1],
    ['first frame', '', get(received + payloadOffset), 0x1111],
    ['second frame', '', echoFrame(2, 0x2222) + get(received + payloadOffset), 0x2222],
    ['virtio-net used transmit ring', '', get(transmitQueue + 0x2002, 'lhz'), 2],
  ];
}

const [I2C_CONTROL, I2C_DATA] = [CCSR + 0x3008, CCSR + 0x3010];
const sendI2c = (...bytes: number[]) =>
  putByte(I2C_CONTROL, 0x80) + putByte(I2C_CONTROL, 0xb0) + bytes.map((value) => putByte(I2C_DATA, value)).join('');
const startI2cRead = (target: number, offset: number) =>
  sendI2c(target, offset) + sendI2c(target + 1) + putByte(I2C_CONTROL, 0xa0) + getByte(I2C_DATA);

/** The snapshot falls in the middle of a read of the clock chip's RAM. */
const CLOCK_CHIP: Check[] = [
  ['I2C data', sendI2c(0xd0, 6, 0x31, 0, 0x5a, 0xa5) + startI2cRead(0xd0, 8), getByte(I2C_DATA), 0x5a],
  ['clock RAM', '', getByte(I2C_DATA), 0xa5],
  ['clock year', '', startI2cRead(0xd0, 6) + getByte(I2C_DATA), 0x31],
];

/** Likewise for the writable half of the memory module's EEPROM. */
const EEPROM: Check[] = [
  ['I2C data', sendI2c(0xa2, 0x90, 0x3c, 0xc3) + startI2cRead(0xa2, 0x90), getByte(I2C_DATA), 0x3c],
  ['EEPROM', '', getByte(I2C_DATA), 0xc3],
];

const [UART0, UART1] = [CCSR + 0x4500, CCSR + 0x4600];
const readUart = (label: string) => `${label}: ${getByte(UART0 + 5)} andi. r3,r3,1; beq ${label}; ${getByte(UART0)}`;

const UARTS: Check[] = [
  checkByte('UART line control', UART0 + 3, 0x1b),
  ['console input', '', `${readUart('typing')} stb r3,0(r4)`, UNREAD_INPUT.charCodeAt(0)],
  ['UART loopback', putByte(UART1 + 4, 0x10) + putByte(UART1, 0x42), getByte(UART1), 0x42],
];

/** Input that is read before the snapshot and not echoed, without which the console's optional key `lead` is absent. */
const CONSUMED_INPUT = 'j';
const CONSOLE_LEAD: Check = [
  'consumed console input',
  `${readUart('consuming')} mr r15,r3`,
  'mr r3,r15',
  CONSUMED_INPUT.charCodeAt(0),
];

/** SCC1 has sent one buffer, and echoes its input through the second descriptor. */
function checkCpm(): Check[] {
  const ram = CCSR + 0x80000;
  const [receive, transmit, buffer] = [ram + 0x100, ram + 0x200, SCRATCH + 0x10];
  const setup = [
    put(ram + 0x8000, 0x01000200) + putHalf(ram + 0x8006, 1) + put(ram + 0x119c0, 0x00810000),
    put(receive + 4, buffer) + put(transmit + 4, buffer) + put(transmit + 12, buffer) + put(ram + 0x11a00, 0x34),
    put(transmit, 0x90000001) + put(receive, 0xa0000000),
  ];
  const echo = `typing: ${get(receive, 'lha')} cmpwi r3,0; blt typing; ${put(transmit + 8, 0xa0000001)}`;
  return [
    ['SCC events', setup.join(''), get(ram + 0x11a10, 'lhz'), 2],
    ['console input', '', echo + getByte(buffer), UNREAD_INPUT.charCodeAt(0)],
    checkWord('CPM interrupt mask', ram + 0x10c20, 0x00400000),
    checkWord('baud rate generator', ram + 0x119f0, 0x000100b2),
    checkWord('dual-port RAM', ram + 0x3000, 0x600df00d),
  ];
}

/** The first TSEC has sent two frames to a network that echoes them, and had a buffer for only the first. */
function checkTsecs(): Check[] {
  const [tsec, transmitRing, receiveRing, transmitted, received] = [CCSR + 0x24000, 0x24000, 0x24100, 0x24200, 0x24400];
  const sendFrame = (index: number, payload: number) =>
    put(transmitted + 32, payload) +
    put(transmitRing + 8 * index + 4, transmitted) +
    put(transmitRing + 8 * index, 0x9c00003c) +
    put(tsec + 0x104, 0x80000000);
  const addBuffer = (index: number) =>
    put(receiveRing + 8 * index + 4, received) + put(receiveRing + 8 * index, 0x90000000);
  const waitForFrame = (index: number) =>
    `echo${index}: ${get(receiveRing + 8 * index, 'lha')} cmpwi r3,0; blt echo${index}\n`;
  const checkMdio = (name: string, address: number, value: number): Check => [
    name,
    put(tsec + 0x528, address) + put(tsec + 0x52c, value),
    put(tsec + 0x528, address) + put(tsec + 0x524, 0) + put(tsec + 0x524, 1) + get(tsec + 0x530),
    value,
  ];
  // An interrupt after 8 frames or the longest timeout, so that both counts are in progress.
  const coalescing = 0x8100ffff;
  const setup = [
    put(tsec + 0x204, transmitRing) + put(tsec + 0x404, receiveRing) + put(tsec + 0x340, 128) + put(tsec + 0x300, 8),
    put(tsec + 0x110, coalescing) + put(tsec + 0x310, coalescing) + put(tsec + 0x2c, 1) + put(tsec + 0x500, 5),
    addBuffer(0) + sendFrame(0, 0x1111) + waitForFrame(0) + sendFrame(1, 0x2222),
  ];
  return [
    checkWord('TBI address', tsec + 0x30, 0x11),
    checkMdio('TBI', 0x1104, 0x01a0),
    checkMdio('first PHY', 0x0018, 0x4101),
    checkMdio('second PHY', 0x0118, 0x4102),
    checkWord('station address of the second TSEC', CCSR + 0x25540, 0x56341200),
    ['TSEC events', setup.join(''), get(tsec + 0x10), 0x00100080],
    ['TSEC transmit pointer', '', get(tsec + 0x184), transmitRing + 16],
    ['first frame', '', get(received + 32), 0x1111],
    // The second frame was still on the line, which a snapshot does not hold.
    ['third frame', '', addBuffer(1) + sendFrame(2, 0x3333) + waitForFrame(1) + get(received + 32), 0x3333],
  ];
}

/** Each half of a word goes to one chip. At the snapshot the first is filling its write buffer and the second erasing. */
function checkFlash(): Check[] {
  const [programmed, locked, buffered] = [FLASH, FLASH + 0x40000, FLASH + 0x80000];
  const putAll = (address: number, ...words: number[]) => words.map((value) => put(address, value)).join('');
  const setup = [
    putAll(programmed, 0x00400040, 0x12345678),
    // Programming a locked block sets the error bits 0x12.
    putAll(locked, 0x00600060, 0x00010001, 0x00400040, 0),
    putAll(buffered, 0x00e80020, 0x000100d0, 0xaaaa0000),
  ];
  const finish = `${put(buffered + 4, 0xbbbb0000)}${put(buffered, 0x00d00000)}
    erasing: ${get(buffered)} andi. r5,r3,0x80; beq erasing`;
  return [
    ['flash status during the erase', setup.join(''), get(buffered), 0x00920000],
    ['flash status after the erase', '', finish, 0x00920092],
    ['flash lock bits', '', put(locked, 0x00900090) + get(locked + 8), 0x00010001],
    ['flash contents', '', put(programmed, 0x00ff00ff) + get(programmed), 0x12345678],
    ['first word of the write buffer', '', get(buffered), 0xaaaaffff],
    ['second word of the write buffer', '', get(buffered + 4), 0xbbbbffff],
  ];
}

function checkBoard(diskSlot: number, boardChecks: Check[]): Check[] {
  return [
    // First, since an access to the MPIC would rearm its timer.
    DECREMENTER,
    MPIC_TIMER,
    ['TLB0', '', get(ALIAS + SCRATCH - RESULTS), 0xc0ffee],
    checkWord('MPIC task priority', MPIC + 0x20080, 2),
    checkWord('MPIC source', MPIC + 0x100a0, 0x80c30055),
    checkWord('global utilities', CCSR + 0xe0070, 0x08000000),
    ...checkVirtioDisk(diskSlot),
    ...boardChecks,
  ];
}

const FORMAT_1_CHECKS: Record<Kind, Check[]> = {
  core: [DECREMENTER],
  ppce500: checkBoard(1, [...UARTS, ...CLOCK_CHIP, checkWord('GPIO direction', CCSR + 0xff000, 0x00ff0000)]),
  mpc8544ds: checkBoard(17, [...UARTS, ...CLOCK_CHIP]),
  mpc8560ads: checkBoard(2, [
    ...checkCpm(),
    checkWord('local access window', CCSR + 0xc08, 0x00080000),
    checkWord('local bus', CCSR + 0x5000, 0xff001801),
    checkWord('L2 controller', CCSR + 0x20000, 0xa8000000),
    checkWord('BCSR', BCSR + 4, 0x11223344),
  ]),
};

const MONITOR: Check = ['performance monitor', 'li r3,1234; mtpmr 17,r3', 'mfpmr r3,17', 1234];

// biome-ignore format: a table
const BOARD_ADDITIONS: Check[] = [
  MONITOR,
  [
    'locked cache line',
    `li32 r4,${CACHE_AS_RAM}; dcbz r0,r4; dcbtls 0,r0,r4; ${put(CACHE_AS_RAM, 0xcac4e)}`, get(CACHE_AS_RAM), 0xcac4e,
  ],
  // An acknowledged IPI with no EOI, whose priority is between the task's and the timer's. It has its activity bit set.
  [
    'MPIC interrupt in service',
    put(MPIC + 0x10a0, 0x30066) + put(MPIC + 0x20040, 1) + get(MPIC + 0x200a0), get(MPIC + 0x10a0), 0x40030066,
  ],
];

const FORMAT_2_ADDITIONS: Record<Kind, Check[]> = {
  core: [MONITOR],
  ppce500: [...BOARD_ADDITIONS, ...checkVirtioNetwork(2), CONSOLE_LEAD],
  mpc8544ds: [...BOARD_ADDITIONS, ...checkVirtioNetwork(18), CONSOLE_LEAD],
  mpc8560ads: [...BOARD_ADDITIONS, checkWord('SDRAM', SDRAM, 0x5d5d5d5d), ...EEPROM, ...checkFlash(), ...checkTsecs()],
};

export function assembleGuest(kind: Kind, format: Format) {
  const checks = [...CORE, ...FORMAT_1_CHECKS[kind], ...(format >= 2 ? FORMAT_2_ADDITIONS[kind] : [])];
  // The polling loops of format 2 overwrite CR0.
  const before = [...checks.map(([, code]) => code), format >= 2 ? SET_CR : ''].join('\n');
  const after = checks.map(([, , code]) => `${code}\n stwu r3,4(r31)`).join('\n');
  const program = assemble(`${before}\n li32 r31,${RESULTS - 4}\n saved: ${after}\n done: b done ${HANDLERS}`, ORIGIN);
  return {
    ...program,
    input: (checks.includes(CONSOLE_LEAD) ? CONSUMED_INPUT : '') + UNREAD_INPUT,
    expected: Object.fromEntries(checks.map(([name, , , value]) => [name, value])),
  };
}

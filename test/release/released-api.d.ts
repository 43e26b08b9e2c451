/**
 * The declarations of the second release (bce7045), which include those of the first, without comments and private
 * members. Nothing here may be changed or removed.
 */

export declare class E500Error extends Error {
  readonly name: string;
}
export type Cpu = 'e500v1' | 'e500v2';
export interface MachineOptions {
  readonly cpu?: Cpu;
  readonly engine?: 'jit' | 'interpreter' | 'eager';
  readonly cache?: TranslationStore | string;
  readonly timing?:
    | boolean
    | {
        readonly memoryLatency?: number;
      };
  readonly profile?: boolean;
}
export interface AddressRange {
  readonly start: number;
  readonly end: number;
}
export interface RunOptions {
  readonly until?: number | string;
  readonly maxInstructions?: number;
}
export interface AsyncRunOptions extends RunOptions {
  readonly signal?: AbortSignal;
}
export interface CallOptions {
  readonly maxInstructions?: number;
  readonly wide?: boolean;
}
export interface DebugOptions {
  readonly port: number;
  readonly wait?: boolean;
  readonly onListening?: (port: number) => void;
  readonly signal?: AbortSignal;
}
export type FaultKind =
  | 'unmapped'
  | 'protection'
  | 'alignment'
  | 'byte-order'
  | 'write-through'
  | 'illegal'
  | 'privileged'
  | 'trap'
  | 'spe-unavailable'
  | 'float-data'
  | 'float-round';
export interface Fault {
  readonly kind: FaultKind;
  readonly pc: number;
  readonly address: number;
  readonly access: 'read' | 'write' | 'execute';
}
export interface SystemCall {
  readonly number: number;
  readonly args: readonly number[];
  readonly name?: string;
}
export type Stop<Ending = never> = (
  | {
      readonly reason: 'until';
    }
  | {
      readonly reason: 'limit';
    }
  | {
      readonly reason: 'stopped';
    }
  | {
      readonly reason: 'aborted';
    }
  | Ending
) & {
  readonly instructions: number;
};
export interface Statistics {
  readonly instructions: number;
  readonly compiledInstructions: number;
  readonly regions: number;
  readonly compileMilliseconds: number;
}
export type RemoveHook = () => void;

export declare class ArgumentError extends E500Error {
  readonly name: string;
}

export declare class MemoryError extends E500Error {
  readonly address: number;
  readonly name: string;
  constructor(message: string, address: number);
}

export declare class StateError extends E500Error {
  readonly name: string;
}

export declare class SnapshotError extends E500Error {
  readonly name: string;
}

export declare class CallError extends E500Error {
  readonly stop: {
    readonly reason: string;
    readonly instructions: number;
  };
  readonly name: string;
  constructor(
    message: string,
    stop: {
      readonly reason: string;
      readonly instructions: number;
    },
  );
}
export type Permissions = `${'r' | ''}${'w' | ''}${'x' | ''}`;
export interface MappedRange {
  readonly address: number;
  readonly size: number;
  readonly permissions: Permissions;
}

export declare class Memory {
  read(address: number, length: number): Uint8Array;
  write(address: number, bytes: Uint8Array): void;
  readWord(address: number): number;
  writeWord(address: number, value: number): void;
}

export declare class MappedMemory extends Memory {
  get ranges(): MappedRange[];
  map(address: number, size: number, permissions: Permissions): void;
  unmap(address: number, size: number): void;
  protect(address: number, size: number, permissions: Permissions): void;
}

export declare class EmulatorMemory extends MappedMemory {
  mapDevice(address: number, device: Device): void;
}
export type SprName =
  | 'XER'
  | 'LR'
  | 'CTR'
  | 'SPEFSCR'
  | 'USPRG0'
  | 'PVR'
  | 'SVR'
  | 'PIR'
  | 'ESR'
  | 'DEAR'
  | 'MCSR'
  | 'MCAR'
  | 'MCARU'
  | 'IVPR'
  | 'TBL'
  | 'TBU'
  | 'ATBL'
  | 'ATBU'
  | 'DEC'
  | 'DECAR'
  | 'TCR'
  | 'TSR'
  | 'MMUCSR0'
  | 'MMUCFG'
  | 'DBSR'
  | 'BUCSR'
  | 'BBEAR'
  | 'BBTAR'
  | `TLB${0 | 1}CFG`
  | `${'HID' | 'SRR' | 'CSRR' | 'MCSRR' | 'L1CFG' | 'L1CSR'}${0 | 1}`
  | `${'PID' | 'DBCR'}${0 | 1 | 2}`
  | `${'IAC' | 'DAC'}${1 | 2}`
  | `MAS${0 | 1 | 2 | 3 | 4 | 6 | 7}`
  | `SPRG${0 | 1 | 2 | 3 | 4 | 5 | 6 | 7}`
  | `IVOR${0 | 1 | 2 | 3 | 4 | 5 | 6 | 8 | 10 | 11 | 12 | 13 | 14 | 15 | 32 | 33 | 34 | 35}`;

export declare class Registers {
  get gpr(): Uint32Array;
  get gprHigh(): Uint32Array;
  get pc(): number;
  set pc(value: number);
  get msr(): number;
  set msr(value: number);
  get cr(): number;
  set cr(value: number);
  get xer(): number;
  set xer(value: number);
  get lr(): number;
  set lr(value: number);
  get ctr(): number;
  set ctr(value: number);
  get acc(): bigint;
  set acc(value: bigint);
  get spefscr(): number;
  set spefscr(value: number);
  readSpr(spr: SprName | number): number;
  writeSpr(spr: SprName | number, value: number): void;
}

export declare class ProcessRegisters extends Registers {
  get fpr(): BigUint64Array;
  get fpscr(): number;
  set fpscr(value: number);
}
export interface TlbEntry {
  readonly mas1: number;
  readonly mas2: number;
  readonly mas3: number;
  readonly mas7: number;
}

export declare class Tlbs {
  size(tlb: 0 | 1): number;
  read(tlb: 0 | 1, index: number): TlbEntry;
  write(tlb: 0 | 1, index: number, entry: TlbEntry): void;
}

export declare class SerialConsole {
  get pendingInput(): number;
  get isEnded(): boolean;
  write(input: string | Uint8Array): void;
  end(): void;
  onOutput(callback: (bytes: Uint8Array) => void): RemoveHook;
  onText(text: string, callback: () => void): RemoveHook;
}

export declare class Snapshot {
  readonly machine: 'core' | BoardName;
  readonly cpu: Cpu;
  readonly memory: number;
  static fromBytes(bytes: Uint8Array): Snapshot;
  static load(path: string): Promise<Snapshot>;
  toBytes(): Uint8Array;
  save(path: string): Promise<void>;
}
export type AccessHook = (address: number, size: number, value: number | bigint) => void;

export declare abstract class Machine<
  Ending extends {
    readonly reason: string;
  } = {
    readonly reason: string;
  },
> {
  abstract readonly registers: Registers;
  abstract readonly memory: Memory;
  get statistics(): DetailedStatistics;
  get timing(): TimingEstimate;
  get profile(): GuestProfile;
  findSymbol(name: string): number | undefined;
  describeAddress(address: number): string | undefined;
  run(options?: RunOptions): Stop<Ending>;
  runAsync(options?: AsyncRunOptions): Promise<
    Stop<
      Exclude<
        Ending,
        {
          reason: 'idle';
        }
      >
    >
  >;
  step(): Stop<Ending>;
  stop(): void;
  call(
    target: number | string,
    args: readonly (number | bigint)[],
    options: CallOptions & {
      wide: true;
    },
  ): bigint;
  call(
    target: number | string,
    args?: readonly (number | bigint)[],
    options?: CallOptions & {
      wide?: false;
    },
  ): number;
  debug(options: DebugOptions): Promise<
    Stop<
      Exclude<
        Ending,
        {
          reason: 'idle';
        }
      >
    >
  >;
  onInstruction(callback: (address: number, word: number) => void, range?: AddressRange): RemoveHook;
  onBlock(callback: (address: number) => void, range?: AddressRange): RemoveHook;
  onRead(callback: AccessHook, range?: AddressRange): RemoveHook;
  onWrite(callback: AccessHook, range?: AddressRange): RemoveHook;
  onSystemCall(callback: (call: SystemCall) => unknown, range?: AddressRange): RemoveHook;
  onIllegalInstruction(callback: (address: number, word: number) => unknown, range?: AddressRange): RemoveHook;
  onFault(callback: (fault: Fault) => unknown, range?: AddressRange): RemoveHook;
  recordCoverage(options?: CoverageOptions): EdgeCoverage;
  dispose(): void;
}
export type InterruptName =
  | 'critical'
  | 'machine-check'
  | 'data-storage'
  | 'instruction-storage'
  | 'external'
  | 'alignment'
  | 'program'
  | 'system-call'
  | 'decrementer'
  | 'fixed-interval'
  | 'watchdog'
  | 'data-tlb-miss'
  | 'instruction-tlb-miss'
  | 'debug'
  | 'spe-unavailable'
  | 'float-data'
  | 'float-round'
  | 'performance-monitor';

declare abstract class SystemMachine<
  Ending extends {
    readonly reason: string;
  },
> extends Machine<Ending> {
  readonly registers: Registers;
  readonly tlb: Tlbs;
  onInterrupt(callback: (interrupt: InterruptName, returnAddress: number) => void, range?: AddressRange): RemoveHook;
  reset(): void;
  snapshot(): Snapshot;
  restore(snapshot: Snapshot): void;
}
export interface EmulatorOptions extends MachineOptions {
  readonly exceptions?: 'stop' | 'interrupt';
  readonly memoryLimit?: number;
}
type EmulatorEnding =
  | {
      readonly reason: 'fault';
      readonly fault: Fault;
    }
  | {
      readonly reason: 'system-call';
    }
  | {
      readonly reason: 'idle';
    }
  | {
      readonly reason: 'reset';
    }
  | {
      readonly reason: 'checkstop';
      readonly cause: string;
    };
export type EmulatorStop = Stop<EmulatorEnding>;

export declare class Emulator extends SystemMachine<EmulatorEnding> {
  readonly memory: EmulatorMemory;
  private constructor();
  static create(options?: EmulatorOptions): Promise<Emulator>;
  load(
    image: Uint8Array,
    options?: {
      readonly loadAddress?: number;
    },
  ): void;
  setInterruptLine(line: 'external' | 'critical' | 'machine-check' | 'debug', asserted: boolean): void;
}
export interface GrantedDirectory {
  readonly host: string;
  readonly guest: string;
  readonly writable?: boolean;
}
export interface LinuxProcessOptions extends MachineOptions {
  readonly program: Uint8Array;
  readonly name?: string;
  readonly args?: readonly string[];
  readonly env?: Readonly<Record<string, string | undefined>>;
  readonly stdin?: string | Uint8Array | ((into: Uint8Array) => number | undefined);
  readonly stdout?: (bytes: Uint8Array) => void;
  readonly stderr?: (bytes: Uint8Array) => void;
  readonly directories?: readonly GrantedDirectory[];
  readonly hostNetwork?: boolean | ((request: NetworkRequest) => boolean);
  readonly cwd?: string;
  readonly sysroot?: string;
  readonly strict?: boolean;
  readonly memoryLimit?: number;
  readonly processLimit?: number;
  readonly stackSize?: number;
}
type ProcessEnding =
  | {
      readonly reason: 'exit';
      readonly status: number;
    }
  | {
      readonly reason: 'signal';
      readonly signal: number;
      readonly fault?: Fault;
      readonly description: string;
    }
  | {
      readonly reason: 'idle';
    };
export type LinuxProcessStop = Stop<ProcessEnding>;

export declare class LinuxProcess extends Machine<ProcessEnding> {
  readonly registers: ProcessRegisters;
  readonly memory: MappedMemory;
  private constructor();
  static create(options: LinuxProcessOptions): Promise<LinuxProcess>;
  snapshot(): ProcessSnapshot;
  restore(snapshot: ProcessSnapshot): void;
  kill(
    signal: number | `SIG${string}`,
    options?: {
      readonly all?: boolean;
    },
  ): void;
}
export type BoardName = 'ppce500' | 'mpc8544ds' | 'mpc8560ads';
export type ImageFile =
  | Uint8Array
  | {
      readonly name: string;
      readonly data: Uint8Array;
    };
export interface BoardOptions extends MachineOptions {
  readonly machine?: BoardName;
  readonly memory?: number;
  readonly bios?: ImageFile;
  readonly kernel?: ImageFile;
  readonly initrd?: ImageFile;
  readonly dtb?: ImageFile;
  readonly append?: string;
  readonly loadAddress?: number;
  readonly fitConfiguration?: string;
  readonly disks?: readonly (Uint8Array | Disk)[];
  readonly flash?: string | Uint8Array | Disk;
  readonly network?: Network;
  readonly mac?: string;
  readonly clock?: 'virtual' | 'host';
}
type BoardEnding =
  | {
      readonly reason: 'idle';
      readonly milliseconds: number;
    }
  | {
      readonly reason: 'reset';
    }
  | {
      readonly reason: 'power-off';
    }
  | {
      readonly reason: 'halt';
    }
  | {
      readonly reason: 'checkstop';
      readonly cause: string;
    };
export type BoardStop = Stop<BoardEnding>;

export declare class Board extends SystemMachine<BoardEnding> {
  readonly memory: Memory;
  readonly physicalMemory: Memory;
  readonly console: SerialConsole;
  private constructor();
  static create(options?: BoardOptions): Promise<Board>;
  get clock(): Clock;
  get crash(): Crash | undefined;
  onCrash(callback: (crash: Crash) => void): RemoveHook;
  onUnansweredAccess(callback: (access: UnansweredAccess) => void): RemoveHook;
  addDevice(address: number, device: Device): void;
  interruptLine(source: number): InterruptLine;
}
export declare function demoProgram(): Uint8Array;
export interface Device {
  readonly size: number;
  read(offset: number, size: number): number;
  write(offset: number, size: number, value: number): void;
  reset?(): void;
  save?(): unknown;
  restore?(state: unknown): void;
}
export type InterruptLine = (asserted: boolean) => void;
export interface Alarm {
  set(time: number): void;
  cancel(): void;
  readonly isSet: boolean;
}
export interface Clock {
  readonly now: number;
  readonly frequency: number;
  createAlarm(callback: () => void): Alarm;
}
export interface Disk {
  readonly size: number;
  readonly readOnly?: boolean;
  read(offset: number, into: Uint8Array): void;
  write(offset: number, data: Uint8Array): void;
  flush?(): void;
  grow?(size: number): void;
}

export declare class ImageError extends E500Error {
  readonly name: string;
}

export declare class ProcessSnapshot {
  dispose(): void;
}
export interface DetailedStatistics extends Statistics {
  readonly translatedInstructions: number;
  readonly distinctInstructions: number;
  readonly reusedRegions: number;
}

export declare class UserNetwork implements Network {
  private constructor();
  static create(options?: UserNetworkOptions): Promise<UserNetwork>;
  get forwards(): readonly ForwardedPort[];
  connect(port: NetworkPort): void;
  send(frame: Uint8Array): void;
  resume(): void;
  disconnect(): void;
  close(): Promise<void>;
}
export interface CoverageOptions {
  readonly size?: number;
  readonly range?: AddressRange;
}
export interface EdgeCoverage {
  readonly map: Uint8Array;
  clear(): void;
  collect(seen: Uint8Array): number;
  remove(): void;
}
export interface GuestException {
  readonly interrupt: InterruptName;
  readonly pc: number;
  readonly instruction: string | undefined;
  readonly symbol: string | undefined;
  readonly dear: number;
  readonly esr: number;
  readonly msr: number;
  readonly lr: number;
}
export interface Crash {
  readonly kind: 'storm' | 'halt' | 'checkstop' | 'stuck';
  readonly first: GuestException;
  readonly hints: readonly string[];
  readonly description: string;
}
export interface UnansweredAccess {
  readonly address: number;
  readonly size: number;
  readonly value: number | undefined;
  readonly isBusError: boolean;
}
export interface TimingEstimate {
  readonly cycles: number;
  readonly dataMisses: number;
  readonly instructionMisses: number;
  readonly branches: number;
  readonly mispredictions: number;
}
interface SampledCost {
  readonly instructions: number;
  readonly cycles: number;
}
interface FunctionCost extends SampledCost {
  readonly name: string;
  readonly withCallees: number;
}
interface StackCost extends SampledCost {
  readonly stack: readonly string[];
}
export interface GuestProfile {
  readonly functions: readonly FunctionCost[];
  readonly stacks: readonly StackCost[];
}
export interface NetworkRequest {
  readonly operation: 'connect' | 'bind';
  readonly protocol: 'tcp' | 'udp' | 'unix';
  readonly address: string;
  readonly port: number;
}
export interface Network {
  connect(port: NetworkPort): void;
  send(frame: Uint8Array): void;
  resume?(): void;
  disconnect?(): void;
}
export interface NetworkPort {
  receive(frame: Uint8Array): boolean;
}
export interface UserNetworkOptions {
  readonly net?: string;
  readonly host?: string;
  readonly dns?: string;
  readonly resolver?: string;
  readonly dhcpstart?: string;
  readonly hostname?: string;
  readonly domainname?: string;
  readonly dnssearch?: readonly string[];
  readonly bootfile?: string;
  readonly tftpServerName?: string;
  readonly tftp?: string;
  readonly hostfwd?: readonly string[];
  readonly restrict?: boolean;
}
export interface ForwardedPort {
  readonly protocol: 'tcp' | 'udp';
  readonly hostAddress: string;
  readonly hostPort: number;
  readonly guestAddress: string;
  readonly guestPort: number;
}
export interface TranslationStore {
  get(name: string): Uint8Array | undefined;
  set(name: string, bytes: Uint8Array): void;
  delete(name: string): void;
}

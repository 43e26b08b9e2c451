export { Board, type BoardStop } from './api/board.js';
export type { BoardName, BoardOptions, ImageFile } from './api/board-options.js';
export type { SerialConsole } from './api/console.js';
export { demoProgram } from './api/demo-program.js';
export { Emulator, type EmulatorOptions, type EmulatorStop } from './api/emulator.js';
export type { EmulatorMemory } from './api/emulator-memory.js';
export { LinuxProcess, type LinuxProcessStop } from './api/linux-process.js';
export type { AccessHook, Machine } from './api/machine.js';
export type { MappedMemory, MappedRange, Memory, Permissions } from './api/memory.js';
export type { GrantedDirectory, LinuxProcessOptions } from './api/process-options.js';
export { ProcessSnapshot } from './api/process-snapshot.js';
export type { ProcessRegisters, Registers } from './api/registers.js';
export { Snapshot } from './api/snapshot.js';
export type { TlbEntry, Tlbs } from './api/tlb.js';
export type {
  AsyncRunOptions,
  CallOptions,
  Cpu,
  DebugOptions,
  DetailedStatistics,
  MachineOptions,
  RunOptions,
  Statistics,
} from './api/types.js';
export { UserNetwork } from './api/user-network.js';
export { E500Error, MemoryError } from './common/errors.js';
export type { Alarm, Clock, Device, InterruptLine } from './hw/devices/device.js';
export type { Disk } from './hw/devices/disk.js';
export type { NetworkRequest } from './linux-user/socket/host-network.js';
export { ImageError } from './loader/image-error.js';
export type { CoverageOptions, EdgeCoverage } from './machine/control/coverage.js';
export { ArgumentError, CallError, StateError } from './machine/control/errors.js';
export type {
  AddressRange,
  Crash,
  Fault,
  FaultKind,
  GuestException,
  InterruptName,
  RemoveHook,
  Stop,
  SystemCall,
  UnansweredAccess,
} from './machine/control/events.js';
export type { GuestProfile, TimingEstimate } from './machine/control/measurements.js';
export type { SprName } from './machine/control/spr-names.js';
export { SnapshotError } from './machine/snapshot/snapshot-error.js';
export type { Network, NetworkPort } from './net/network.js';
export type { ForwardedPort, UserNetworkOptions } from './net/user/options.js';
export type { TranslationStore } from './runtime/code-cache/cache-storage.js';

import type { RestoreFn } from './kernel/checkpoint.js';

/**
 * What a Linux process needs from the program that runs it. Every call is synchronous. To fail, a method throws an
 * object whose `code` is the error's name, such as `ENOENT`, as Node's own functions do.
 */

export interface FileStatus {
  readonly device: bigint;
  readonly inode: bigint;
  /** The type and permission bits, as in `st_mode`. */
  readonly mode: number;
  readonly links: number;
  readonly user: number;
  readonly group: number;
  /** For a device file, the device's number. */
  readonly specialDevice: bigint;
  readonly size: number;
  /** In units of 512 bytes. */
  readonly blocks: number;
  /** Nanoseconds since 1970. */
  readonly accessed: bigint;
  readonly modified: bigint;
  readonly changed: bigint;
}

/** Changes to a file's status; what is left out stays. Times are nanoseconds since 1970, and an owner of -1 stays. */
export interface StatusChange {
  readonly mode?: number;
  readonly owner?: readonly [user: number, group: number];
  readonly times?: readonly [accessed: bigint, modified: bigint];
}

export interface TerminalMode {
  /** Input arrives a line at a time, after editing. */
  readonly canonical: boolean;
  readonly echo: boolean;
  /** Ctrl-C and the like send signals. */
  readonly signals: boolean;
  readonly returnIsNewline: boolean;
  readonly flowControl: boolean;
  readonly processOutput: boolean;
}

export interface HostTerminal {
  size(): { readonly rows: number; readonly columns: number };
  resize?(rows: number, columns: number): void;
  setMode(mode: TerminalMode): void;
}

/** What a read of a stream would find. */
export type InputState = 'none' | 'waiting' | 'ended';

/** An open file or stream. A standard stream needs no more than `read` or `write`. */
export interface HostFile {
  /**
   * Returns the count, 0 at the end, or undefined if there is nothing yet: it is then tried again shortly.
   * Without a `position` it goes on from where the last such transfer ended.
   */
  read?(into: Uint8Array, position?: number): number | undefined;
  /** Returns how many bytes were taken, or undefined if there is no room yet. */
  write?(data: Uint8Array, position?: number): number | undefined;
  /** As `write` at a position, which it keeps to even if the file was opened for appending. */
  overwrite?(data: Uint8Array, position: number): number | undefined;
  /** A file without a status passes for a pipe, or for a terminal if it has one. */
  status?(): FileStatus;
  /** Where the next transfer without a position starts, if others can move that too. */
  offset?(): number | undefined;
  /** Moves that offset, if others share it. False leaves it to the caller to keep a position of its own. */
  seek?(position: number): boolean;
  /** Looks at a stream without taking from it. Undefined if only a read can tell. */
  inputState?(): InputState | undefined;
  /** Opens the same file anew, with an offset of its own. Undefined if the host has no means to. */
  reopen?(mode: OpenMode): HostFile | undefined;
  truncate?(size: number): void;
  sync?(): void;
  change?(change: StatusChange): void;
  close?(): void;
  readonly terminal?: HostTerminal;
  /** For a stream that the guest starts with: its access mode and O_APPEND. Without it, its methods decide. */
  readonly openFlags?: number;
  /** Gives the host's own descriptor, for a host program to inherit. */
  lend?(): number | undefined;
  /** For a file that lives in memory: a snapshot then holds all its state, even whether it has been closed. */
  checkpoint?(): RestoreFn;
}

export interface OpenMode {
  readonly read: boolean;
  readonly write: boolean;
  readonly truncate?: boolean;
  readonly append?: boolean;
  /** Create the file with these permissions; it is an error if it exists. */
  readonly create?: number;
}

export interface DirectoryEntry {
  readonly name: string;
  readonly inode: bigint;
  readonly mode: number;
}

export interface FileSystemUsage {
  readonly type: number;
  readonly blockSize: number;
  readonly blocks: number;
  readonly freeBlocks: number;
  readonly availableBlocks: number;
  readonly files: number;
  readonly freeFiles: number;
}

/**
 * A tree of files. Paths start with `/`, its root, and hold no `.` or `..`. The caller resolves symbolic links itself,
 * so only a path's last part can be one, and no method may follow it. Bytes of a name that are not UTF-8 appear as the
 * code points U+DC80 to U+DCFF. A tree without the optional methods cannot be changed in those ways.
 */
export interface HostFileSystem {
  /**
   * The identities of the host's directories and links that lead to the tree's root, and last of that root itself.
   * Empty if that is the host's root.
   */
  readonly lineage: readonly string[];
  /** Undefined if there is no such file; for the root, also if another file has replaced it. */
  status(path: string): FileStatus | undefined;
  /** Whether each part of the path is the name of a directory: none is a link, `.`, `..` or empty. It may always say no. */
  isRealDirectory?(path: string, isKnownToExist: boolean): boolean;
  open(path: string, mode: OpenMode): HostFile;
  /** Without `.` and `..`. */
  list(path: string): DirectoryEntry[];
  readLink?(path: string): string;
  /** `permissions` is a sum of 4 to read, 2 to write and 1 to execute. */
  checkAccess?(path: string, permissions: number): void;
  usage?(path: string): FileSystemUsage;
  makeDirectory?(path: string, mode: number): void;
  removeDirectory?(path: string): void;
  unlink?(path: string): void;
  rename?(from: string, to: string): void;
  link?(from: string, to: string): void;
  symlink?(target: string, path: string): void;
  change?(path: string, change: StatusChange): void;
  /** Gives `use` a short name that the host has for a file while the call lasts. The root's path is empty here. */
  withHostName?<Result>(path: string, use: (name: string) => Result): Result;
}

/** Makes a tree appear in the guest at the absolute path `at`. */
export interface Mount {
  readonly at: string;
  readonly fileSystem: HostFileSystem;
  readonly readOnly?: boolean;
}

/** A standard stream of a host program, when no descriptor of the host's can stand for the guest's. */
export interface RelayedStream {
  readonly direction: 'input' | 'output';
  readonly file: Required<Pick<HostFile, 'read' | 'write' | 'close'>>;
}

export interface HostProgram {
  readonly path: string;
  readonly args: readonly string[];
  readonly environment: readonly string[];
  readonly directory: string;
  readonly creationMask: number;
  readonly ignoredSignals: readonly number[];
  /** It has left its session and its terminal, with setsid. */
  readonly leadsSession: boolean;
  /** By descriptor number. A number comes from `HostFile.lend`, and a string is the path of a device to open. */
  readonly descriptors: readonly (number | string | RelayedStream | undefined)[];
  /** Call once, when the program has ended, with its exit status or else the number of the signal that ended it. */
  ended(status: number, signal: number): void;
}

export interface HostChild {
  /** Moves what it can through the relayed streams. Called between slices, until it returns false: all are closed. */
  relay(): boolean;
  kill(signal: number): void;
}

export interface ProcessHost {
  /** Milliseconds since any fixed moment. */
  now(): number;
  fillRandom(into: Uint8Array): void;
  /** Lets the guest run the host's programs. It calls `wake` when one has something for `HostChild.relay` to do. */
  spawn?(program: HostProgram, wake: () => void): HostChild;
  /** Makes a pipe that a host program can share. Its ends have `lend`, and hold at least 64 KiB. */
  createPipe?(): { reader: HostFile; writer: HostFile } | undefined;
  /** Makes a named pipe at a name from `withHostName`. Without it, only the guest sees its named pipes as such. */
  makeFifo?(name: string): void;
  /** The first process was told to stop, as by Ctrl-Z. Without this method it carries on. */
  suspend?(): void;
}

const RANDOM_CHUNK = 0x10000;

export const DEFAULT_HOST: ProcessHost = {
  now: () => performance.now(),
  fillRandom(into) {
    for (let at = 0; at < into.length; at += RANDOM_CHUNK) {
      into.set(crypto.getRandomValues(new Uint8Array(Math.min(RANDOM_CHUNK, into.length - at))), at);
    }
  },
};

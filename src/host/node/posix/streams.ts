import { unlessFailed } from '../../../linux-user/abi/errno.js';
import { OpenFlag } from '../../../linux-user/fs/open-file.js';
import { FileType, getFileType } from '../../../linux-user/fs/status.js';
import type { HostFile, InputState } from '../../../linux-user/host.js';
import { fs } from '../builtins.js';
import { getDescriptorState, NodeFile } from './files.js';
import { NODE_HOST } from './linux-host.js';
import { createPoller } from './wasi.js';

/** Finding that a stream has no input takes a millisecond, so that answer stands for up to this many. */
const MAX_POLL_DELAY_MS = 16;

/** One of this process's standard streams. It stays open when the guest closes it, since we may have more to say. */
class StandardStream extends NodeFile {
  protected override isShared = true;
  private readonly channels: { read?: number; write?: number } = {};
  private poller: ReturnType<typeof createPoller> | undefined;
  private rest = 0;
  private nextLook = 0;

  /** Input that the guest only looks at has to stay for the next reader. */
  inputState(): InputState | undefined {
    if (NODE_HOST.now() < this.nextLook) return 'none';
    this.poller ??= createPoller(this.channel('read'));
    const state = this.poller();
    this.rest = state === 'none' ? Math.min(MAX_POLL_DELAY_MS, this.rest * 2 + 1) : 0;
    this.nextLook = NODE_HOST.now() + this.rest - 1;
    // A named pipe shows no hang-up if its writer left before we opened it.
    return state === 'none' && this.isNamedPipe() ? undefined : state;
  }

  override close(): void {
    this.closeExtras(...Object.values(this.channels));
  }

  protected override channel(direction: 'read' | 'write'): number {
    this.channels[direction] ??= this.openNonBlocking(direction);
    return this.channels[direction];
  }

  private isNamedPipe(): boolean {
    if (getFileType(this.status()) !== FileType.Pipe) return false;
    return !unlessFailed(() => fs.readlinkSync(`/proc/self/fd/${this.descriptor}`))?.startsWith('pipe:');
  }

  /**
   * A transfer that blocked would stall the guest's other threads, its timers and its signals. Opening the pipe or the
   * terminal again gives a non-blocking descriptor without changing the one that other processes share with us.
   */
  private openNonBlocking(direction: 'read' | 'write'): number {
    const { descriptor } = this;
    const type = getFileType(this.status());
    const mayBlock =
      direction === 'read' ? type !== FileType.Regular && type !== FileType.BlockDevice : type === FileType.Pipe;
    if (!mayBlock) return descriptor;
    try {
      const { O_RDONLY, O_WRONLY, O_NONBLOCK, O_NOCTTY } = fs.constants;
      return fs.openSync(
        `/proc/self/fd/${descriptor}`,
        (direction === 'read' ? O_RDONLY : O_WRONLY) | O_NONBLOCK | O_NOCTTY,
      );
    } catch {
      // A socket, or no /proc. Setting up Node's own stream makes the descriptor itself non-blocking.
      if (direction === 'read' && descriptor === 0) process.stdin.pause();
      return descriptor;
    }
  }
}

/** Whoever has the other end may be waiting for the guest to close it. */
class InheritedFile extends StandardStream {
  /** Linux has the same numbers for these flags on every host that Node runs on. */
  readonly openFlags: number =
    (getDescriptorState(this.descriptor)?.flags ?? OpenFlag.ReadWrite) & (OpenFlag.AccessMask | OpenFlag.Append);

  override close(): void {
    super.close();
    fs.closeSync(this.descriptor);
  }
}

/** This process's standard input, output and error and its `inherited` descriptors, by number; null where it has none. */
export function ownStreams(inherited: readonly number[] = []): (HostFile | null)[] {
  const streams: (HostFile | null)[] = [0, 1, 2].map((descriptor) => new StandardStream(descriptor));
  for (const descriptor of inherited) streams[descriptor] = new InheritedFile(descriptor);
  return Array.from(streams, (stream) => stream ?? null);
}

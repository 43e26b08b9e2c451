/** A network whose host has no real sockets, so that a guest may address anything. */
import type {
  Endpoint,
  HostDatagrams,
  HostStream,
  NetworkHost,
  OnDatagram,
  StreamEvents,
} from '../../src/net/user/network-host.js';
import type { UserNetworkOptions } from '../../src/net/user/options.js';
import { parseSettings } from '../../src/net/user/settings.js';
import { NetworkStack } from '../../src/net/user/stack.js';
import { read } from './wire.js';

export class MockStream implements HostStream {
  events!: StreamEvents;
  written: Uint8Array[] = [];
  backlog = 0;
  /** What is written stays in the backlog. */
  isStalled = false;
  isReading = true;
  isEnded = false;
  fate: 'open' | 'aborted' | 'closed' = 'open';

  constructor(readonly to?: Endpoint) {}

  listen(events: StreamEvents) {
    this.events = events;
  }

  write(bytes: Uint8Array) {
    if (this.isEnded || this.fate !== 'open') throw new Error('a write after the end');
    this.written.push(bytes);
    if (this.isStalled) this.backlog += bytes.length;
  }

  setReading(isReading: boolean) {
    this.isReading = isReading;
  }

  end() {
    this.isEnded = true;
  }

  abort() {
    this.fate = 'aborted';
  }

  async close() {
    this.fate = 'closed';
  }

  drain() {
    this.backlog = 0;
    this.events.onDrain();
  }

  /** The host's doing. */
  finish(failure?: 'refused' | 'failed') {
    this.fate = 'closed';
    this.events.onClose(failure);
  }
}

export class MockDatagrams implements HostDatagrams {
  readonly sent: [text: string, to: Endpoint][] = [];
  isOpen = true;

  constructor(private readonly onDatagram: OnDatagram) {}

  send(bytes: Uint8Array, to: Endpoint) {
    this.sent.push([Buffer.from(bytes).toString('latin1'), to]);
  }

  close() {
    this.isOpen = false;
  }

  arrive(data: string | Uint8Array, address: string, port: number) {
    this.onDatagram(Buffer.from(data), { address, port }, this);
  }
}

export const RESOLVER = { address: '192.0.2.53', port: 5353 };

export class MockNetwork implements NetworkHost {
  stack!: NetworkStack;
  readonly streams: MockStream[] = [];
  readonly sockets: MockDatagrams[] = [];
  readonly listeningAt: Endpoint[] = [];
  readonly files = new Map<string, Buffer>();
  openFiles = 0;
  /** What has come for the guest, and how many frames there may be. */
  readonly frames: Uint8Array[] = [];
  room = Number.POSITIVE_INFINITY;
  private onStream = (_stream: HostStream, _from: Endpoint) => {};
  private onTick = () => {};
  private tickMilliseconds = 0;

  static async open(options: UserNetworkOptions = {}) {
    const network = new MockNetwork();
    network.stack = await NetworkStack.open(parseSettings(options), network);
    network.stack.connect({
      receive: (frame) => network.frames.length < network.room && network.frames.push(frame) > 0,
    });
    return network;
  }

  /** Sends frames from the guest, and returns the packets that have come for it. */
  exchange(...frames: Uint8Array[]) {
    for (const frame of frames) this.stack.send(frame);
    return this.frames.splice(0).map(read);
  }

  wait(seconds: number) {
    for (let passed = 0; passed < seconds * 1000; passed += this.tickMilliseconds) this.onTick();
  }

  callForwardedPort(address: string, port: number) {
    const stream = new MockStream();
    this.streams.push(stream);
    this.onStream(stream, { address, port });
    return stream;
  }

  connect(to: Endpoint) {
    return this.streams[this.streams.push(new MockStream(to)) - 1];
  }

  openDatagrams(_peer: string, onDatagram: OnDatagram) {
    return this.sockets[this.sockets.push(new MockDatagrams(onDatagram)) - 1];
  }

  async listenForStreams(at: Endpoint, onStream: (stream: HostStream, from: Endpoint) => void) {
    this.listeningAt.push(at);
    this.onStream = onStream;
    return { port: at.port, close: () => {} };
  }

  async listenForDatagrams(at: Endpoint, onDatagram: OnDatagram) {
    this.listeningAt.push(at);
    const socket = this.openDatagrams(at.address, onDatagram);
    return { port: at.port, close: () => socket.close() };
  }

  resolver() {
    return RESOLVER;
  }

  serveDirectory() {
    return (name: string) => {
      const bytes = this.files.get(name);
      if (bytes === undefined) return undefined;
      this.openFiles++;
      const read = (offset: number, into: Uint8Array) => bytes.subarray(offset).copy(into);
      return { size: bytes.length, read, close: () => void this.openFiles-- };
    };
  }

  every(milliseconds: number, callback: () => void) {
    this.tickMilliseconds = milliseconds;
    this.onTick = callback;
    return () => {
      this.onTick = () => {};
    };
  }
}

import { acceptOne } from '#host-services';
import type { Stop } from '../../machine/control/events.js';
import type { MachineControl } from '../../machine/control/machine-control.js';
import type { DebuggedMachine } from './debugged-machine.js';
import { MachineTarget } from './machine-target.js';
import { GdbStub } from './stub.js';

interface Listening {
  readonly port: number;
  readonly wait?: boolean;
  readonly onListening?: (port: number) => void;
  readonly signal?: AbortSignal;
}

/** Gives the connection, or else the stop at which the guest ended by itself. */
async function runUntilConnected(
  machine: DebuggedMachine,
  port: number,
  onListening: (port: number) => void,
  abortController: AbortController,
): Promise<{ connection: Awaited<ReturnType<typeof acceptOne>>; stop?: { readonly reason: string } }> {
  const pause = new AbortController();
  let running: ReturnType<DebuggedMachine['runAsync']> | undefined;
  const start = (actual: number): void => {
    onListening(actual);
    running = machine.runAsync({ signal: pause.signal }).finally(() => pause.signal.aborted || abortController.abort());
  };
  const connection = await acceptOne(port, start, abortController.signal).finally(() => pause.abort());
  const stop = await running;
  if (connection !== undefined && stop?.reason === 'aborted') return { connection };
  connection?.close();
  return { connection: undefined, stop };
}

/** Serves one GDB, and then runs on without it if it detaches. */
export async function debugSession<Reason extends { readonly reason: string }>(
  machine: DebuggedMachine,
  control: MachineControl<Reason>,
  { port, wait = true, onListening = () => {}, signal }: Listening,
): Promise<Stop<Exclude<Reason, { reason: 'idle' }>>> {
  type Result = Stop<Exclude<Reason, { reason: 'idle' }>>;
  const start = control.instructions;
  const abortController = new AbortController();
  const end = (): void => abortController.abort();
  const conclude = (stop?: { readonly reason: string }): Result => {
    const instructions = control.isDisposed ? 0 : control.instructions - start;
    return { ...stop, reason: signal?.aborted ? 'aborted' : (stop?.reason ?? 'stopped'), instructions } as Result;
  };
  if (signal?.aborted) return conclude();
  signal?.addEventListener('abort', end);
  control.onDispose = end;
  try {
    const { connection, stop } = wait
      ? { connection: await acceptOne(port, onListening, abortController.signal), stop: undefined }
      : await runUntilConnected(machine, port, onListening, abortController);
    if (connection === undefined) return conclude(stop);
    const target = new MachineTarget(machine, control, abortController.signal);
    const stub = new GdbStub(target, (bytes) => connection.send(bytes));
    abortController.signal.addEventListener('abort', () => stub.finish('killed'));
    connection.listen(
      (bytes) => stub.receive(bytes),
      () => stub.finish('detached'),
    );
    const how = await stub.ended.finally(() => {
      connection.close();
      target.detach();
    });
    if (how === 'detached') return conclude(await machine.runAsync({ signal }));
    return conclude(how === 'ended' || target.lastStop?.reason === 'checkstop' ? target.lastStop : undefined);
  } finally {
    signal?.removeEventListener('abort', end);
    control.onDispose = undefined;
  }
}

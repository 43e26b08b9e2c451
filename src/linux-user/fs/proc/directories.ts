/** /proc, with a directory for each of the guest's processes and threads. */
import { unlessFailed } from '../../abi/errno.js';
import type { Process } from '../../kernel/process.js';
import type { Thread } from '../../kernel/thread.js';
import type { Descriptor } from '../descriptors.js';
import { OpenFlag } from '../open-file.js';
import { directory, type Entries, generatedFile, link, numberedDirectory } from '../pseudo-files.js';
import type { SpecialFile } from '../resolved-path.js';
import { FileType, narrowInode, virtualStatus } from '../status.js';
import { machineEntries } from './machine.js';
import { describeMappings } from './maps.js';
import { describeLimits, describeStat, describeStatm, describeStatus, getName, type Task } from './status.js';

function descriptorLink({ file }: Descriptor): SpecialFile {
  const status = file.status();
  const target = file.path ?? file.backend.label ?? (file.backend.terminal ? '/dev/tty' : `pipe:[${status.inode}]`);
  const rights = (file.readable ? 0o500 : 0) | (file.writable ? 0o300 : 0);
  return { ...link(target, { mode: status.mode, status, file }), mode: FileType.Link | rights };
}

function descriptorInfo(entry: Descriptor): SpecialFile {
  const { file } = entry;
  return generatedFile(() => {
    const flags = file.flags | (entry.closeOnExec ? OpenFlag.CloseOnExec : 0);
    const position = file.seekable && file.isOpen ? file.position : 0;
    return `pos:\t${position}\nflags:\t0${flags.toString(8)}\nmnt_id:\t0\nino:\t${narrowInode(file.firstInode)}\n`;
  });
}

function descriptorDirectory(
  { descriptors: { entries } }: Process,
  make: (entry: Descriptor) => SpecialFile,
): SpecialFile {
  return numberedDirectory(
    () => entries.flatMap((entry, descriptor) => (entry ? descriptor : [])),
    (descriptor) => entries[descriptor] && make(entries[descriptor]),
  );
}

/** It leads to the program as it was loaded, which has its file's status while that is still at its path. */
function programLink({ program, kernel }: Process): SpecialFile {
  const { bytes } = program.image;
  const onDisk = unlessFailed(() => kernel.mountNamespace.lookupPath('/', program.path, { follow: false }))?.status;
  const status =
    onDisk?.size === bytes.length ? onDisk : { ...virtualStatus(FileType.Regular | 0o555), size: bytes.length };
  return link(program.path, { ...generatedFile(() => bytes), status, program });
}

function nameFile(task: Task): SpecialFile {
  const write = (data: Uint8Array): number => {
    task.thread?.rename(data);
    return data.length;
  };
  return generatedFile(() => `${getName(task)}\n`, write);
}

function taskEntries(task: Task): Entries {
  const { process } = task;
  // A file may be read long after it was opened, when the process's core has gone to another.
  const present = (): Task => (task.thread?.isAlive ? task : { ...task, thread: undefined });
  const describing = (describe: (task: Task) => string) => () => generatedFile(() => describe(present()));
  const ofMemory = (describe: () => string | Uint8Array) => () =>
    generatedFile(() => (present().thread && unlessFailed(describe)) ?? '');
  const readRange = ([start, end]: readonly number[]): Uint8Array => process.vcpu.memory.read(start, end - start);
  return {
    auxv: ofMemory(() => process.program.auxiliaryVector),
    cmdline: ofMemory(() => readRange(process.program.argumentArea)),
    comm: () => nameFile(task),
    cwd: () => link(process.directory),
    environ: ofMemory(() => readRange(process.program.environmentArea)),
    exe: () => programLink(process),
    fd: () => descriptorDirectory(process, descriptorLink),
    fdinfo: () => descriptorDirectory(process, descriptorInfo),
    limits: describing(describeLimits),
    maps: ofMemory(() => describeMappings(process)),
    root: () => link('/'),
    stat: describing(describeStat),
    statm: describing(describeStatm),
    status: describing(describeStatus),
  };
}

function owned({ kernel: { options } }: Process, file: SpecialFile): SpecialFile {
  return { ...file, owner: { user: options.user, group: options.group } };
}

function threadDirectory(thread: Thread): SpecialFile {
  const { process } = thread;
  return owned(process, directory(taskEntries({ process, thread, isWhole: false }), 'emulator'));
}

function processDirectory(process: Process): SpecialFile {
  const threads = [...process.threads];
  const find = (id: number): SpecialFile | undefined => {
    const thread = threads.find((one) => one.id === id);
    return thread && threadDirectory(thread);
  };
  const task = (): SpecialFile => ({
    ...numberedDirectory(() => threads.map(({ id }) => id), find),
    links: 2 + threads.length,
  });
  return owned(
    process,
    directory({ ...taskEntries({ process, thread: threads[0], isWhole: true }), task }, 'emulator'),
  );
}

/** As under Linux, a thread's directory is there but is not listed. */
export function procDirectory({ kernel, process, id }: Thread): SpecialFile {
  const own = { self: () => link(`${process.id}`), 'thread-self': () => link(`${process.id}/task/${id}`) };
  const find = (number: number): SpecialFile | undefined => {
    const whole = kernel.processes.get(number);
    const thread = whole ? undefined : kernel.findThread(number);
    return whole ? processDirectory(whole) : thread && threadDirectory(thread);
  };
  const others = directory({ ...machineEntries(kernel), ...own }, 'path');
  return numberedDirectory(() => kernel.processes.keys(), find, others);
}

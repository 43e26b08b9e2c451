/** How much memory a process has, as Linux counts it, and the limits on that. Sizes are in bytes. */
import { Access } from '../../runtime/core-callbacks.js';
import { fail } from '../abi/errno.js';
import { Resource, UNLIMITED } from '../kernel/limits.js';
import type { Process } from '../kernel/process.js';
import type { AddressSpace, ProtectedRange } from './address-space.js';
import { PageTrait } from './mapping-list.js';
import { grownStackBytes } from './stack.js';

export function totalBytes(ranges: readonly ProtectedRange[]): number {
  return ranges.reduce((sum, { length }) => sum + length, 0);
}

export function isData({ permissions, backing }: ProtectedRange): boolean {
  return (permissions & Access.Write) !== 0 && !backing?.shared;
}

export function isLocked({ traits }: ProtectedRange): boolean {
  return (traits & PageTrait.Locked) !== 0;
}

export function virtualBytes(space: AddressSpace): number {
  return totalBytes(space.ranges(0, space.stackBottom)) + grownStackBytes(space);
}

export function dataBytes(space: AddressSpace): number {
  return totalBytes(space.ranges(0, space.stackBottom).filter(isData));
}

export function lockedBytes(space: AddressSpace): number {
  const stack = space.ranges(space.stackBottom).filter(isLocked);
  return (
    totalBytes(space.ranges(0, space.stackBottom).filter(isLocked)) +
    Math.min(totalBytes(stack), grownStackBytes(space))
  );
}

/** Fails unless RLIMIT_AS allows so much more to be mapped, and RLIMIT_DATA so much more to be private and writable. */
export function checkGrowth({ limits, vcpu: { space } }: Process, mapped: number, data: number): void {
  const exceeds = (resource: Resource, added: number, used: typeof dataBytes): boolean =>
    added > 0 && limits.soft(resource) !== UNLIMITED && used(space) + added > limits.soft(resource);
  if (exceeds(Resource.AddressSpace, mapped, virtualBytes) || exceeds(Resource.Data, data, dataBytes)) fail('ENOMEM');
}

export function mayLock({ limits, kernel, vcpu }: Process, added: number): boolean {
  return kernel.isPrivileged || lockedBytes(vcpu.space) + added <= limits.soft(Resource.LockedMemory);
}

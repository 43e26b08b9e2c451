import { UsageError } from '../options/command-line.js';

export function unsupported(what: string, reason: string): UsageError {
  return new UsageError(`${what} is not supported: ${reason}`);
}

/** The value of one of QEMU's options, such as `user,id=n0,restrict=on`. Two commas stand for one. */
export class QemuProperties {
  /** Those that have not been taken yet. */
  private rest: [key: string, value: string][];

  /** A first field without `=` is the value of `firstKey`. Any other such field is a switch that is on. */
  constructor(
    private readonly flag: string,
    text: string,
    firstKey?: string,
  ) {
    this.rest = (text.match(/(?:[^,]|,,)+/g) ?? []).map((field, index) => {
      const [key, value] = field.replaceAll(',,', ',').split(/=(.*)/s) as [string, string?];
      return value !== undefined ? [key, value] : index === 0 && firstKey ? [firstKey, key] : [key, 'on'];
    });
  }

  /** The last value of any of the keys. */
  take(...keys: string[]): string | undefined {
    const value = this.rest.findLast(([key]) => keys.includes(key))?.[1];
    this.rest = this.rest.filter(([key]) => !keys.includes(key));
    return value;
  }

  takeSwitch(...keys: string[]): boolean | undefined {
    const value = this.take(...keys);
    if (value === undefined) return undefined;
    if (!/^(on|yes|true|y|off|no|false|n)$/.test(value)) {
      throw new UsageError(`${this.flag}: ${keys[0]} must be on or off, not "${value}"`);
    }
    return /^(on|y|t)/.test(value);
  }

  /** Refuses any value but these. */
  expect(key: string, allowed: readonly string[], reason: string): string | undefined {
    const value = this.take(key);
    if (value === undefined || allowed.includes(value)) return value;
    throw unsupported(`${this.flag} ${key === 'type' ? '' : `${key}=`}${value}`, reason);
  }

  /** Refuses whatever is left, but for keys that make no difference here. */
  finish(...harmless: string[]): void {
    this.take(...harmless);
    if (this.rest.length > 0) throw new UsageError(`${this.flag}: the property ${this.rest[0][0]} is not supported`);
  }

  /** What is left, in QEMU's own form. */
  takeRest(): string[] {
    return this.rest.splice(0).map(([key, value]) => `${key}=${value.replaceAll(',', ',,')}`);
  }
}

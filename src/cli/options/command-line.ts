import { E500Error } from '../../common/errors.js';

/** A mistake on the command line. */
export class UsageError extends E500Error {
  override readonly name: string = 'UsageError';
}

export interface Option {
  /** What the help calls the option's value. An option without one is a switch. */
  readonly value?: string;
  readonly short?: string;
  readonly help: string;
}

export interface CommandSyntax<Name extends string> {
  /** What follows "Usage: e500 ". */
  readonly usage: string;
  readonly description: string;
  readonly options: Readonly<Record<Name, Option>>;
  /** Everything from the first operand on is an operand, as a guest program's own arguments must be. */
  readonly optionsFirst?: boolean;
  /** The command that does the same with QEMU's options, which have one dash. */
  readonly qemuCommand?: string;
}

/** A command's arguments, checked against its syntax. `--help` is always accepted. */
export class CommandLine<Name extends string> {
  readonly operands: string[] = [];
  readonly wantsHelp: boolean = false;
  private readonly values = new Map<string, string[]>();

  constructor(
    private readonly syntax: CommandSyntax<Name>,
    args: readonly string[],
  ) {
    const rest = [...args];
    for (let arg = rest.shift(); arg !== undefined; arg = rest.shift()) {
      if (arg === '--') this.operands.push(...rest.splice(0));
      else if (arg === '--help' || arg === '-h') this.wantsHelp = true;
      else if (arg.length > 1 && arg.startsWith('-')) this.takeOption(arg, rest);
      else this.operands.push(arg, ...(syntax.optionsFirst ? rest.splice(0) : []));
    }
  }

  has(name: Name): boolean {
    return this.values.has(name);
  }

  /** The last value given. */
  get(name: Name): string | undefined {
    return this.all(name).at(-1);
  }

  all(name: Name): readonly string[] {
    return this.values.get(name) ?? [];
  }

  choice<Choice extends string>(name: Name, choices: readonly Choice[]): Choice | undefined {
    const value = this.get(name);
    if (value === undefined || choices.includes(value as Choice)) return value as Choice | undefined;
    throw new UsageError(`--${name} must be one of ${choices.join(', ')}, not "${value}"`);
  }

  /** A decimal or 0x number within an inclusive range. */
  number(name: Name, min: number, max: number): number | undefined {
    const text = this.get(name);
    if (text === undefined) return undefined;
    const value = text.trim() === '' ? Number.NaN : Number(text);
    if (value >= min && value <= max) return value;
    throw new UsageError(`--${name} must be a number from ${min} to ${max}, not "${text}"`);
  }

  integer(name: Name, min: number, max: number): number | undefined {
    const value = this.number(name, min, max);
    if (value === undefined || Number.isInteger(value)) return value;
    throw new UsageError(`--${name} must be a whole number, not "${this.get(name)}"`);
  }

  get help(): string {
    const { usage, description, options } = this.syntax;
    const rows = Object.entries<Option>(options).map(([name, { short, value, help }]) => [
      `${short ? `-${short}, ` : ''}--${name}${value ? ` ${value}` : ''}`,
      help,
    ]);
    const width = Math.max(...rows.map(([form]) => form.length));
    const lines = rows.map(([form, help]) => `  ${form.padEnd(width)}  ${help}\n`);
    return `Usage: e500 ${usage}\n\n${description}\n\nOptions:\n${lines.join('')}`;
  }

  private adviceOn(unknown: string): string {
    const { options, qemuCommand } = this.syntax;
    if (unknown.startsWith('--')) return 'try --help';
    const advice = Object.hasOwn(options, unknown.slice(1)) ? `type -${unknown}` : 'try --help';
    return qemuCommand ? `${advice}, or use ${qemuCommand}, which takes QEMU's options` : advice;
  }

  private takeOption(arg: string, rest: string[]): void {
    const long = arg.startsWith('--');
    const [, flag, attached] = (long ? /^(--[^=]*)(?:=(.*))?$/s : /^(-.)(.+)?$/s).exec(arg) ?? [];
    const found = Object.entries<Option>(this.syntax.options).find(([name, { short }]) =>
      long ? flag === `--${name}` : flag === `-${short}`,
    );
    if (found === undefined) throw new UsageError(`unknown option ${long ? flag : arg}; ${this.adviceOn(arg)}`);
    const [name, option] = found;
    if (option.value === undefined && attached !== undefined) throw new UsageError(`${flag} takes no value`);
    const value = option.value === undefined ? '' : (attached ?? rest.shift());
    if (value === undefined) throw new UsageError(`${flag} needs a value: ${option.value}`);
    this.values.set(name, [...(this.values.get(name) ?? []), value]);
  }
}

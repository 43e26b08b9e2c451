/** Finds the simple commands in a shell's text, for as long as its syntax is plain. */

/** A whole word, without command substitution. What stands directly before a `(` is none. */
const WORD =
  /(?:[^\s;&|<>()'"`\\$]|\\[^\n]|'[^']*'|"(?:[^"`\\$]|\\.|\$\{\w+\}|\$(?![({]))*"|\$\{\w+\}|\$(?![({']))+(?=[\s;&|<>)]|$)/;
const SEPARATOR = /&&|\|\||;(?!;)|[&|()\n]/;
/** A comment, a continued line, or a redirection other than a here-document. */
const FILLER = `#[^\\n]*|\\\\\\n|\\d*(?:>[>&|]?|<[&>]?)[ \\t]*${WORD.source}`;
const TOKEN = new RegExp(`[ \\t]*(?:(${SEPARATOR.source})|${FILLER}|(${WORD.source}))`, 'gsy');
const QUOTED = /\\(.)|'([^']*)'|"((?:[^"\\]|\\.)*)"/gs;
const EMPTY_PARENTHESES = /^[ \t]*\([ \t]*\)/;
const ASSIGNMENT = /^[A-Za-z_]\w*=/;
/** A command may follow these directly. */
const PREFIXES = ['!', '{', 'if', 'then', 'elif', 'else', 'while', 'until', 'do', 'exec'];
/** After these a name may mean something else, or the grammar is another. */
const UNSETTLING = ['.', 'alias', 'case', 'eval', 'function', 'source'];

export interface SimpleCommand {
  /** Where its first word lies in the text. */
  readonly start: number;
  readonly end: number;
  /** Without quotes. Undefined for one that the shell would expand. */
  readonly words: (string | undefined)[];
  /** The text up to here may have set PATH. */
  readonly isPathUnknown: boolean;
  /** How many subshells have ended before it. */
  readonly subshellsLeft: number;
}

function literal(word: string): string | undefined {
  const exposed = word.replace(QUOTED, (_, _escaped, _single, double = '') => (/[$\\]/.test(double) ? '$' : ''));
  if (/[$*?[~]/.test(exposed)) return undefined;
  return word.replace(QUOTED, (_, escaped, single, double) => escaped ?? single ?? double);
}

export function simpleCommands(text: string): SimpleCommand[] {
  const commands: SimpleCommand[] = [];
  let current: SimpleCommand | undefined;
  let isPathUnknown = false;
  let subshellsLeft = 0;
  for (const { 0: token, 1: separator, 2: word, index } of text.matchAll(TOKEN)) {
    const end = index + token.length;
    if (separator !== undefined) current = undefined;
    if (separator === ')') subshellsLeft++;
    if (word === undefined) continue;
    isPathUnknown ||= word.startsWith('PATH');
    if (current !== undefined) current.words.push(literal(word));
    else if (UNSETTLING.includes(word) || EMPTY_PARENTHESES.test(text.slice(end))) break;
    else if (!ASSIGNMENT.test(word) && !PREFIXES.includes(word)) {
      current = { start: end - word.length, end, words: [literal(word)], isPathUnknown, subshellsLeft };
      commands.push(current);
    }
  }
  return commands;
}

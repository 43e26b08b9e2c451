/** The input of xz and of the pipelines. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createScratchDirectory } from '../test/support/guests.js';
import { Random } from '../test/support/random.js';

const SYLLABLES = 'an ber co dal en fi gor hu is lo mer nu ost pa ri tem'.split(' ');
const METHODS = ['GET', 'GET', 'GET', 'GET', 'POST', 'HEAD'];
const ENDINGS = ['/', '.html', '.png', '.css', '.js'];
const STATUSES = [200, 200, 200, 200, 200, 304, 301, 404, 500];
const AGENTS = ['Mozilla/5.0 (X11; Linux ppc)', 'Mozilla/5.0 (Windows NT 10.0)', 'curl/7.88.1', 'Wget/1.21.3'];
const VISITORS = 200;
const MAX_GAP_MILLISECONDS = 20_000;

/** Writes a web server's log, and returns its path. */
export function webLog(lines: number, seed: number): string {
  const random = new Random(seed);
  const word = (): string => Array.from({ length: 1 + random.below(3) }, () => random.pick(SYLLABLES)).join('');
  const visitors = Array.from({ length: VISITORS }, () => `192.0.2.${random.below(256)} ${word()}`);
  let time = Date.UTC(2020, 0, seed);
  const line = (): string => {
    time += random.below(MAX_GAP_MILLISECONDS);
    const when = new Date(time).toISOString().replace(/T(.*)\..*/, ' $1');
    const query = random.below(4) === 0 ? `?id=${random.below(10_000)}` : '';
    const request = `${random.pick(METHODS)} /${word()}/${word()}${random.pick(ENDINGS)}${query}`;
    const response = `${random.pick(STATUSES)} ${random.below(50_000)}`;
    return `${random.pick(visitors)} ${when} ${request} ${response} "${random.pick(AGENTS)}"\n`;
  };
  const path = join(createScratchDirectory(), 'access.log');
  writeFileSync(path, Array.from({ length: lines }, line).join(''));
  return path;
}

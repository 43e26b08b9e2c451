/** The section that sets the example page, in Chromium, beside the command. */
import type { Browser, Page } from 'playwright-core';
import {
  BROWSER_TIMEOUT_MS,
  chooseLinux,
  getAddress,
  launchChromium,
  serveExamplePage,
} from '../test/support/browser.js';
import { BenchError, guestOutput, measureAll, median } from './measure.js';
import { ratio, seconds, Table, times } from './table.js';
import { e500Boot, type Settings } from './workloads.js';

/** Runs in the page, so that the clock is not this process's polling. Returns milliseconds. */
const BOOT_AND_WAIT = `new Promise((resolve) => {
  const start = performance.now();
  document.querySelector('[type=submit]').click();
  new MutationObserver(() => resolve(performance.now() - start)).observe(document.getElementById('stop'), { attributes: true });
})`;

async function terminalText(page: Page): Promise<string> {
  await page.locator('.xterm-rows', { hasText: 'init: done' }).waitFor();
  const rows = await page.locator('.xterm-rows > div').allTextContents();
  return rows.map((row) => row.replaceAll('\u00a0', ' ').trimEnd()).join('\n');
}

/** A first visit, with nothing stored: the seconds from pressing Boot to the end, and what the guest printed. */
async function visit(chromium: Browser, address: string, initArgument: string): Promise<[number, string]> {
  const page = await chromium.newPage();
  page.setDefaultTimeout(BROWSER_TIMEOUT_MS);
  await page.goto(address);
  await chooseLinux(page, 'initrd-bench.cpio', initArgument);
  const milliseconds = await page.evaluate<number>(BOOT_AND_WAIT);
  const status = await page.locator('#status').innerText();
  if (status !== 'Ended: power-off') throw new BenchError(`the page says "${status}"`);
  const output = guestOutput(await terminalText(page));
  await page.close();
  return [milliseconds / 1000, output];
}

export async function browser(settings: Settings): Promise<void> {
  const initArgument = settings.quick ? '/zlib:1 /sql:1' : '/zlib:12 /sql:8';
  const table = new Table(['Guest', 'Node, s', 'Chromium, s', 'Chromium / Node']);
  const [node] = measureAll([e500Boot(settings, { initArgument })], settings.repeat);
  const server = await serveExamplePage();
  let chromium: Browser | undefined;
  try {
    chromium = await launchChromium();
    const durations: number[] = [];
    while (durations.length < settings.repeat) {
      const [duration, output] = await visit(chromium, getAddress(server), initArgument);
      const expected = guestOutput(node.stdout);
      if (output !== expected) throw new BenchError(`the page showed\n${output}but the command printed\n${expected}`);
      durations.push(duration);
    }
    const duration = median(durations);
    table.add([`\`-- ${initArgument}\``, times(node), seconds(duration), ratio(duration / node.wallSeconds)]);
  } finally {
    await chromium?.close();
    await server.close();
  }
}

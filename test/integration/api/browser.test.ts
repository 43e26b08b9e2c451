import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import type { Browser, Page } from 'playwright-core';
import type { PreviewServer } from 'vite';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { scratchFile } from '../../hw/boards/boot-command.js';
import { ORIGIN, POWER_OFF, say, smallGuest } from '../../hw/boards/small-guests.js';
import {
  BROWSER_TIMEOUT_MS,
  chooseLinux,
  getAddress,
  launchChromium,
  serveExamplePage,
} from '../../support/browser.js';
import { demoPicture } from '../../support/demo-picture.js';
import { guest, runTool, uBoot } from '../../support/guests.js';
import { CHECKOUT } from '../../support/packed.js';
import { makeFit } from '../boards/image-tools.js';

const PICTURE = demoPicture();

let browser: Browser;

beforeAll(async () => {
  browser = await launchChromium();
});

afterAll(() => browser?.close());

describe('the example page', () => {
  let server: PreviewServer;
  let page: Page;
  const problems: string[] = [];
  const workers: string[] = [];

  beforeAll(async () => {
    server = await serveExamplePage();
    page = await browser.newPage({ viewport: { width: 940, height: 660 } });
    page.setDefaultTimeout(BROWSER_TIMEOUT_MS);
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('console', (message) => ['warning', 'error'].includes(message.type()) && problems.push(message.text()));
    page.on('worker', (worker) => workers.push(worker.url()));
    await page.goto(getAddress(server));
  });

  afterAll(() => server?.close());

  /** Waits until the guest is no longer running, and returns what the page says of that. */
  async function waitForStop() {
    await page.locator('#stop:disabled').waitFor();
    expect(problems).toEqual([]);
    const speed = await page.locator('#speed').innerText();
    const [, compiled, reused] = /^\d+ MIPS .* (\d+)% compiled · (\d+) regions reused$/.exec(speed) ?? [];
    return { status: await page.locator('#status').innerText(), compiled: Number(compiled), reused: Number(reused) };
  }

  async function shows(text: string) {
    await page.locator('.xterm-rows', { hasText: text }).waitFor();
  }

  test('runs the demo on compiled code, without cross-origin isolation', async () => {
    expect(await page.evaluate('crossOriginIsolated')).toBe(false);
    await page.click('#demo');
    const { status, compiled, reused } = await waitForStop();
    expect(status).toBe('Ended: exit 0');
    expect(reused).toBe(0);
    expect(workers).toContainEqual(expect.stringContaining('compile-worker'));
    expect(compiled).toBeGreaterThan(90);
    await shows(PICTURE.trimEnd().split('\n').at(-10) ?? '');
  });

  test('finds its translations on a second visit', async () => {
    await page.reload();
    await page.click('#demo');
    const { status, reused } = await waitForStop();
    expect(status).toBe('Ended: exit 0');
    expect(reused).toBeGreaterThan(0);
    await shows(PICTURE.trimEnd().split('\n').at(-10) ?? '');
  });

  test('boots Linux from the files that the user picks', async () => {
    await chooseLinux(page, 'initrd.cpio', '/zlib:1 /hello-glibc');
    await page.click('[type=submit]');
    const { status, compiled } = await waitForStop();
    expect(status).toBe('Ended: power-off');
    expect(compiled).toBeGreaterThan(0);
    await shows('init: /zlib status 0');
    await shows('hello from 1 argument(s), 1.414214');
    // This is how docs/browser.png is made.
    if (process.env.E500_SCREENSHOT) await page.screenshot({ path: process.env.E500_SCREENSHOT });
  });

  test('takes keys for U-Boot', async () => {
    await page.reload();
    await page.setInputFiles('[name=bios]', uBoot());
    await page.click('[type=submit]');
    await shows('=>');
    await page.keyboard.type('setexpr answer 6 * 7; echo is-$answer\n');
    await shows('is-2a');
    await page.click('#stop');
    expect((await waitForStop()).status).toBe('Stopped');
  });

  test('says what is wrong with a file', async () => {
    await page.setInputFiles('[name=bios]', guest('sql.host'));
    await page.click('[type=submit]');
    expect((await waitForStop()).status).toMatch(/^sql\.host: .*64/);
  });
});

describe('plain ES modules', () => {
  const IMPORTS = {
    'e500-jit': '/dist/browser/index.js',
    'fflate/browser': '/node_modules/fflate/esm/browser.js',
    binaryen: '/node_modules/binaryen/index.js',
  };
  const WORKER = '/dist/browser/compile-worker.js';

  /** Serves the checkout. `worker` replaces the compiler's script, or if it is null has been lost. */
  async function open({ policy, worker }: { policy?: string; worker?: string | null } = {}) {
    const fetched: string[] = [];
    const server = createServer(async ({ url = '' }, response) => {
      fetched.push(url);
      if (url === '/') {
        response.writeHead(200, { 'content-type': 'text/html', ...(policy && { 'content-security-policy': policy }) });
        response.end(`<script type="importmap">${JSON.stringify({ imports: IMPORTS })}</script>`);
        return;
      }
      const isReplaced = url === WORKER && worker !== undefined;
      const body = isReplaced ? worker : await readFile(join(CHECKOUT, url)).catch(() => null);
      response.writeHead(body === null ? 404 : 200, { 'content-type': 'text/javascript' }).end(body);
    });
    await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
    const page = await browser.newPage();
    onTestFinished(async () => {
      await page.close();
      server.close();
    });
    await page.goto(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
    return { page, fetched };
  }

  /**
   * Runs the demo in slices once the worker has loaded or failed to, with an event-loop iteration after each for as
   * long as `yields`, an expression, holds. Counts the requests to the worker and the modules that it sends back.
   */
  async function runDemo(page: Page, yields: string, engine = 'jit') {
    const result = await page.evaluate<{
      output: string;
      share: number;
      requests: number;
      modules: number;
    }>(`(async () => {
      let [output, requests, modules, loading] = ['', 0, 0, undefined];
      globalThis.Worker &&= class extends Worker {
        constructor(...args) {
          super(...args);
          loading = new Promise((resolve) => ['message', 'error'].map((type) => this.addEventListener(type, resolve)));
          this.addEventListener('message', ({ data }) => { if (data?.module) modules++; });
        }
        postMessage(message) {
          if (message.regions) requests++;
          super.postMessage(message);
        }
      };
      const { LinuxProcess, demoProgram } = await import('e500-jit');
      const stdout = (bytes) => { output += new TextDecoder().decode(bytes); };
      const process = await LinuxProcess.create({ program: demoProgram(), stdout, engine: '${engine}' });
      await loading;
      while (process.run({ maxInstructions: 100_000 }).reason === 'limit') {
        if (${yields}) await new Promise((resolve) => setTimeout(resolve));
      }
      const { compiledInstructions, instructions } = process.statistics;
      return { output, share: compiledInstructions / instructions, requests, modules };
    })()`);
    expect(result.output).toBe(PICTURE);
    expect(result.share).toBeGreaterThan(0.5);
    return result;
  }

  test('unpack a FIT, with either decoder', async () => {
    const { page } = await open();
    const code = scratchFile('code', smallGuest(`${say('hi')}; ${POWER_OFF}`));
    const properties = `type = "kernel"; load = <${ORIGIN}>;`;
    for (const format of ['xz', 'lzma']) {
      const data = runTool('xz', ['-c', `--format=${format}`, code]);
      const fit = await readFile(makeFit({ kernel: { data, properties, compression: 'lzma' } }));
      const reason = await page.evaluate(`import('e500-jit')
        .then(({ Board }) => Board.create({ kernel: Uint8Array.of(${[...fit]}), engine: 'interpreter' }))
        .then((board) => board.run({ maxInstructions: 1000 }).reason)`);
      expect(reason).toBe('power-off');
    }
  });

  const UNTIL_COMPILED = 'process.statistics.regions === 0';

  test('compiles in the worker, without the whole of Binaryen', async () => {
    const { page, fetched } = await open();
    expect((await runDemo(page, 'modules === 0')).modules).toBeGreaterThan(0);
    expect(fetched).not.toContain(IMPORTS.binaryen);
  });

  test('compiles synchronously for a thread that never yields', async () => {
    const { page, fetched } = await open();
    expect((await runDemo(page, 'false')).modules).toBe(0);
    expect(fetched).not.toContain(IMPORTS.binaryen);
  });

  test('takes back what the worker was given when the thread stops yielding', async () => {
    const { requests, modules } = await runDemo((await open()).page, 'requests === 0');
    expect(requests).toBeGreaterThan(0);
    expect(modules).toBe(0);
  });

  test.each([
    ['a policy forbids it', { policy: "worker-src 'none'" }],
    ['its script is lost', { worker: null }],
    [
      'it fails at its first request',
      { worker: "onmessage = ({ data }) => { if (data.regions) throw 1; postMessage('ready'); }" },
    ],
  ])('does without the worker if %s', async (_, options) => {
    const { page, fetched } = await open(options);
    expect((await runDemo(page, UNTIL_COMPILED)).modules).toBe(0);
    expect(fetched).not.toContain(IMPORTS.binaryen);
  });

  test('does without the worker where there is no such class', async () => {
    const { page } = await open();
    await page.evaluate('delete globalThis.Worker');
    expect((await runDemo(page, UNTIL_COMPILED)).requests).toBe(0);
  });

  test('loads the whole of Binaryen when the encoder traps', async () => {
    const trapping = "onmessage = ({ data }) => postMessage(data.regions ? undefined : 'ready')";
    const { page, fetched } = await open({ worker: trapping });
    await runDemo(page, UNTIL_COMPILED);
    expect(fetched).toContain(IMPORTS.binaryen);
  });

  test('loads the whole of Binaryen, and no worker, for the eager engine', async () => {
    const { page, fetched } = await open();
    await runDemo(page, 'false', 'eager');
    expect(fetched).toContain(IMPORTS.binaryen);
    expect(fetched).not.toContain(WORKER);
  });

  test("the example's store keeps to its size, and drops what was used longest ago", async () => {
    const { page } = await open();
    const kept = await page.evaluate(`(async () => {
      const { openTranslations } = await import('/examples/browser/translations.js');
      const first = await openTranslations(10);
      for (const name of 'abc') first.set(name, new TextEncoder().encode(name.repeat(3)));
      await first.flush();
      first.get('a');
      first.set('d', new TextEncoder().encode('ddd'));
      first.delete('c');
      await first.flush();
      const second = await openTranslations(100);
      return [...'abcd'].map((name) => new TextDecoder().decode(second.get(name)));
    })()`);
    expect(kept).toEqual(['aaa', '', '', 'ddd']);
  });
});

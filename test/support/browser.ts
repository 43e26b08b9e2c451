/** Headless Chromium, and the example page as a user would build it. */
import { cpSync, mkdirSync, mkdtempSync, realpathSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { type Browser, chromium, type Page } from 'playwright-core';
import { build, type PreviewServer, preview } from 'vite';
import { guest, runTool } from './guests.js';
import { CHECKOUT, packedProject } from './packed.js';

const QUIET_FLAGS = [
  '--headless',
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];
export const BROWSER_TIMEOUT_MS: number = 5 * 60_000;

export function launchChromium(): Promise<Browser> {
  const executablePath = process.env.CHROMIUM ?? runTool('which', ['chromium']).toString().trim();
  return chromium.launch({ executablePath, args: QUIET_FLAGS, timeout: BROWSER_TIMEOUT_MS });
}

/** Builds a directory of the packed project with Vite, and serves that on 127.0.0.1. */
export async function serveWithVite(root: string): Promise<PreviewServer> {
  await build({ root, logLevel: 'error' });
  return preview({ root, logLevel: 'error', preview: { host: '127.0.0.1', port: 0 } });
}

export function serveExamplePage(): Promise<PreviewServer> {
  const root = mkdtempSync(join(packedProject(), 'page-'));
  cpSync(join(CHECKOUT, 'examples/browser'), root, { recursive: true });
  mkdirSync(join(root, 'node_modules'));
  symlinkSync(realpathSync(join(CHECKOUT, 'node_modules/@xterm')), join(root, 'node_modules/@xterm'));
  return serveWithVite(root);
}

export function getAddress(server: PreviewServer): string {
  return server.resolvedUrls?.local[0] ?? '';
}

/** Fills in the example page's form for the reference kernel. */
export async function chooseLinux(page: Page, initrd: string, initArgument: string): Promise<void> {
  await page.setInputFiles('[name=kernel]', guest('vmlinux'));
  await page.setInputFiles('[name=initrd]', guest(initrd));
  await page.fill('[name=append]', `console=ttyS0 -- ${initArgument}`);
}

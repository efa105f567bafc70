import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, onTestFinished } from 'vitest';

export const CHROMIUM = { chromium: 'chromium' };

/** With these it makes no request of its own. */
const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

/**
 * Runs a browser for the suite, and gives a function that opens a URL in it. The page's `problems` are its script
 * errors, dialogs, breaches of its policy and requests to other origins, and `received` is all that it was sent.
 */
export function useChromium() {
  let browser;
  beforeAll(async () => {
    const paths = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, 'chromium'));
    browser = await chromium.launch({ executablePath: paths.find(existsSync), args: QUIET });
  });
  afterAll(() => browser?.close());
  return async (url) => {
    const page = await browser.newPage({ viewport: { width: 1366, height: 768 } });
    onTestFinished(() => page.close());
    const [problems, received] = [[], []];
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('dialog', (dialog) => problems.push(dialog.message()) && dialog.dismiss());
    page.on('console', (message) => /Content Security|Trusted/.test(message.text()) && problems.push(message.text()));
    page.on(
      'request',
      (request) => new URL(request.url()).origin === new URL(url).origin || problems.push(request.url()),
    );
    page.on('response', async (response) => received.push(await response.text().catch(() => '')));
    page.on('websocket', (socket) => socket.on('framereceived', ({ payload }) => received.push(payload)));
    await page.goto(url);
    return Object.assign(page, { problems, received });
  };
}

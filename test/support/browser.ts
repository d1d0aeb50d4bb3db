// Chromium for one test file. A script error or a breach of the CSP fails the test that it happens in.
import { readFileSync } from 'node:fs';
import { chromium } from 'playwright-core';
import { afterEach, expect, vi } from 'vitest';
import { onCleanup } from './setup.ts';
import { tool } from './tools.ts';

// `plain.test` is loopback under a name that isn't a secure context. No other name resolves.
const args = [
  '--disable-gpu',
  // Each of these would start a further renderer for every context.
  '--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess,Translate,HttpsUpgrades,PaintHolding,MediaRouter',
  '--no-proxy-server',
  '--host-resolver-rules=MAP plain.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];
const executablePath = tool('chromium');
export const browser =
  executablePath &&
  (await chromium.launch({ executablePath, args, ignoreDefaultArgs: ['--disable-back-forward-cache'] }));
onCleanup(async () => {
  await browser?.close();
  // So that the worker's next file loads this anew, and gets a browser and the hook below.
  vi.resetModules();
});

const complaints = [];
afterEach(async () => {
  for (const context of browser?.contexts() ?? []) {
    // A page may be polling, and a route's handler that is still running would fail when the context closes.
    for (const routed of [context, ...context.pages()]) await routed.unrouteAll({ behavior: 'ignoreErrors' });
    await context.close();
  }
  expect(complaints.splice(0)).toEqual([]);
});

/** In a browser of its own, or in another tab of `options.beside`. */
export async function visit(url, { beside, ...options } = {}) {
  const page = await (beside?.context() ?? (await browser.newContext(options))).newPage();
  page.on('pageerror', (error) => complaints.push(error.message));
  page.on('console', (message) => /Content.Security.Policy/.test(message.text()) && complaints.push(message.text()));
  await page.goto(url);
  return page;
}

export const press = (page, name) => page.getByRole('button', { name, exact: true }).click();
/** Presses an action that asks first, and then its answer. */
export async function pressAndConfirm(page, action, answer = `${action}-yes`) {
  await page.click(`#${action} summary`);
  await page.click(`#${answer}`);
}
export const shows = (page, selector, text) => expect.poll(() => page.locator(selector).textContent()).toMatch(text);

/** Expects `action` to make a button say "Copied". The page watches for that, because the label is shown only briefly. */
export async function saysCopied(page, selector, action) {
  await page.evaluate((button) => {
    new MutationObserver(() => {
      window.saidCopied ||= /Copied/.test(document.querySelector(button)?.textContent);
    }).observe(document.body, { subtree: true, childList: true });
  }, selector);
  await action();
  await expect.poll(() => page.evaluate(() => window.saidCopied)).toBe(true);
}

/** Opens the disclosure with this id, unless it is open already. */
export async function expand(page, id = 'more') {
  if (await page.locator(`#${id}:not([open])`).count()) await page.click(`#${id} > summary`);
}

export async function submitForm(page, fields) {
  for (const [id, value] of Object.entries(fields)) {
    if (id !== 'secret' && id !== 'message') await expand(page);
    await page.fill(`#${id}`, value);
  }
  await page.click('#submit');
}

/** Creates the next secret of this form without end-to-end encryption. */
export async function untickEndToEnd(page) {
  await expand(page);
  await page.uncheck('#end_to_end');
}

export async function destroy(page) {
  await page.waitForSelector('#arrival', { state: 'attached' });
  await expand(page);
  await pressAndConfirm(page, 'destroy');
}

/** Confirms a file's arrival, whether or not the page asks first. */
export async function haveIt(page) {
  await page.waitForSelector('#arrival', { state: 'attached' });
  if (await page.isVisible('#have-it')) await press(page, 'I have it');
  else await pressAndConfirm(page, 'have-it-early');
}

/** Returns the link to hand over. */
export async function linkFrom(page, fields) {
  await submitForm(page, fields);
  return page.textContent('#link');
}

/** Opens the link and presses the button. */
export async function revealed(link, options) {
  const page = await visit(link, options);
  if (options?.javaScriptEnabled === false) await page.fill('#code', link);
  await page.click('#seen');
  return page;
}

/** The name and bytes of the download that `action` starts. */
export async function saved(page, action) {
  const [download] = await Promise.all([page.waitForEvent('download'), action()]);
  return [download.suggestedFilename(), readFileSync(await download.path())];
}

/** All that outlasts the page's tab, as text. */
export const lasting = (page) =>
  page.evaluate(async () => JSON.stringify([localStorage, await indexedDB.databases(), document.cookie]));

export const asksBeforeLeaving = (page) =>
  page.evaluate(() => !dispatchEvent(new Event('beforeunload', { cancelable: true })));

export const file = (name, content) => ({ name, mimeType: 'text/html', buffer: Buffer.from(content) });

export const PHONE = { viewport: { width: 390, height: 720 }, hasTouch: true };

/** Taps the lower left of an element, and then the same spot again, once `changed` shows what the first tap did. */
export async function doubleTap(page, selector, changed) {
  await page.locator(selector).scrollIntoViewIfNeeded();
  const { x, y, height } = await page.locator(selector).boundingBox();
  await page.touchscreen.tap(x + 20, y + height - 6);
  if (changed) await page.waitForSelector(changed, { state: 'attached' });
  await page.touchscreen.tap(x + 20, y + height - 6);
}

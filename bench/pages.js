// Measures the pages in Chromium: how long a link takes to open on a slow phone, how much it loads, and whether 10 MiB
// freezes it. With COMPARE_WITH=<folder of another build>, every round measures that build too.
import { randomBytes } from 'node:crypto';
import { resolve } from 'node:path';
import { chromium } from 'playwright-core';
import { createClient } from '../dist/client/index.js';
import { report } from './load.js';
import { interleave, ratios } from './rounds.js';
import { newDatabase, newServer } from './stage.js';

const ROUNDS = 7;
const FREEZE_ROUNDS = 3;
/** The time that a reader takes to press the button, which doesn't count as waiting. */
const PRESS_MS = 500;
const SLOW_NETWORK = { offline: false, latency: 150, downloadThroughput: 1.6e6 / 8, uploadThroughput: 0.75e6 / 8 };
/** `plain.test` is loopback without a secure context: no Brotli, no built-in X25519 and no service worker. */
export const HOSTS = { secure: '127.0.0.1', 'plain HTTP': 'plain.test' };
export const CHROMIUM = {
  executablePath: process.env.CHROMIUM_PATH ?? '/usr/bin/chromium',
  args: [
    '--disable-gpu',
    '--no-proxy-server',
    '--host-resolver-rules=MAP plain.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  ],
};

/** The reader's wait: from the start of the navigation to the button, and from its press to the secret. Nothing is cached. */
async function open(browser, link) {
  const page = await browser.newPage();
  const session = await page.context().newCDPSession(page);
  let bytes = 0;
  session.on('Network.loadingFinished', ({ encodedDataLength }) => {
    bytes += encodedDataLength;
  });
  await session.send('Network.enable');
  await session.send('Network.emulateNetworkConditions', SLOW_NETWORK);
  await session.send('Emulation.setCPUThrottlingRate', { rate: 4 });
  await page.addInitScript((pressMs) => {
    addEventListener('DOMContentLoaded', () => setTimeout(() => document.querySelector('#seen').click(), pressMs));
    window.shown = new Promise((resolve) => {
      const look = () => document.querySelector('#secret') && resolve(performance.now() - pressMs);
      new MutationObserver(look).observe(document, { childList: true, subtree: true });
    });
  }, PRESS_MS);
  await page.goto(link, { waitUntil: 'commit' });
  const ms = await page.evaluate('shown');
  await page.close();
  return { ms, kB: bytes / 1000 };
}

/** The longest task while `work` runs. */
async function longestTask(page, work) {
  await page.evaluate(() => {
    window.longest = 0;
    new PerformanceObserver((list) => {
      window.longest = Math.max(window.longest, ...list.getEntries().map(({ duration }) => duration));
    }).observe({ type: 'longtask' });
  });
  await work();
  await page.waitForTimeout(200);
  return page.evaluate('longest');
}

async function longestFreeze(browser, url) {
  const page = await browser.newPage();
  await page.goto(url);
  await page.setInputFiles('#file', { name: 'large', mimeType: 'a/b', buffer: randomBytes(10 * 1024 * 1024) });
  const sending = await longestTask(page, () => page.click('#submit').then(() => page.waitForSelector('#link')));
  await page.goto(await page.textContent('#link'));
  const reading = await longestTask(page, () => page.click('#seen').then(() => page.waitForSelector('#fate')));
  await page.close();
  return Math.max(sending, reading);
}

async function otherBuild() {
  const folder = process.env.COMPARE_WITH;
  if (!folder) return undefined;
  const command = [resolve(folder, 'dist/cli/main.js'), 'serve'];
  return newServer({ DATABASE_URL: (await newDatabase(command)).url }, command);
}

async function timeLinks(browser, name, host, servers, end_to_end) {
  const contestants = servers.map(({ port }) => async () => {
    const { url } = await createClient(`http://127.0.0.1:${port}`).create({ secret: 'x'.repeat(1024), end_to_end });
    return open(browser, url.replace('127.0.0.1', host));
  });
  // The first round warms the servers up, and isn't counted.
  const results = (await interleave(contestants, ROUNDS + 1)).map((rounds) => rounds.slice(1));
  const waits = results.map((rounds) => rounds.map(({ ms }) => ms));
  const kind = `${name}, ${end_to_end ? 'end to end' : 'plain'}`;
  for (const [index, rounds] of results.entries()) {
    const build = index === 0 ? kind : `${kind}, other build`;
    const sizes = rounds.map(({ kB }) => kB);
    report(`${build}: ms of waiting`, waits[index]);
    report(`${build}: kB loaded`, sizes, 1);
  }
  if (servers.length > 1) report(`${kind}: share of the other build's wait`, ratios(...waits), 2);
}

export async function pages(server) {
  const servers = [server, await otherBuild()].filter(Boolean);
  const browser = await chromium.launch(CHROMIUM);
  try {
    for (const [name, host] of Object.entries(HOSTS)) {
      for (const end_to_end of [false, true]) await timeLinks(browser, name, host, servers, end_to_end);
      const freezes = [];
      while (freezes.length < FREEZE_ROUNDS)
        freezes.push(await longestFreeze(browser, `http://${host}:${server.port}`));
      report(`${name}: longest freeze for 10 MiB, ms`, freezes);
    }
  } finally {
    await browser.close();
  }
}

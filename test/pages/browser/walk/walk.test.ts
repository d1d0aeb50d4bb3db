// A random walk through the real pages, which checks the four rules of docs/pages.md after each step.
// It is seeded and short by default. For a long run with new seeds: WALK_SECONDS=600 npm run test:all -- walk
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createClient } from '../../../../src/client/index.ts';
import { browser, PHONE, visit } from '../../../support/browser.ts';
import { passTime } from '../../../support/clock.ts';
import { newInspector } from './inspector.ts';
import { installObservers, look } from './observe.ts';
import { RULES, secretsIn } from './rules.ts';
import { ACCOUNT, newSite } from './sites.ts';
import { walks } from './steps.ts';

/** With this seed, the walks include a revoke and a network outage. */
const CI_SEED = 2;
const SECONDS = Number(process.env.WALK_SECONDS ?? 0);
const SEED = Number(process.env.WALK_SEED ?? CI_SEED);
const STEPS = 40;
/**
 * How long a page may take to catch up with the database, in seconds of its own clock. It polls more often, and a retry
 * window lasts longer, so a false statement doesn't become true meanwhile.
 */
const CATCH_UP_SECONDS = 40;
/** And in real time, for a loaded machine. */
const CATCH_UP_MS = 15_000;
const WALK_MS = 140_000;

const sites = [await newSite(false), await newSite(true)];
const inspect = await newInspector();
/** How often each claim was checked. */
const checked = {};

/** What the people of a walk know, and what they have agreed to. */
function newModel(network) {
  let serial = 0;
  const answersTo = (pattern) => network.log.filter(({ url, status }) => pattern.test(url) && status < 300);
  const model = {
    submitted: [],
    /** For each stored secret, the form that it came from. */
    formOf: new Map(),
    inspected: new Set(),
    /** The links that the sender has seen, by their secret's id, oldest first. */
    shown: new Map(),
    cleared: new Set(),
    agreed: new Set(),
    nextSerial: () => ++serial,
    made: (id) =>
      answersTo(/^\/(secrets|requests)$/)
        .map(({ body }) => JSON.parse(body))
        .find((made) => made.id === id),
    discarded: () =>
      answersTo(/received$/)
        .filter(({ sent }) => sent.includes('discard'))
        .map(({ url }) => url.split('/')[2]),
    pressed({ control, secrets, wasAsked }) {
      if (!wasAsked) return;
      for (const id of secrets) model.agreed.add(`${control} ${id}`);
      if (!['clear-all', 'sign-out-forget'].includes(control)) return;
      for (const id of model.shown.keys()) model.cleared.add(id);
    },
  };
  return model;
}

async function newWorld(site) {
  const { database, network, server } = site;
  network.restore();
  await database.sql`delete from secrets`;
  network.log.length = 0;
  const model = newModel(network);
  const client = createClient({ url: server.address, retryForMs: 0 });
  const first = await visit('about:blank', PHONE);
  const context = first.context();
  await context.clock.install();
  await context.exposeFunction('reportSubmitted', (form) => model.submitted.push(form));
  await context.addInitScript(installObservers);
  context.on('dialog', (dialog) => dialog.accept().catch(() => {}));
  const newest = () => [...model.shown.keys()].at(-1);

  async function checkRules() {
    for (const [tab, page] of Object.entries(world.tabs)) {
      // Back or a stray tap may have led to the provider's form.
      if (new URL(page.url()).origin === site.issuer) await world.reopen(tab);
    }
    const tabs = await Promise.all(Object.values(world.tabs).map((page) => page.evaluate(look)));
    const secrets = await secretsIn(database);
    for (const { id, links } of tabs) if (links) model.shown.set(id, links);
    const claims = [];
    for (const [rule, check] of Object.entries(RULES)) {
      function must(claim, holds, evidence, options) {
        const message = `Rule ${rule}: this doesn't hold: ${claim}.`;
        if (!holds) throw Object.assign(new Error(`${message} ${JSON.stringify(evidence)}`), options);
        claims.push(`${rule[0]}: ${claim}`);
      }
      // The other person's tab shares the browser, but its Recent was drawn before the sender's later secrets.
      await check({
        model,
        inspect: (...what) => inspect(site, ...what),
        secrets,
        tabs: [tabs[0], { ...tabs[1], rows: null }],
        must,
      });
    }
    for (const claim of claims) checked[claim] = (checked[claim] ?? 0) + 1;
  }

  const world = {
    model,
    network,
    tabs: {},
    steps: [],
    close: () => context.close(),
    settle: () => sleep(80),
    async reopen(tab, path = '/') {
      await world.tabs[tab]?.close();
      const links = tab === 'other' && model.shown.get(newest());
      const link = links && (model.formOf.has(newest()) ? links.opening : links.handed);
      // Until there is a link, the other person has a page without a form.
      const start = network.address + (tab === 'other' ? '/s/x' : path);
      world.tabs[tab] = await visit(link || start, { beside: first });
    },
    async pass(seconds) {
      await passTime(database.sql, seconds);
      await context.clock.fastForward(seconds * 1000);
    },
    async signInIfAsked(tab) {
      const page = world.tabs[tab];
      const link = await page.$('main a.button[href*="/sign-in"]');
      if (!link) return;
      await Promise.all([page.waitForNavigation(), link.evaluate((one) => one.click())]);
      if (await page.$('[name=account]')) {
        await page.fill('[name=account]', ACCOUNT);
        await Promise.all([page.waitForNavigation(), page.keyboard.press('Enter')]);
      }
      checked['someone signed in'] = (checked['someone signed in'] ?? 0) + 1;
    },
    endSession: () => context.clearCookies({ name: /readonce/ }),
    // The secret may need a passphrase or a sign-in.
    readElsewhere: () =>
      newest() &&
      client.read(model.shown.get(newest()).opening.replace(network.address, server.address)).catch(() => {}),
    async take(name, run) {
      world.steps.push(name);
      // If the page navigates in the meantime, the rest of the step is dropped, as it would be for a person.
      await Promise.resolve(run(world)).catch((error) => {
        if (!/context was destroyed|navigat|ERR_ABORTED|not attached|detached/i.test(error.message)) throw error;
      });
      await world.settle();
      const deadline = Date.now() + CATCH_UP_MS;
      for (let tries = 0; ; tries++) {
        try {
          return await checkRules();
        } catch (error) {
          if (error.atOnce || Date.now() > deadline)
            throw new Error(`${error.message}\nAfter:\n${world.steps.join('\n')}`);
        }
        if (tries > 0 && tries * 4 <= CATCH_UP_SECONDS) await world.pass(4);
        await sleep(50 * tries);
      }
    },
  };
  for (const tab of ['sender', 'other']) await world.reopen(tab);
  await world.signInIfAsked('sender');
  return world;
}

test.skipIf(!browser)('the pages keep their four rules', { timeout: 300_000 + SECONDS * 1000 }, async () => {
  let walked = 0;
  const property = fc.asyncProperty(walks(STEPS), async (steps) => {
    const real = await newWorld(sites[walked++ % sites.length]);
    const stuck = sleep(WALK_MS, undefined, { ref: false }).then(
      () => `Stuck at the last of:\n${real.steps.join('\n')}`,
    );
    const complaint = await Promise.race([fc.asyncModelRun(() => ({ model: real.model, real }), steps), stuck]);
    if (complaint) throw new Error(complaint);
    await real.close();
  });
  // The timing of a browser isn't repeatable enough to shrink a failure. Its message lists the steps.
  const walk = (seed) =>
    fc.assert(property, { seed, numRuns: sites.length, endOnFailure: true, includeErrorInReport: true });
  for (const end = Date.now() + SECONDS * 1000; walked === 0 || Date.now() < end; ) {
    await walk(SECONDS ? Math.floor(Math.random() * 2 ** 31) : SEED);
  }
  if (SECONDS || process.env.WALK_SEED) console.log(`${walked * STEPS} steps`, checked);
  for (const seen of [/^1/, /^2/, /^3/, /^4/, /upload/, /end to end/, /signed in/]) {
    expect(Object.keys(checked)).toContainEqual(expect.stringMatching(seen));
  }
});

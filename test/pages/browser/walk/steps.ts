// What people, the clock and the network can do in a walk, as fast-check commands. `world` is in walk.test.ts.
import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { file } from '../../../support/browser.ts';
import { aim } from './observe.ts';
import { ACCOUNT } from './sites.ts';

/** The sender's tab also makes requests. The other person's reads a secret or answers a request. */
const TABS = ['sender', 'other'];

/** Matches every control that moves the flow forward, except links that open another tab. */
const ANY_CONTROL =
  'main :is(button, summary, a:not([target], [download])), nav a, #recent :is(a, button, summary), #account button';
const MAIN_CONTROL = 'main .actions > :is(button, a):not(.quiet, [data-copy], [download])';
const QUESTION = '.ask-first:not([open]) summary, #sign-out';
const RISKY_CONTROL = `#cancel, ${QUESTION}`;
const ANSWER = '.ask-first button, #account > div button';

/** The form sends a file of this size as an upload. */
const LARGE = randomBytes(600_000);

const step = (name, run) => ({ check: () => true, run: (_, world) => world.take(name, run), toString: () => name });

async function tap({ model, tabs, steps }, tab, selector, { choice = 0, corner = 0, twice = false }) {
  const page = tabs[tab];
  // A tab in the background takes a second over each tap.
  await page.bringToFront();
  const target = await page.evaluate(aim, [selector, choice, corner]);
  if (!target) return;
  model.pressed(target);
  steps.push(`  on ${target.control || target.label}`);
  if (!twice) return page.touchscreen.tap(target.x, target.y);
  // The page must see a double tap, however slowly a loaded machine delivers the second one.
  await page.evaluate(
    '{ const now = performance.now(); window.realNow = performance.now; performance.now = () => now; }',
  );
  await page.touchscreen.tap(target.x, target.y);
  // Long enough for the next screen to appear. Whatever this tap lands on, nobody has agreed to it.
  await page.waitForTimeout(120);
  await page.touchscreen.tap(target.x, target.y);
  await page.evaluate('performance.now = window.realNow ?? performance.now; 0');
}

const aiming = fc.record({ choice: fc.nat(20), corner: fc.nat(3), twice: fc.boolean() });
const pressing = (name, selector) =>
  fc
    .tuple(fc.constantFrom(...TABS), aiming)
    .map(([tab, how]) =>
      step(`${tab} presses ${name} ${JSON.stringify(how)}`, (world) => tap(world, tab, selector, how)),
    );

/** Like a person, it can type only where the page lets it put the focus. */
async function type(page, selector, text) {
  const hasFocus = await page.evaluate((selector) => {
    const field = document.querySelector(selector);
    field?.closest('details')?.setAttribute('open', '');
    field?.focus();
    field?.select();
    return field === document.activeElement;
  }, selector);
  if (hasFocus) await page.keyboard.insertText(text);
}

const EDITS = {
  text: (page, serial) => type(page, 'textarea', `text ${serial}`),
  passphrase: (page) => type(page, '#passphrase', 'words'),
  views: (page) => type(page, '#max_views', '2'),
  file: async (page, serial) => (await page.$('#file'))?.setInputFiles(file(`file-${serial}`, 'x')),
  upload: async (page, serial) => (await page.$('#file'))?.setInputFiles(file(`large-${serial}`, LARGE)),
  reader: (page) => type(page, '#reader_email', ACCOUNT),
  encryption: (page) => page.evaluate("document.querySelector('#end_to_end')?.click()"),
  removal: (page) => page.evaluate("document.querySelector('[data-remove]')?.click()"),
};
const edit = ({ tabs, model }, tab, kind) => EDITS[kind](tabs[tab], model.nextSerial());

const MOVES = {
  reloads: (world, tab) => world.tabs[tab].reload(),
  'goes back': async (world, tab) => {
    await world.tabs[tab].goBack();
    if (world.tabs[tab].url() === 'about:blank') await world.tabs[tab].goForward();
  },
  'closes the tab': (world, tab) => world.reopen(tab),
};

const sendingAnswer = /^(PATCH|POST \/(secrets$|requests$|requests.*fill))/;
const FAULTS = {
  'the next answer is delayed': (network) => network.hold(/^POST/),
  'the next answer is lost': (network) => network.lose(/^POST/),
  'the line goes down': (network) => network.down(),
};

const tab = fc.constantFrom(...TABS);
const editKind = fc.constantFrom(...Object.keys(EDITS));

/** Several presses in one step, so that a short walk gets as far as a long one. */
const send = fc
  .tuple(fc.constantFrom('sender', 'sender', 'other'), editKind, aiming, fc.boolean())
  .map(([tab, kind, how, slow]) =>
    step(`${tab} edits the ${kind} and sends${slow ? ' slowly' : ''} ${JSON.stringify(how)}`, async (world) => {
      // The network works most of the time, or few walks would manage to send anything.
      if (how.choice % 4 > 0) world.network.restore();
      if (!(await world.tabs[tab].$('textarea')))
        await world.reopen(tab, tab === 'sender' && how.choice % 3 === 0 ? '/request' : undefined);
      await world.settle();
      await world.signInIfAsked(tab);
      for (const each of ['text', kind]) await edit(world, tab, each);
      if (slow) world.network.hold(sendingAnswer);
      await tap(world, tab, MAIN_CONTROL, how);
      if (!slow) return;
      await world.settle();
      await world.pass(2);
      for (const each of ['text', kind]) await edit(world, tab, each);
      if (how.corner < 3) await tap(world, tab, '#cancel', {});
      if (how.corner < 2) world.network.restore();
    }),
  );

const open = aiming.map((how) =>
  step(`other opens the newest link and presses on ${JSON.stringify(how)}`, async (world) => {
    await world.reopen('other');
    for (const kind of ['text', 'passphrase']) {
      await world.settle();
      if (await world.tabs.other.$('#create')) return;
      await edit(world, 'other', kind);
      if (kind === 'text' || (await world.tabs.other.$('#passphrase'))) await tap(world, 'other', MAIN_CONTROL, how);
      await world.settle();
      await world.signInIfAsked('other');
    }
  }),
);

const agree = fc.tuple(tab, aiming, fc.constantFrom(undefined, ...Object.keys(FAULTS))).map(([tab, how, fault]) =>
  step(`${tab} is asked and agrees${fault ? `, as ${fault}` : ''} ${JSON.stringify(how)}`, async (world) => {
    await tap(world, tab, '#arrival #more:not([open]) > summary', {});
    await tap(world, tab, QUESTION, { ...how, twice: false });
    if (fault && how.corner < 2) FAULTS[fault](world.network);
    await tap(world, tab, ANSWER, how);
  }),
);

const WEIGHTED = [
  [4, agree],
  [6, send],
  [4, open],
  [3, pressing('the main button', MAIN_CONTROL)],
  [3, pressing('any control', ANY_CONTROL)],
  [3, pressing('Cancel or an action that asks', RISKY_CONTROL)],
  [1, pressing('an answer to a question', ANSWER)],
  [
    2,
    fc.tuple(tab, editKind).map(([tab, kind]) => step(`${tab} edits the ${kind}`, (world) => edit(world, tab, kind))),
  ],
  [
    3,
    fc
      .tuple(tab, fc.constantFrom(...Object.keys(MOVES)))
      .map(([tab, move]) => step(`${tab} ${move}`, (world) => MOVES[move](world, tab))),
  ],
  [2, fc.constantFrom(66, 66, 3700).map((seconds) => step(`${seconds} s pass`, (world) => world.pass(seconds)))],
  [2, fc.constantFrom(...Object.keys(FAULTS)).map((fault) => step(fault, ({ network }) => FAULTS[fault](network)))],
  [4, fc.constant(step('the line is back', ({ network }) => network.restore()))],
  [1, fc.constant(step('the session ends', (world) => world.endSession()))],
  [1, fc.constant(step('someone else reads the newest secret', (world) => world.readElsewhere()))],
];

/** Every walk starts with this, so that there is a secret for its other steps to be about. */
const FIRST = step('sender uploads a file', async (world) => {
  await edit(world, 'sender', 'upload');
  await world.tabs.sender.click('#submit');
  await world.tabs.sender.waitForSelector('#link');
});

export function walks(length) {
  const anyStep = fc.oneof(...WEIGHTED.map(([weight, arbitrary]) => ({ weight, arbitrary })));
  return fc.noBias(fc.array(anyStep, { minLength: length, maxLength: length })).map((steps) => [FIRST, ...steps]);
}

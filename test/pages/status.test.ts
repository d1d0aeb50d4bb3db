// How the pages and the command put a status into words.
import { expect, test } from 'vitest';
import { describe } from '../../src/cli/manage.ts';
import { nextReceipt } from '../../src/pages/browser/receipts/state.ts';
import en from '../../src/pages/texts/languages/en.ts';
import { receiptScreen } from '../../src/pages/views/receipt.ts';
import { rowList } from '../../src/pages/views/team/list.ts';
import { createView } from '../../src/pages/views/view.ts';

const view = createView({ base: '', query: '', texts: { ...en.common, ...en.sender, ...en.team } }, 'en', 'UTC');
const LATER = '2099-01-03T00:00:00.000Z';
const read = {
  id: '3f0c8f0e-5b1a-4c57-9d0b-6f1f4f6f2a77',
  state: 'read',
  views: 1,
  max_views: 1,
  created_at: '2099-01-01T00:00:00.000Z',
  expires_at: '2099-01-02T00:00:00.000Z',
  last_read_at: '2099-01-01T12:00:00.000Z',
  kind: 'secret',
  filled_at: null,
  reference: null,
  creator: null,
  received: 0,
  reader_email: null,
  revoked_by: null,
  open_until: null,
};

/** The text of the receipt, and of the row on /sent. */
const pagesFor = (status) =>
  [receiptScreen(view, status, {}, '').main, rowList(view, [status])].map((page) => `${page}`.replace(/<.*?>/g, ''));
const both = (text) => Array(2).fill(expect.stringMatching(text));

test.each([
  ['sender', /Revoked on Jan 3, 2099.* sends nothing more/, `revoked by the sender at ${LATER}`],
  ['operator', /took it down on Jan 3, 2099.* sends nothing more/, `revoked by the operator at ${LATER}`],
  ['reader', /Revoked on Jan 3, 2099.* sends nothing more/, `revoked by the reader; revoked again at ${LATER}`],
])('a revoke after the end is reported, with revoked_by %s', (revoked_by, onPages, inCommand) => {
  const status = { ...read, revoked_by, stopped_at: LATER };
  expect(pagesFor(status)).toEqual(both(onPages));
  expect(describe(status)).toContain(`${inCommand}: the server sends nothing more, but a download`);
});

test.each([
  ['Waiting', { state: 'pending', views: 0, last_read_at: null }],
  ['Opened', {}],
  ['Arrived', { received: 1 }],
  ['Expired', { state: 'expired', views: 0, last_read_at: null }],
  ['Revoked', { state: 'revoked', views: 0, last_read_at: null, revoked_by: 'sender' }],
])('a receipt leads with %s', (word, fields) => {
  const lifetimes = { ...view, defaultLifetime: 3600 };
  expect(receiptScreen(lifetimes, { ...read, ...fields }, {}, '').title).toBe(word);
});

test('a secret that was only read is not called revoked', () => {
  expect([...pagesFor(read), describe(read)].join()).not.toMatch(/revoked|sends nothing more/i);
});

test("a status that arrives late doesn't erase the revoke", () => {
  const known = { contact: 'live', status: { ...read, stopped_at: LATER }, heardAt: 0, isSending: false };
  expect(nextReceipt(known, { type: 'status', status: read, at: 1 }).status.stopped_at).toBe(LATER);
});

test('an expired secret with an open retry window says so, and can be revoked', () => {
  const status = { ...read, state: 'expired', max_views: 2, open_until: LATER };
  expect(pagesFor(status)).toEqual(both(/expired since\. .*can still fetch it until Jan 3.*Yes, revoke it/s));
  expect(describe(status)).toContain(`can be fetched again until ${LATER}`);
});

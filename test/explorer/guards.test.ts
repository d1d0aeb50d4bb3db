// Shows that the explorer finds faults. Each test removes one guard from a statement before it is sent to the database.
import { expect, test } from 'vitest';
import {
  confirmer,
  discarder,
  expiry,
  giver,
  guesser,
  keyedPinGuesser,
  longWindowEnd,
  mailer,
  partSweeper,
  patientReader,
  pinGuesser,
  pinReader,
  reader,
  revoker,
  sender,
  sweeper,
  terminator,
  watcher,
  windowEnd,
} from './actors.ts';
import { explore, ordersOf } from './explore.ts';
import { scenarioOf } from './scenarios.ts';
import { CLAIM, newStage } from './stage.ts';

const stage = await newStage();
const anyone = reader();
const a = reader('a');

// Text that only one statement has.
const FIND_CLAIM = '= any(claim_ids)';
const REPLAY = "'secret.repeated'";
const GUESS = 'destroyed as';
const FILL = 'fill_mac = $,';
const CONFIRM = 'first_time as';
const DISCARD = 'set discarded = true';
const REVOKE = 'as stopped';
const PIN = 'as matches';
const NEW_PIN = 'replaced as';
const ATTACH = "set state = 'attached'";
const UNNEEDED = 'upload_id = u.id';

/** In the statement that has the text `within`, `from` becomes `to`. `$` stands for a parameter. */
const GUARDS = {
  'a claim needs a pending secret': {
    edit: { within: CLAIM, from: "state = 'pending' and", to: '' },
    scenario: ['arriving, with a view left', reader('b'), discarder('a')],
    breaks: 'a final state stays',
  },
  'a claim looks at the expiry again': {
    edit: { within: CLAIM, from: 'and expires_at > now()', to: '' },
    scenario: ['one view', anyone, expiry],
    breaks: 'nothing is revealed after the end, or to a wrong passphrase',
  },
  'a claim answers only if it got a view': {
    edit: { within: CLAIM, from: 'max_views - views as views_left, has_envelope from changed', to: '0 as views_left' },
    scenario: ['one view', anyone, anyone],
    breaks: 'no more views are handed out than max_views',
  },
  'a second claim with the same key is undone': {
    edit: { within: CLAIM, from: 'from changed)', to: 'from changed on conflict do nothing)' },
    scenario: ['two views', a, a],
    breaks: 'a key gets one view at a time',
  },
  'a claim that is sent twice spends one view': {
    edit: { within: CLAIM, from: '<> all(claim_ids)', to: 'is not null' },
    scenario: ['two views', anyone],
    losses: 1,
    breaks: 'no view is spent for nobody',
  },
  'a claim is recognised after the last view': {
    edit: { within: FIND_CLAIM, from: 'where id', to: 'where header is not null and id' },
    scenario: ['one view', anyone],
    losses: 1,
    breaks: 'no view is spent for nobody',
  },
  "a claim that is sent again can't take another reader's view": {
    edit: { within: FIND_CLAIM, from: '= any(claim_ids)', to: 'is not null' },
    scenario: ['one view', anyone, anyone],
    losses: 1,
    breaks: 'no more views are handed out than max_views',
  },
  'a revoke wins against a claim that is sent again': {
    edit: { within: REVOKE, from: ', claim_ids = null', to: '' },
    scenario: ['one view', anyone, revoker],
    losses: 1,
    breaks: 'nothing is revealed after the end, or to a wrong passphrase',
  },
  'an expiry leaves the envelope to a retry window': {
    edit: { within: "'secret.expired'", from: /views = 0/g, to: 'true' },
    scenario: ['expired in a retry window', watcher],
    breaks: 'a reader with a key can recover',
  },
  "the last view keeps the body for another reader's retry": {
    edit: { within: CLAIM, from: 'body = case when max_views = 1', to: 'body = case when views + 1 = max_views' },
    scenario: ['two views', anyone, a],
    breaks: 'a reader with a key can recover',
  },
  'the last view erases the body': {
    edit: { within: CLAIM, from: 'body = case when max_views = 1', to: 'body = case when false' },
    scenario: ['one view', anyone, anyone],
    breaks: 'what nobody can need is erased',
  },
  "a replay needs the reader's own copy": {
    edit: { within: REPLAY, from: 'r.key_hash = $', to: '$::bytea is not null' },
    scenario: ['one view', a, reader('b')],
    breaks: 'no more views are handed out than max_views',
  },
  'a replay needs a copy that is still live': {
    edit: { within: REPLAY, from: 'and r.retry_until > now()', to: '' },
    scenario: ['read, in its retry window', a, windowEnd],
    breaks: 'no more views are handed out than max_views',
  },
  'only a lapsed copy makes way for a new read': {
    edit: { within: 'and key_hash = $ and retry_until <= now()', from: 'retry_until <= now()', to: 'true' },
    scenario: ['a lapsed retry copy', a, a],
    breaks: 'a key gets one view at a time',
  },
  'a replay needs an envelope that is still there': {
    edit: { within: REPLAY, from: '(header is not null) and', to: '' },
    scenario: ['read, in its retry window', a, revoker],
    breaks: 'nothing is revealed after the end, or to a wrong passphrase',
  },
  'a wrong guess needs an envelope that is still there': {
    edit: { within: GUESS, from: '(header is not null) and', to: '' },
    scenario: ['read, with one attempt left', guesser('a'), guesser('a', 'other')],
    breaks: 'at most five wrong guesses get a verdict',
  },
  'a wrong guess looks at the expiry again': {
    edit: { within: GUESS, from: 'and expires_at > now()) for update', to: ') for update' },
    scenario: ['one attempt left', guesser(), expiry],
    breaks: 'nothing changes after the end',
  },
  'a repeated guess is recognised': {
    edit: { within: GUESS, from: 'wrong_passphrases && $::text[]', to: '$::text[] is null' },
    scenario: ['one attempt left after a guess with a key', guesser('a')],
    breaks: 'a guess uses one attempt, however often it is repeated',
  },
  'another guess under the same key counts': {
    edit: {
      within: GUESS,
      from: 'wrong_passphrases && $::text[]',
      to: '$::text[] is null or cardinality(wrong_passphrases) > 0',
    },
    scenario: ['one attempt left after a guess with a key', guesser('a', 'other')],
    breaks: 'at most five wrong guesses get a verdict',
  },
  'a repeated wrong PIN is recognised': {
    edit: { within: PIN, from: 'wrong_guesses && $::text[]', to: '$::text[] is null' },
    scenario: ['a PIN with one try left after a guess with a key', keyedPinGuesser('a'), pinReader('a')],
    breaks: 'a PIN that works is not refused',
  },
  'a new PIN forgets the wrong guesses at the one before': {
    edit: { within: NEW_PIN, from: ', wrong_guesses = null', to: '' },
    scenario: ['a PIN with one try left after a guess with a key', mailer, keyedPinGuesser('a')],
    breaks: 'each wrong PIN uses one try',
  },
  'a revoke knows whether it stopped anything': {
    edit: { within: REVOKE, from: 'was_open as stopped', to: 'had_view as stopped' },
    scenario: ['read, in its retry window', revoker],
    breaks: 'a secret is revealed only while it has an open_until, and callers are told that',
  },
  'a discard can be repeated': {
    edit: { within: DISCARD, from: 'and r.discarded', to: 'and false' },
    scenario: ['arriving, with a view left', discarder('a')],
    losses: 1,
    breaks: 'a view arrives once, and only on the word of its reader',
  },
  "a view's entry names its request": {
    edit: { within: CLAIM, from: 'from audit_on', to: 'from audit_on where false' },
    scenario: ['one view', anyone],
    breaks: 'audit entries equal changes',
  },
  'a read that is repeated from another address is recorded': {
    edit: { within: REPLAY, from: 'from audit_on', to: 'from audit_on where false' },
    scenario: ['read, in its retry window', patientReader('a')],
    breaks: 'each address that gets a view has one entry for it',
  },
  'a fill needs a request that is unfilled': {
    edit: { within: FILL, from: 'and filled_at is null', to: '' },
    scenario: ['a request', giver('one'), giver('two')],
    breaks: 'one fill wins',
  },
  'a fill looks at the expiry again': {
    edit: { within: FILL, from: 'and expires_at > now()', to: '' },
    scenario: ['a request', giver('one'), expiry],
    breaks: 'one fill wins',
  },
  'a fill is recognised when its answer was lost': {
    edit: { within: FILL, from: 'fill_mac = $', to: 'fill_mac = substr($::bytea, 2)' },
    scenario: ['a request', giver('one', 'g')],
    losses: 1,
    breaks: 'one fill wins',
  },
  'a revoke leaves a final state alone': {
    edit: { within: REVOKE, from: 'else state end', to: "else 'revoked' end" },
    scenario: ['one view', anyone, revoker],
    breaks: 'a final state stays',
  },
  'a status writes an expiry down before it tells it': {
    edit: { within: 'as overdue', from: 'expires_at <= now()) as overdue', to: 'false) as overdue' },
    scenario: ['one view', watcher, expiry],
    breaks: 'a receipt tells the truth',
  },
  'the sweeper waits for the end of the retry window': {
    edit: { within: 'order by retry_until', from: /retry_until <= now\(\)/g, to: 'true' },
    scenario: ['one view', a, sweeper],
    breaks: 'a reader with a key can recover',
  },
  'a confirmation counts once': {
    edit: { within: CONFIRM, from: 'and not confirmed', to: '' },
    scenario: ['arriving, with a view left', confirmer('a'), confirmer('a')],
    breaks: 'a view arrives once, and only on the word of its reader',
  },
  'a confirmation shortens the window': {
    edit: {
      within: CONFIRM,
      from: 'confirmed = true, retry_until = least(',
      to: 'confirmed = true, retry_until = greatest(',
    },
    scenario: ['arriving at two readers', confirmer('a'), windowEnd, a],
    breaks: 'only an open window is replayed',
  },
  'only a key that has read may discard': {
    edit: { within: DISCARD, from: 'r.key_hash = $', to: '$::bytea is not null' },
    scenario: ['arriving, with a view left', discarder('b')],
    breaks: 'a secret ends only with cause',
  },
  "a discard leaves the other readers' windows": {
    edit: { within: 'with erased as', from: 'r.retry_until > now()', to: 'false' },
    scenario: ['arriving at two readers', discarder('a')],
    breaks: 'a reader with a key can recover',
  },
  'a PIN gets only five wrong tries': {
    edit: { within: PIN, from: /tries_left > 0 and/g, to: '' },
    scenario: ['a PIN with one try left', pinGuesser, pinReader('a')],
    breaks: 'a view takes the newest PIN, within its time and its five wrong tries',
  },
  'a PIN lapses': {
    edit: { within: PIN, from: 'and expires_at > now()', to: '' },
    scenario: ['a PIN with one try left', windowEnd, pinReader('a')],
    breaks: 'a view takes the newest PIN, within its time and its five wrong tries',
  },
  'a new PIN has new tries': {
    edit: { within: NEW_PIN, from: 'tries_left = $', to: 'tries_left = least(tries_left, $)' },
    scenario: ['a PIN with one try left', pinGuesser, mailer],
    breaks: 'a PIN that works is not refused',
  },
  'attaching needs an open upload': {
    edit: { within: ATTACH, from: "and state = 'open'", to: '' },
    scenario: ['a finished upload', sender, terminator],
    breaks: 'an upload is attached only while it is open',
  },
  'attaching looks at the time again': {
    edit: { within: ATTACH, from: 'and keep_until > now()', to: '' },
    scenario: ['a finished upload', sender, longWindowEnd],
    breaks: 'an upload is attached only while it is open',
  },
  'the answer to a create is kept': {
    edit: { within: ATTACH, from: 'answer = $', to: 'answer = case when $::bytea is null then answer end' },
    scenario: ['a finished upload', sender],
    losses: 1,
    breaks: 'an upload is not lost with the answer to its create',
  },
  'a view holds the parts': {
    edit: { within: UNNEEDED, from: 'r.parts_until > now()', to: 'r.view < 0' },
    scenario: ['an attached upload', anyone, partSweeper],
    breaks: 'parts stay while anyone can need them',
  },
  'a revocation lets go of the parts': {
    edit: { within: REVOKE, from: ', upload_id = null', to: '' },
    scenario: ['an upload that is arriving', revoker],
    breaks: 'a sweep deletes the parts that nobody can need',
  },
};

/** A statement's text, with `$` for each parameter, and the parameters. Its fragments are written out. */
function flatten({ strings, args }) {
  let text = strings[0];
  const values = [];
  for (const [index, arg] of args.entries()) {
    const inner = arg?.strings ? flatten(arg) : { text: '$', values: [arg] };
    text += inner.text + strings[index + 1];
    values.push(...inner.values);
  }
  return { text: text.replace(/\s+/g, ' '), values };
}

test.each(Object.entries(GUARDS))('it is caught if this no longer holds: %s', async (_, guard) => {
  const { within, from, to } = guard.edit;
  let edits = 0;
  function rewrite(sql, statement) {
    const { text, values } = flatten(statement);
    const edited = text.replace(from, () => to);
    if (!text.includes(within) || edited === text) return undefined;
    edits++;
    const parts = edited.split('$');
    return sql(Object.assign(parts, { raw: parts }), ...values);
  }

  const scenario = scenarioOf(guard.scenario, guard.losses);
  expect((await explore(stage, scenario)).fault).toBeUndefined();
  const { fault } = await explore(stage, scenario, rewrite);
  expect(edits, `statements that have "${within}" and "${from}"`).toBeGreaterThan(0);
  expect(fault?.broken).toContain(guard.breaks);
});

test('it is caught if a change has no event', async () => {
  const rewrite = (sql, { strings }) =>
    strings[0].includes('update reads') ? sql`delete from notify_outbox` : undefined;
  const { fault } = await explore(stage, scenarioOf(['one view', anyone, revoker]), rewrite);
  expect(fault.broken).toEqual(['events equal changes']);
});

test('it is caught if a change has no audit entry', async () => {
  const rewrite = (sql, { strings }) =>
    strings[0].includes('update reads') ? sql`delete from audit_inbox` : undefined;
  const { fault } = await explore(stage, scenarioOf(['one view', anyone, revoker]), rewrite);
  expect(fault.broken).toContain('audit entries equal changes');
});

test('actors with 1, 2 and 3 statements are run in all 60 orders, each once', async () => {
  const counting = (count) => ({
    name: `${count}`,
    async act({ db }) {
      for (let sent = 0; sent < count; sent++) await db.run(db.sql`select`);
      return { kind: 'done' };
    },
  });
  const orders = [];
  for await (const { steps } of ordersOf(stage, scenarioOf(['one view', ...[1, 2, 3].map(counting)]))) {
    orders.push(steps.map(({ actor }) => actor.name).join());
  }
  expect([orders.length, new Set(orders).size]).toEqual([60, 60]);
});

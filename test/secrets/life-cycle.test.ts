// What a row holds after each change, and what every part of the product says about the secret then.
import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { revokeAllAsOperator } from '../../src/access/list.ts';
import { revokeAsOperator } from '../../src/secrets/revoke.ts';
import { drained, newMailServer, newReceiver } from '../events/receivers.ts';
import { bearer, newKey } from '../support/api.ts';
import { expectProblem, newDatabase, newFolder, newServer } from '../support/setup.ts';
import { streaming, uploaded } from '../support/uploads.ts';

const database = await newDatabase();
const smtp = await newMailServer();
const receiver = await newReceiver();
const server = await newServer(database, {
  ...smtp.settings,
  ...receiver.settings,
  FILE_STORE: newFolder(),
  AUDIT_RETENTION: '1d',
});
const { db } = server.services.secrets;
const DAY = 86_400;

const say = ({ id }, key, fields = {}) => server.call('POST', `/secrets/${id}/received`, fields, key);
const discard = (made, key) => say(made, key, { discard: true });
const largeFile = async (fields) => server.create({ ...(await uploaded(server, randomBytes(100))).fields, ...fields });

const RECEIPT = `
  id state views max_views received attempts_left created_at expires_at last_read_at ended_at stopped_at revoked_by
  manage_token_hash creator reference notify_email reader_email fill_header filled_at fill_mac`.split(/\s+/);
const SPENT_VIEWS = ['claim_ids', 'upload_id'];
const ENVELOPE = ['body', 'header', 'wrong_passphrases'];

/** The columns besides the receipt that have a value. A new column is in this list until it is added to the receipt. */
const filled = (row) =>
  Object.keys(row)
    .filter((column) => !RECEIPT.includes(column) && row[column] !== null)
    .sort();

describe('a row that holds a value in every column keeps only what someone can need', () => {
  const KEPT = {
    pending: [...SPENT_VIEWS, ...ENVELOPE, 'wrapped_key'].sort(),
    repeatable: [...SPENT_VIEWS, ...ENVELOPE].sort(),
    draining: SPENT_VIEWS,
    stopped: [],
  };

  /** It has one view left, and the key `first` has an open window. */
  async function crowdedSecret() {
    const reader_email = `${randomBytes(6).toString('hex')}@example.com`;
    const made = await largeFile({ passphrase: 'right', reader_email, max_views: 2, expires_in: '30d' });
    await server.call('POST', `/secrets/${made.id}/pin`, { code: made.code });
    const [pin] = /\d{8}/.exec(smtp.mails.at(-1).body);
    const read = (key, passphrase = 'right', given = pin) => server.revealWith(made, { passphrase, pin: given }, key);
    const first = newKey();
    await read(first, 'right', '1');
    await read(first, 'wrong');
    await read(first);
    expect(filled(await database.row(made))).toEqual(KEPT.pending);
    return { made, read, first };
  }

  const closeWindow = ({ sql }, { id }) => sql`update reads set retry_until = now() where secret_id = ${id}`;

  const WAYS = {
    'the last view, with a key': ['repeatable', ({ read }) => read(newKey())],
    "the last view, in another reader's window": ['repeatable', ({ read }) => read()],
    'the last view, with no window open': [
      'draining',
      ({ made, read }) => closeWindow(database, made).then(() => read()),
    ],
    'a discard': ['draining', ({ made, first }) => discard(made, first)],
    'an expiry that a status finds, which leaves the envelope to the sweep': [
      'repeatable',
      ({ made }) => database.age(made, 31 * DAY).then(() => server.status(made)),
    ],
    'an expiry that a sweep finds': ['draining', ({ made }) => database.age(made, 31 * DAY).then(server.sweepNow)],
    'a revoke': ['stopped', ({ made }) => server.revoke(made)],
    'a takedown': ['stopped', ({ made }) => revokeAsOperator(db, made.id)],
    'the end of the last window': [
      'draining',
      async ({ made, read }) => {
        await read(newKey());
        await database.age(made, 100);
        await server.sweepNow();
      },
    ],
    'the fifth wrong passphrase': [
      'stopped',
      async ({ made, read }) => {
        await database.sql`update secrets set attempts_left = 1 where id = ${made.id}`;
        await read(newKey(), 'wrong');
      },
    ],
  };

  test.each(Object.entries(WAYS))('after %s', async (_, [stage, act]) => {
    const secret = await crowdedSecret();
    await act(secret);
    expect(filled(await database.row(secret.made))).toEqual(KEPT[stage]);
    if (stage === 'repeatable') return;
    await server.sweepNow();
    expect([await database.copies(secret.made), await database.pin(secret.made)]).toEqual([0, undefined]);
  });

  test('after a request is answered', async () => {
    const asked = await server.request();
    expect(filled(await database.row(asked))).toEqual([
      'claim_ids',
      'fill_key',
      'fill_message',
      'header',
      'wrapped_key',
    ]);
    await server.fill(asked);
    expect(filled(await database.row(asked))).toEqual(['body', 'claim_ids', 'header', 'wrapped_key']);
  });
});

describe('open_until', () => {
  const secondsLeft = async (made) =>
    Math.round((Date.parse((await server.status(made)).open_until) - Date.now()) / 60_000) * 60;

  test('is the expiry, then the end of the last window, then null, in statuses and events alike', async () => {
    const made = await server.create();
    const key = newKey();
    const statuses = [await server.status(made)];
    expect(statuses[0].open_until).toBe(made.expires_at);
    await server.get(`/secrets/${made.id}?code=${made.code}&confirm=true`, key);
    statuses.push(await server.status(made));
    expect(await secondsLeft(made)).toBe(3600);
    await say(made, key);
    statuses.push(await server.status(made));
    expect(await secondsLeft(made)).toBe(60);

    await drained(database);
    const events = ['secret.created', 'secret.viewed', 'secret.received'].map((type) =>
      receiver.events.find((event) => event.type === type && event.data.id === made.id),
    );
    expect(events.map(({ data }) => data)).toEqual(statuses);

    await database.age(made, 61);
    expect([(await server.status(made)).open_until, (await server.read(made, key)).status]).toEqual([null, 404]);
  });

  test('is null after a read without a key', async () => {
    const made = await server.create();
    await server.read(made);
    expect(await server.status(made)).toMatchObject({ state: 'read', open_until: null });
  });
});

describe.each([
  ['DELETE', (made) => server.revoke(made)],
  ['POST', ({ id, manage_token }) => server.call('POST', `/secrets/${id}/revoke`, undefined, bearer(manage_token))],
])('a revoke by %s', (_, revoke) => {
  async function expectStopped(made, stopped) {
    const answer = await revoke(made);
    expectProblem(answer, 409, 'already_ended', stopped ? /Further downloads are now stopped/ : /too late/);
    expect(answer.json.stopped).toBe(stopped);
  }

  test('ends a pending secret, for its own token alone', async () => {
    const made = await server.create();
    expectProblem(await revoke({ ...made, manage_token: 'other' }), 404, 'not_found');
    expect([(await revoke(made)).status, (await server.read(made)).status]).toEqual([204, 404]);
  });

  test('says that it closed a window, once', async () => {
    const made = await server.create();
    const key = newKey();
    await server.read(made, key);
    await expectStopped(made, true);
    expect((await server.read(made, key)).status).toBe(404);
    const status = await server.status(made);
    expect(status).toMatchObject({
      state: 'read',
      revoked_by: 'sender',
      stopped_at: expect.any(String),
      open_until: null,
    });
    await expectStopped(made, false);
    expect(await server.status(made)).toEqual(status);
  });

  test('leaves no trace if it came too late to stop anything', async () => {
    const made = await server.create();
    await server.read(made);
    const before = await server.status(made);
    await expectStopped(made, false);
    expect(await server.status(made)).toEqual(before);
  });

  test('says that it stopped a download, which has no window and may outlast the expiry', async () => {
    const made = await largeFile({ expires_in: 10 });
    await server.read(made);
    await database.age(made, 20);
    await expectStopped(made, true);
    await expectStopped(made, false);
  });
});

test('a revoke that waits for the last claim says that it closed its window', async () => {
  const made = await server.create();
  const [read, revoked] = await database.race(made, [() => server.read(made, newKey()), () => server.revoke(made)]);
  expect([read.status, revoked.status, revoked.json.stopped]).toEqual([200, 409, true]);
});

test("a discard can be repeated, and tells of another reader's window for as long as that is open", async () => {
  const made = await server.create({ secret: 'x', max_views: 3 });
  const [mine, theirs] = [newKey(), newKey()];
  await server.read(made, mine);
  await server.read(made, theirs);
  const told = async (key) => {
    const { status, headers } = await discard(made, key);
    return [status, headers['readonce-open-until']];
  };
  const first = await told(mine);
  expect([first, await told(mine)]).toEqual(Array(2).fill([204, (await server.status(made)).open_until]));
  expect([await told(theirs), await told(mine), await told(newKey())]).toEqual([
    [204, undefined],
    [204, undefined],
    [404, undefined],
  ]);
  expect(await server.status(made)).toMatchObject({ received: 2, revoked_by: 'reader', open_until: null });
});

describe("a takedown of a creator's secrets", () => {
  const takeDownCreator = (db, creator) => revokeAllAsOperator(db, { creator });
  const by = async (creator, making) => {
    const made = await making;
    await database.sql`update secrets set creator = ${creator} where id = ${made.id}`;
    return made;
  };

  test('covers pending ones, open windows and running downloads, and nothing of anyone else', async () => {
    const [pending, read, finished] = await Promise.all([...'abc'].map(() => by('spam', server.create())));
    const large = await by('spam', largeFile({ expires_in: 10 }));
    const others = await by('Spam', server.create());
    const key = newKey();
    await server.read(read, key);
    await server.read(finished);
    await server.read(large, streaming());
    await database.age(large, 20);

    expect(await takeDownCreator(db, 'spam')).toEqual({ revoked: 1, stopped: 2, known: true });
    expect([(await server.read(pending)).status, (await server.read(read, key)).status]).toEqual([404, 404]);
    expect([(await database.row(large)).upload_id, (await server.read(others)).status]).toEqual([null, 200]);
  });

  test('matches an address whatever the case of its ASCII letters, and knows a name that made nothing', async () => {
    await by('kim.lee@example.com', server.create());
    await by('KIM.lee@example.com', server.create());
    expect(await takeDownCreator(db, '\u212aim.lee@example.com')).toEqual({ revoked: 0, stopped: 0, known: false });
    expect(await takeDownCreator(db, 'Kim.Lee@example.com')).toEqual({ revoked: 2, stopped: 0, known: true });
  });
});

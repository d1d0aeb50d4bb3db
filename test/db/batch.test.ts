import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { batched } from '../../src/db/batch.ts';
import { DatabaseError } from '../../src/db/database.ts';
import { Abandoned } from '../../src/limits/capacity.ts';
import { admitAndStore, create } from '../../src/secrets/create.ts';
import { read } from '../../src/secrets/read.ts';
import { newDatabase, newServer } from '../support/setup.ts';

const database = await newDatabase();
const { secrets: store } = (await newServer(database)).services;
const caller = { gone: () => false, reserveMemory() {}, timings: { queue: 0, hash: 0, database: 0 } };

/** The store, with a list of the statements that it sends. */
function counting(send = store.db.run) {
  const sent = [];
  return { ...store, sent, db: { ...store.db, run: (statement) => sent.push(statement) && send(statement) } };
}

function createAll(own, references, bytes) {
  const terms = (reference, at) => ({
    expires: 100 * (at + 1),
    maxViews: 1,
    creator: null,
    reference,
    notifyEmail: null,
  });
  return Promise.allSettled(
    references.map((reference, at) =>
      create(own, caller, { terms: terms(reference, at), content: { bytes: bytes ?? Buffer.from(reference) } }),
    ),
  );
}

test('creates that arrive together share a statement, and each gets its own result', async () => {
  const own = counting();
  const made = (await createAll(own, ['a"\\', 'b', 'c'])).map(({ value }) => value);
  expect([own.sent.length, made.map(({ expiresAt }) => expiresAt - made[0].expiresAt)]).toEqual([
    1,
    [0, 100_000, 200_000],
  ]);
  const asked = [made[2], { ...made[1], id: crypto.randomUUID() }, made[0]];
  const outcomes = await Promise.all(asked.map((secret) => read(own, caller, secret)));
  expect(outcomes.map(({ content }) => content?.bytes.toString())).toEqual(['c', undefined, 'a"\\']);
});

test.each([
  [64, 1, 1],
  [65, 1, 2],
  [2, 32_768, 1],
  [2, 32_769, 2],
])('%i creates of %i bytes take %i statements', async (count, size, statements) => {
  const own = counting();
  const results = await createAll(own, Array(count).fill('a'), Buffer.alloc(size));
  expect([results.filter(({ value }) => value).length, own.sent.length]).toEqual([count, statements]);
});

test('a create whose caller has left stores nothing', async () => {
  const own = counting();
  const terms = { expires: 100, maxViews: 1 };
  await expect(admitAndStore(own, { ...caller, gone: () => true }, { terms, envelope: {}, size: 1 })).rejects.toThrow(
    Abandoned,
  );
  expect(own.sent).toEqual([]);
});

test('the database has settled only once a batch has ended', async () => {
  const ended = [];
  const sleep = batched((db) => db.run(db.sql`select pg_sleep(0.01)`).finally(() => ended.push('batch')));
  await Promise.all([
    store.db
      .settled()
      .then(nextTurn)
      .then(() => ended.push('settled')),
    sleep(store.db, 1, caller.timings),
  ]);
  expect(ended).toEqual(['batch', 'settled']);
});

test('a bad row fails only its own request', async () => {
  await database.sql`alter table secrets add check (reference <> 'bad')`;
  const before = await database.count();
  const results = await createAll(store, ['good', 'bad', '\0', 'fine']);
  expect([results.map(({ status }) => status), await database.count()]).toEqual([
    ['fulfilled', 'rejected', 'rejected', 'fulfilled'],
    before + 2,
  ]);
});

test('a batch whose outcome is unknown is not sent again', async () => {
  const own = counting(() => Promise.reject(new DatabaseError('CONNECTION_CLOSED', 'lost')));
  expect([(await createAll(own, ['a', 'b'])).map(({ status }) => status), own.sent.length]).toEqual([
    ['rejected', 'rejected'],
    1,
  ]);
});

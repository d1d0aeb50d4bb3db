// Mail beyond a mailbox's hourly limit.
import { expect, test } from 'vitest';
import { claimDigest, EVENTS_PER_DIGEST, holdForDigest, settleDigest } from '../../src/events/digests.ts';
import { MAILS_PER_HOUR } from '../../src/events/mailboxes.ts';
import { backlogs } from '../../src/events/outbox.ts';
import { repeat } from '../support/api.ts';
import { newDatabase, newServer } from '../support/setup.ts';
import { drained, drainedInHaste, newMailServer, outbox, pass, smtpError } from './receivers.ts';

const DESK = 'desk@example.com';
const FAILED = { kind: 'failed', cause: 'no' };
const idsIn = (mails) => mails.flatMap(({ body }) => body.match(/(?<=^Id: ).*/gm)).sort();
const idsOf = ({ events }) => events.map(({ id }) => id);
const waiting = async (database) => (await outbox(database)).filter(({ channel }) => channel === 'digest');
const allWait = (database, count) =>
  expect.poll(async () => (await outbox(database)).map(({ channel }) => channel)).toEqual(Array(count).fill('digest'));

/** Queues events as if they had been over the limit, and the hour had just ended. */
function insertWaiting({ sql }, count, address = DESK) {
  return sql`
    insert into notify_outbox
      (channel, type, address, due_at, secret_id, kind, state, views, max_views, created_at, expires_at)
    select 'digest', 'secret.viewed', ${address}, now(), gen_random_uuid(), 'secret', 'read', 1, 1, now(), now()
    from generate_series(1, ${count})`;
}

/** A node that sends no mail, so that a test can take each step itself. */
async function newIdleNode() {
  const database = await newDatabase();
  const node = await newServer(database);
  return { database, node, db: node.services.secrets.db };
}

test('33 openings and 4 expiries in an hour are 30 mails and a digest of the rest, on two nodes', async () => {
  const [smtp, database] = await Promise.all([newMailServer(), newDatabase()]);
  const server = await newServer(database, smtp.settings);
  await newServer(database, smtp.settings);
  const create = (index) =>
    server.create({ secret: 'hunter2', notify_email: index % 2 ? DESK : 'Desk@example.com', reference: `a\n${index}` });
  const made = await Promise.all(repeat(37, create));
  await Promise.all(made.slice(0, 33).map((one) => server.read(one)));
  await allWait(database, 3);
  for (const one of made.slice(33)) await database.age(one, 7 * 86_400);
  await server.sweepNow();
  await allWait(database, 7);
  expect(smtp.mails).toHaveLength(MAILS_PER_HOUR);
  expect(smtp.mails.filter(({ body }) => body.includes('will come in one mail'))).toHaveLength(1);
  expect(await backlogs(server.services.secrets.db)).toEqual([{ channel: 'mail', events: 7, seconds: 0 }]);

  await pass(database, 3600);
  await drained(database);
  expect(smtp.mails.slice(MAILS_PER_HOUR)).toMatchObject([{ subject: '7 more events for your secrets' }]);
  const { body } = smtp.mails.at(-1);
  for (const line of ['3 x Your secret was opened', '4 x Your secret has expired', 'Reference: "a\\n36"']) {
    expect(body.split('\n')).toContain(line);
  }
  expect(idsIn(smtp.mails)).toEqual(made.map(({ id }) => id).sort());
});

test('spellings of a mailbox share its limit, also for digests, and see only their own events', async () => {
  const [smtp, database] = await Promise.all([newMailServer(), newDatabase()]);
  await newServer(database, smtp.settings);
  await insertWaiting(database, 2, 'calm@example.com');
  for (let tag = 0; tag < MAILS_PER_HOUR + 2; tag++) await insertWaiting(database, 1, `fl.ood+${tag}@example.com`);
  await expect.poll(async () => (await waiting(database)).map(({ attempts }) => attempts)).toEqual([0, 0]);
  await expect.poll(() => smtp.mails.length).toBe(MAILS_PER_HOUR + 1);
  await expect.poll(() => database.sql`select from notify_outbox where due_at > now() + '50m'`).toHaveLength(2);

  await pass(database, 3600);
  await drained(database);
  expect(smtp.mails.map((mail) => idsIn([mail]).length).sort()).toEqual([...Array(MAILS_PER_HOUR + 2).fill(1), 2]);
});

test('a digest that the mail server defers is sent later, whole', async () => {
  let deferrals = 2;
  const smtp = await newMailServer({
    onRcptTo: (_to, _session, done) => done(deferrals-- > 0 ? smtpError(451) : null),
  });
  const database = await newDatabase();
  await newServer(database, smtp.settings);
  await insertWaiting(database, 5);
  await drainedInHaste(database);
  expect(smtp.mails.map((mail) => idsIn([mail]).length)).toEqual([5]);
});

test('of many nodes that claim a digest at once, one gets all of it', async () => {
  const { database, db } = await newIdleNode();
  for (let round = 0; round < 10; round++) {
    await insertWaiting(database, 50);
    const claimed = (await Promise.all(repeat(8, () => claimDigest(db, 3600)))).filter(Boolean);
    expect(claimed.map(({ events }) => events.length)).toEqual([50]);
  }
});

test("a dead node's digest is sent again with the same id and events, whatever has been held since", async () => {
  const { database, db } = await newIdleNode();
  await insertWaiting(database, 3);
  const first = await claimDigest(db, 40);
  await holdForDigest(db, first.events[0].id, new Date(0));
  expect(await claimDigest(db, 40)).toBeUndefined();

  await pass(database, 40);
  await insertWaiting(database, 1);
  const second = await claimDigest(db, 40);
  expect([second.id, idsOf(second)]).toEqual([first.id, idsOf(first)]);
  expect((await claimDigest(db, 40)).id).not.toBe(first.id);

  // The first node was only stalled, and must not end the second one's lease.
  await settleDigest(db, first, FAILED);
  await pass(database, 10);
  expect(await claimDigest(db, 40)).toBeUndefined();
});

test('more events than fit make a second digest, and one that keeps failing shows in the backlog and expires', async () => {
  const { database, node, db } = await newIdleNode();
  await database.sql`insert into notify_channels values ('mail')`;
  await insertWaiting(database, EVENTS_PER_DIGEST + 1);
  const digests = [await claimDigest(db, 40), await claimDigest(db, 40)];
  expect(digests.map(({ events }) => events.length)).toEqual([EVENTS_PER_DIGEST, 1]);
  await settleDigest(db, digests[0], { kind: 'delivered' });
  await settleDigest(db, digests[1], FAILED);
  await pass(database, 2);
  await claimDigest(db, 40);
  expect((await backlogs(db))[0].seconds).toBeGreaterThanOrEqual(2);

  await pass(database, 3 * 86_400);
  await node.sweepNow();
  expect(await outbox(database)).toHaveLength(0);
  expect(node.lines).toContainEqual(expect.objectContaining({ level: 'error', channel: 'mail', events: 1 }));
});

// A node that has spent a view delivers it, whatever happens to its connection to the database during the claim.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { describe, expect, test } from 'vitest';
import { newKey, repeat, statuses } from '../support/api.ts';
import { WORKERS } from '../support/citus.ts';
import { newPostgres } from '../support/postgres.ts';
import { expectProblem, newDatabase, newServer, onCleanup } from '../support/setup.ts';
import { tool } from '../support/tools.ts';

const database = await newDatabase();
const other = await newServer(database);

/**
 * A node behind a proxy. `meanwhile` makes the proxy pass on the answer to a look-up, swallow the answers from then on
 * until the claim has committed, run a function, and cut every connection. With `staysDown` it refuses new ones too.
 */
async function newUnluckyNode(limits) {
  const { path, host, port, user, pass } = database.sql.options;
  const sockets = new Set();
  const state = { swallowing: false, down: false };
  const proxy = createServer((near) => {
    if (state.down) return near.destroy();
    const far = connect(path ? { path } : { host: host[0], port: port[0] });
    for (const socket of [near, far]) sockets.add(socket.on('error', () => {}));
    near.pipe(far);
    far.on('data', (chunk) => state.swallowing || near.write(chunk)).on('close', () => near.destroy());
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  function cut() {
    for (const socket of sockets) socket.destroy();
  }
  onCleanup(() => proxy.close() && cut());
  const url = `postgres://${user}:${encodeURIComponent(pass)}@127.0.0.1:${proxy.address().port}/${database.name}`;
  const node = await newServer({ url }, {}, limits);

  /** Returns the answer to `read`, whose claim commits and loses its result. */
  async function loseClaim(made, read, meanwhile = () => {}) {
    const { views } = await database.row(made);
    const answers = database.race(made, [read], () => {
      state.swallowing = true;
    });
    await expect.poll(async () => (await database.row(made)).views).toBe(views + 1);
    await meanwhile(state);
    state.swallowing = false;
    cut();
    return (await answers)[0];
  }
  return { ...node, loseClaim, cut };
}

describe("when a claim's result is lost", () => {
  test.each([
    ['without a key', 1, undefined],
    ['with a key', 1, newKey()],
    ['with views left', 3, undefined],
  ])('the reader gets the secret for one view: %s', async (_, max_views, key) => {
    const node = await newUnluckyNode();
    const made = await other.create({ secret: 'x', max_views });
    expect((await node.loseClaim(made, () => node.read(made, key))).json).toEqual({ secret: 'x' });
    expect((await other.status(made)).views).toBe(1);
    expect((await node.read(made)).status).toBe(max_views > 1 ? 200 : 404);
  });

  test('nobody else gets it meanwhile, and its expiry takes nothing away', async () => {
    const node = await newUnluckyNode();
    const made = await other.create({ secret: 'x', expires_in: 60 });
    async function meanwhile() {
      expect((await other.read(made)).status).toBe(404);
      await database.age(made, 61);
      await other.sweepNow();
    }
    expect((await node.loseClaim(made, () => node.read(made), meanwhile)).json).toEqual({ secret: 'x' });
  });

  test('a database that was restored in between gives the reader nothing', async () => {
    const node = await newUnluckyNode();
    const made = await other.create();
    const restore = () => database.sql`update timeline set restored = true`;
    const answer = await node.loseClaim(made, () => node.read(made), restore);
    await database.sql`update timeline set restored = false`;
    expect([answer.status, answer.json.may_have_spent]).toEqual([503, true]);
  });

  test('a revoke in between wins', async () => {
    const node = await newUnluckyNode();
    const made = await other.create();
    const answer = await node.loseClaim(
      made,
      () => node.read(made),
      () => other.revoke(made),
    );
    expectProblem(answer, 404, 'not_found');
  });

  test('a database that stays away gives a 503 that says that a view may be spent, and no other 503 does', async () => {
    const node = await newUnluckyNode({ resendMs: 500, statementMs: 3000 });
    const made = await other.create();
    const answer = await node.loseClaim(
      made,
      () => node.read(made),
      (state) => Object.assign(state, { down: true }),
    );
    expect([answer.status, answer.json.may_have_spent]).toEqual([503, true]);
    const next = await node.read(made);
    expect([next.status, next.json.may_have_spent]).toEqual([503, undefined]);
  });
});

// Citus allows no trigger on a distributed table.
test.runIf(WORKERS.length === 0)('a claim that is still committing when the secret expires delivers', async () => {
  const node = await newUnluckyNode({ statementMs: 60_000 });
  const made = await other.create({ secret: 'x', expires_in: 60 });
  const { sql } = database;
  // A deferred trigger holds up the commit, while the claim has the row's lock and its change isn't visible yet.
  await sql`
    create function hold_commit() returns trigger language plpgsql
    as 'begin perform pg_advisory_xact_lock(1); return null; end'`;
  await sql`
    create constraint trigger hold_commit after update of views on secrets initially deferred
    for each row execute function hold_commit()`;
  const expireNow = (holder) => holder`update secrets set expires_at = clock_timestamp() where id = ${made.id}`;
  const isCommitting = () => sql`
    select from pg_stat_activity where datname = current_database() and wait_event = 'advisory'`;
  let answers;
  await sql.begin(async (transaction) => {
    await transaction`select pg_advisory_xact_lock(1)`;
    answers = database.race(made, [() => node.read(made)], expireNow);
    await expect.poll(isCommitting).toHaveLength(1);
    node.cut();
    await expect.poll(database.blocked).toBe(2);
  });
  expect((await answers)[0].json).toEqual({ secret: 'x' });
  await sql`drop function hold_commit cascade`;
});

test('claims that outlast their deadline behind a lock all deliver', async () => {
  const node = await newServer(database, {}, { statementMs: 1500, connections: 4 });
  const secrets = await Promise.all(repeat(20, () => other.create()));
  let answers;
  await database.sql.begin(async (sql) => {
    await sql`lock table secrets in exclusive mode`;
    // A look-up that waits behind a claim gets a 503 that has spent nothing, and is repeated as a client would.
    answers = Promise.all(
      secrets.map(async (made) => {
        for (;;) {
          const answer = await node.read(made);
          if (answer.status !== 503 || answer.json.may_have_spent) return answer;
        }
      }),
    );
    await sql`select pg_sleep(3.5)`;
  });
  expect(statuses(await answers)).toEqual(repeat(20, () => 200));
});

test("a claim isn't sent again for a reader who has left", async () => {
  const node = await newServer(database, {}, { statementMs: 1500 });
  const made = await other.create();
  await database.sql.begin(async (sql) => {
    await sql`select from secrets where id = ${made.id} for update`;
    const { request, answer } = node.begin('GET', `/secrets/${made.id}?code=${made.code}`);
    answer.catch(() => {});
    request.end();
    await expect.poll(database.blocked).toBe(1);
    request.destroy();
    await expect.poll(() => node.lines.at(-1).status).toBe(499);
    await expect.poll(database.blocked).toBe(0);
  });
  expect((await other.read(made)).status).toBe(200);
});

test.runIf(tool('initdb'))('a claim that is waiting when the database restarts delivers afterwards', async () => {
  const postgres = await newPostgres();
  const node = await newServer(postgres);
  const made = await node.create();
  const locking = postgres.query('begin; select from secrets for update; select pg_sleep(600)').catch(() => {});
  await expect.poll(() => postgres.query("select from pg_stat_activity where wait_event = 'PgSleep'")).toHaveLength(1);
  const answer = node.read(made);
  await expect
    .poll(() => postgres.query("select from pg_stat_activity where wait_event_type = 'Lock'"))
    .toHaveLength(1);
  await postgres.crash();
  await locking;
  await postgres.start();
  expect([(await answer).json, (await node.read(made)).status]).toEqual([{ secret: 'the secret' }, 404]);
});

// Clients race for secrets while the synchronous standby freezes, and then while it takes over from a killed primary.
// For a longer trial: FAILOVER_SECRETS=3000 npm run test:all -- failover
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { newKey, repeat } from '../support/api.ts';
import { eitherOf, newPostgres } from '../support/postgres.ts';
import { newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';

const SECRETS = Number(process.env.FAILOVER_SECRETS ?? 150);
const CLIENTS = 16;

async function untilAnswered(ask) {
  for (;;) {
    const answer = await ask();
    if (answer.status !== 503) return answer;
    await sleep(50);
  }
}

test.runIf(tool('initdb'))(
  'a synchronous failover loses no secret, hands none out twice and raises no alarm',
  { timeout: 120_000 + SECRETS * 100 },
  async () => {
    const primary = await newPostgres();
    const standby = await primary.newStandby();
    await primary.query("alter system set synchronous_standby_names = 'standby1'");
    await primary.query('select pg_reload_conf()');
    await expect.poll(() => primary.query("select from pg_stat_replication where sync_state = 'sync'")).toHaveLength(1);
    // The short deadline applies to the statements of the node's start too, so a start may have to be repeated.
    const node = await vi.waitFor(
      () => newServer(eitherOf(primary, standby), { SWEEP_INTERVAL: '1s', RETRY_WINDOW: '1h' }, { statementMs: 1000 }),
      { timeout: 60_000 },
    );

    const finished = [];
    let running = true;
    async function client() {
      while (running) {
        const { json: made } = await untilAnswered(() => node.post({ secret: 'x' }));
        const answers = await Promise.all(repeat(2, newKey).map((key) => untilAnswered(() => node.read(made, key))));
        finished.push({ made, winners: answers.filter(({ status }) => status === 200).length });
      }
    }
    const clients = repeat(CLIENTS, client);
    async function letAThirdPass() {
      const enough = finished.length + SECRETS / 3;
      await expect.poll(() => finished.length, { timeout: 60_000 + SECRETS * 30 }).toBeGreaterThan(enough);
    }

    await letAThirdPass();
    const { json: duringFreeze } = await untilAnswered(() => node.post({ secret: 'x' }));
    const key = newKey();
    const [{ pid }] = await standby.query('select pid from pg_stat_wal_receiver');
    process.kill(pid, 'SIGSTOP');
    // The second is a replay of a claim that only the primary has.
    const frozen = [await node.read(duringFreeze, key), await node.read(duringFreeze, key)];
    process.kill(pid, 'SIGCONT');
    expect(frozen.map(({ status }) => status)).toEqual([503, 503]);
    expect((await untilAnswered(() => node.read(duringFreeze, key))).status).toBe(200);

    await letAThirdPass();
    await primary.crash();
    await standby.promote();
    const promoted = performance.now();
    await untilAnswered(() => node.get('/readyz'));
    const readyAfterMs = Math.round(performance.now() - promoted);
    await letAThirdPass();
    running = false;
    await Promise.all(clients);

    console.log(JSON.stringify({ secrets: finished.length, readyAfterMs }));
    expect(finished.filter(({ winners }) => winners !== 1)).toEqual([]);
    for (const { made } of finished) expect((await untilAnswered(() => node.read(made))).status).toBe(404);
    expect(JSON.stringify(node.lines)).not.toContain('restored to an earlier state');
  },
);

test.runIf(tool('initdb'))('a node never uses a standby, even one that the URL lists first', async () => {
  const primary = await newPostgres();
  const standby = await primary.newStandby();
  const node = await newServer(eitherOf(standby, primary));
  const made = await Promise.all(repeat(CLIENTS, () => node.create({ secret: 'x' })));
  const answers = await Promise.all(made.map((one) => node.read(one)));
  expect(answers.map(({ status }) => status)).toEqual(repeat(CLIENTS, () => 200));
  expect(await standby.query("select from pg_stat_activity where application_name = 'readonce'")).toHaveLength(0);
});

test.runIf(tool('initdb'))(
  "a crash doesn't undo a read, although the database's commits are asynchronous",
  async () => {
    const postgres = await newPostgres();
    await postgres.query('alter system set synchronous_commit = off');
    await postgres.query("alter system set wal_writer_delay = '10s'");
    await postgres.stop();
    await postgres.start();
    const node = await newServer(postgres);
    const made = await node.create();
    await postgres.query('checkpoint');
    expect((await node.read(made)).status).toBe(200);

    await postgres.crash();
    await postgres.start();
    expect((await untilAnswered(() => node.read(made))).status).toBe(404);
  },
);

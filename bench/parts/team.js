// Lists and the audit trail among many rows, and what the trail costs a round trip.
import { randomBytes } from 'node:crypto';
import { load, quantile, report, saturate } from '../load.js';
import { interleave, rates, ratios, warmed } from '../rounds.js';
import { fill, newDatabase, SERVER_KEY, serverOn } from '../stage.js';
import { readonceInto } from '../transfers.js';

const KEY = 'the-key-of-the-benchmark';
const TEAM = { NAMED_API_KEYS: `root:${KEY}`, ADMINS: 'key:root' };
const AUTHORIZED = { authorization: `Bearer ${KEY}` };

async function get({ port }, path) {
  const answer = await fetch(`http://127.0.0.1:${port}${path}`, { headers: AUTHORIZED });
  if (!answer.ok) throw new Error(`${path} got ${answer.status}`);
  return answer.json();
}

/** Receipts of 100 creators and 500 readers over the last day, of which the oldest 200 are open; and an entry for each. */
async function teamWith(count) {
  const database = await newDatabase();
  await database.sql`
    with made as (
      insert into secrets (id, created_at, expires_at, ended_at, state, max_views, manage_token_hash, header, creator, reader_email, reference)
      select gen_random_uuid(), now() - make_interval(secs => 86400.0 * n / ${count}), now() + interval '1 day',
        case when n <= ${count} - 200 then now() end, case when n <= ${count} - 200 then 'read' else 'pending' end, 1, '',
        case when n > ${count} - 200 then ''::bytea end, n % 100 || '@example.com', n % 500 || '@example.org', 'T-' || n
      from generate_series(${count}::integer, 1, -1) n
      returning *)
    insert into audit_entries (id, time, type, secret_id, creator, reference, reader_email, actor, client_address, user_agent, request_id, limit_reached)
    select extract(epoch from created_at) * 1000000, created_at, 'secret.created', id, creator, reference, reader_email, creator,
      '192.0.2.1', 'curl/8.5.0', gen_random_uuid(), false
    from made`;
  await database.sql`vacuum analyze`;
  return serverOn(database, { ...TEAM, AUDIT_RETENTION: '400d' });
}

export async function lists() {
  const servers = [await teamWith(100_000), await teamWith(1_000_000)];
  const noon = new Date(Date.now() - 12 * 3600_000).toISOString();
  const lateNight = new Date(Date.now() - 24 * 3600_000).toISOString();
  const paths = [
    '/secrets?creator=*',
    '/secrets?creator=7@example.com',
    '/secrets?creator=*&open=true',
    '/secrets?creator=*&reader_email=7@example.org',
    '/secrets?creator=*&reference=T-99999',
    '/secrets?creator=7@example.com&reference=T-99907',
    '/secrets?creator=*&state=revoked',
    '/audit',
    `/audit?since=${noon}`,
    `/audit?until=${lateNight}&type=secret.viewed`,
    '/audit?creator=7@example.com',
    '/audit?reader_email=7@example.org',
  ];
  for (const path of paths) {
    const medianMs = (server) => async (seconds) => {
      const { results } = await saturate(1, seconds, async () => {
        const started = performance.now();
        await get(server, path);
        return performance.now() - started;
      });
      return quantile(results, 0.5);
    };
    const [few, many] = await interleave(servers.map(medianMs), 5, 0.1);
    const name = path.replace(/=\d{4}-[^&]*/, '=…');
    report(`${name}: ms among 1,000,000`, many, 1);
    report(`${name}: ratio to 100,000`, ratios(many, few), 2);
  }

  const url = `http://127.0.0.1:${servers[1].port}`;
  const { lines, peak } = await readonceInto({ READONCE_API_KEY: KEY }, 'audit', '--csv', '--url', url);
  if (lines !== 1_000_001) throw new Error(`readonce audit printed ${lines} lines`);
  report('readonce audit of 1,000,000 entries: peak MB', [peak]);
}

/** An admin revokes 10,000 secrets, and the operator moves 100,000 to a new server key. */
export async function bulk() {
  const database = await newDatabase();
  const server = await serverOn(database, TEAM);
  const perSecond = async (count, work) => {
    const started = performance.now();
    await work();
    return [(1000 * count) / (performance.now() - started)];
  };
  const url = `http://127.0.0.1:${server.port}`;
  const revokeAll = () =>
    readonceInto({ READONCE_API_KEY: KEY }, 'revoke', '--all', '--open', '--creator', '*', '--url', url);
  await fill(database, 10_000, new Date('2099-01-01'));
  report('readonce revoke --all of 10,000: secrets a second', await perSecond(10_000, revokeAll));
  if ((await database.sql`select from secrets where state = 'pending'`).length > 0) throw new Error('some are left');

  await fill(database, 100_000, new Date('2099-01-01'));
  const rewrap = (SERVER_KEYS) => readonceInto({ DATABASE_URL: database.url, SERVER_KEYS }, 'rewrap');
  await rewrap(SERVER_KEY);
  const toNewKey = () => rewrap(`${randomBytes(32).toString('hex')},${SERVER_KEY}`);
  report('readonce rewrap of 100,000: secrets a second', await perSecond(100_000, toNewKey));
}

export async function trail() {
  const contestant = async (more) => ({
    ...(await serverOn(await newDatabase(), { ...TEAM, ...more })),
    createHeaders: AUTHORIZED,
  });
  const off = await contestant({});
  // This node's sweeper must not run during the other node's rounds. Instead, each of its own rounds lasts until its
  // entries are numbered.
  const on = await contestant({ AUDIT_RETENTION: '400d', SWEEP_INTERVAL: '1d' });
  const numberAll = () => get(on, '/audit?limit=1');
  async function audited(seconds) {
    const started = performance.now();
    const { results } = await load(on, seconds);
    await numberAll();
    return { rate: (1000 * results.length) / (performance.now() - started) };
  }
  const contestants = [await warmed(off), audited];
  await warmed(on);
  for (const _ of 'abcdefgh') await numberAll();
  const [without, withTrail] = (await interleave(contestants)).map(rates);
  report('with the trail: round trips a second', withTrail);
  report('with the trail: ratio to without', ratios(withTrail, without), 2);
}

// Databases that earlier releases have filled, and what a node must make of them. Each fixture has the rows from
// pg_dump, and a JSON file with the settings, the credentials and the files. Never edit or regenerate one.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect } from 'vitest';
import { newMailServer, newReceiver } from '../events/receivers.ts';
import { bearer } from '../support/api.ts';
import { expectProblem, newFolder, newServer } from '../support/setup.ts';
import { RAW } from '../support/uploads.ts';

/** The last migration of each release. Release 1.0 has a fixture of another kind. */
export const RELEASES = { 1.1: 5, 1.2: 9, 1.3: 11 };

/** Moves every stored time forward by as much as has passed since the fixture was made. */
async function moveToPresent(sql, madeAt) {
  const columns = await sql`
    select table_name as table, column_name as column, udt_name = '_timestamptz' as is_array
    from information_schema.columns where table_schema = 'public' and udt_name in ('timestamptz', '_timestamptz')`;
  const age = sql`(now() - ${madeAt}::timestamptz)`;
  for (const { table, column, is_array } of columns) {
    const moved = is_array
      ? sql`array(select time + ${age} from unnest(${sql(column)}) time)`
      : sql`${sql(column)} + ${age}`;
    await sql`update ${sql(table)} set ${sql(column)} = ${moved} where ${sql(column)} is not null`;
  }
}

/** Fills an empty database as the release left it, and returns what its clients knew. */
export async function restoreRelease(database, release) {
  const made = JSON.parse(readFileSync(`test/fixtures/release-${release}.json`, 'utf8'));
  const released = readdirSync('sql/upgrades').slice(0, RELEASES[release]);
  for (const name of released)
    await database.sql.begin((sql) => sql.unsafe(readFileSync(`sql/upgrades/${name}`, 'utf8')));
  await database.sql.begin(async (sql) => {
    await sql`create table readonce_migrations (version integer primary key, applied_at timestamptz default now())`;
    // This keeps the release's triggers from reporting the rows as new.
    await sql`set local session_replication_role = replica`;
    for (const table of ['timeline', 'audit_state']) {
      if ((await sql`select where to_regclass(${table}) is not null`).length > 0) await sql`delete from ${sql(table)}`;
    }
    await sql.unsafe(readFileSync(`test/fixtures/release-${release}.sql`, 'utf8'));
    await moveToPresent(sql, made.madeAt);
  });

  const FILE_STORE = newFolder();
  for (const [path, hex] of Object.entries(made.files)) {
    mkdirSync(dirname(`${FILE_STORE}/${path}`), { recursive: true });
    writeFileSync(`${FILE_STORE}/${path}`, Buffer.from(hex, 'hex'));
  }
  return { ...made, settings: { ...made.settings, FILE_STORE } };
}

const keyOf = ({ readerKey }) => ({ 'idempotency-key': readerKey });
const say = (node, made, fields) => node.call('POST', `/secrets/${made.id}/received`, fields, keyOf(made));

async function expectSecrets(node, { pending, guessed, halfRead, repeatable, spent }) {
  expect((await node.read(pending)).json).toEqual({ secret: 'pending ü' });
  expect((await node.reveal(guessed, 'also wrong')).json.attempts_left).toBe(3);
  expect((await node.reveal(guessed, 'right')).json).toEqual({ secret: 'behind a passphrase' });
  for (const made of [halfRead, repeatable]) expect((await node.read(made, keyOf(made))).status).toBe(200);
  expect([(await node.status(halfRead)).views, (await node.read(halfRead)).status]).toEqual([1, 200]);
  for (const made of [spent, halfRead, repeatable]) {
    expect([(await node.read(made)).status, (await node.status(made)).state]).toEqual([404, 'read']);
  }
}

async function expectRequests(node, { asked, answered }) {
  expect((await node.open(asked)).json.message).toBe('The key, please');
  expect([(await node.fill(asked)).status, (await node.fill(answered)).status]).toEqual([204, 409]);
  for (const made of [asked, answered]) expect((await node.read(made)).json).toEqual({ secret: 'the answer' });
}

async function expectArrivals(node, { confirmed, discarded, lapsed }) {
  expect([(await say(node, confirmed, {})).status, (await node.status(confirmed)).received]).toEqual([204, 1]);
  expect((await say(node, discarded, { discard: true })).status).toBe(discarded.repeats ? 204 : 404);
  expect((await say(node, lapsed, { discard: true })).status).toBe(204);
  expect(await node.status(lapsed)).toMatchObject({ state: 'revoked', revoked_by: 'reader', received: 0 });
}

async function expectFiles(node, { file, halfReadFile, downloading, upload }, admin) {
  const rest = await node.read(halfReadFile, { ...RAW, ...keyOf(halfReadFile), range: 'bytes=10-' });
  expect(rest.bytes.toString()).toBe(file.slice(10));
  expect(await node.status(downloading)).toMatchObject({ open_until: null, downloading: true });

  const tus = { 'tus-resumable': '1.0.0', 'upload-key': upload.key, 'upload-offset': 10 };
  const headers = { ...tus, ...admin, 'content-type': 'application/offset+octet-stream' };
  expect((await node.call('PATCH', `/uploads/${upload.id}`, file.slice(10), headers)).status).toBe(204);
  const made = await node.create({ upload: upload.id, upload_key: upload.key, filename: 'a.txt' }, admin);
  expect((await node.read(made, RAW)).bytes.toString()).toBe(file);
}

async function expectPin(node, { named }, { pin }) {
  expect((await pin(named)).tries_left).toBe(4);
  expect((await node.revealWith(named, { pin: named.pin })).json).toEqual({ secret: 'for kim' });
}

async function expectTeam(node, { cursor, entriesBefore, typesAfter, blockedKey }, admin) {
  expectProblem(await node.post({ secret: 'x' }, bearer(blockedKey)), 403, 'forbidden');
  const entries = async (query) => (await node.get(`/audit?limit=1000&${query}`, admin)).json.entries;
  const ids = (await entries('')).map(({ id }) => id);
  expect(ids.slice(0, ids.indexOf(cursor) + 1)).toHaveLength(entriesBefore);
  expect((await entries(`cursor=${cursor}`)).map(({ type }) => type)).toEqual(typesAfter);
}

/** Starts a node on the database, which upgrades it, and checks everything that the release had stored. */
export async function expectWhole(database, made) {
  const [receiver, smtp] = [await newReceiver(), await newMailServer()];
  const node = await newServer(database, { ...made.settings, ...receiver.settings, ...smtp.settings });
  const admin = bearer(made.apiKey);
  await node.sweepNow();
  const delivered = () => receiver.events.map(({ id }) => id).sort();
  await expect.poll(delivered).toEqual(made.eventIds);

  if (made.cursor) await expectTeam(node, made, admin);
  await expectSecrets(node, made);
  if (made.asked) await expectRequests(node, made);
  if (made.file) {
    await expectArrivals(node, made);
    await expectFiles(node, made, admin);
    await expectPin(node, made, database);
  }
  expect(node.lines.filter(({ level }) => level === 'error')).toEqual([]);
}

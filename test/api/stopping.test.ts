// What ends a download that has begun, and what doesn't.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { bearer, multipart, repeat, statuses } from '../support/api.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { MIB, putFile, RAW, streaming } from '../support/uploads.ts';

const database = await newDatabase();
const SETTINGS = { FILE_STORE: newFolder(), MAX_SECRET_BYTES: '40MiB' };
const [server, other] = [await newServer(database, SETTINGS), await newServer(database, SETTINGS)];
/** This is more than the buffers of a connection on loopback hold. */
const FILE = randomBytes(24 * MIB);

const STORED = {
  'in the file store': () => putFile(server, FILE),
  'in the database': () => server.create(...multipart(['name="secret"; filename="f"', FILE])),
};

test.each(Object.keys(STORED))(
  'a revoke on another node stops the download of a file %s, with no sweep',
  async (where) => {
    const made = await STORED[where]();
    const headers = Object.entries(streaming()).map(([name, value]) => `${name}: ${value}\r\n`);
    const socket = server.connect(
      `GET /secrets/${made.id}?code=${made.code} HTTP/1.1\r\nHost: a\r\n${headers.join('')}\r\n`,
    );
    await once(socket, 'readable');
    const logged = server.lines.length;

    expect((await other.revoke(made)).json.stopped).toBe(true);
    await expect
      .poll(() =>
        server.lines
          .slice(logged)
          .map(({ cause }) => cause)
          .join(),
      )
      .toContain('its secret was revoked');
    // After an ordinary close this write would succeed, and the kernel would go on sending what the node had written.
    const error = await new Promise((resolve) => socket.write('\r\n', resolve));
    expect(error?.code).toMatch(/^(ECONNRESET|EPIPE)$/);
  },
);

test('a download that is cut just after the expiry is resumed', async () => {
  const made = await putFile(server, FILE, '?expires_in=10&max_views=2');
  const key = streaming();
  const first = await server.read(made, { ...key, range: `bytes=0-${16 * MIB - 1}` });
  await database.age(made, 11);
  await server.sweepNow();
  const rest = await other.read(made, { ...key, range: `bytes=${16 * MIB}-` });
  expect(Buffer.concat([first.bytes, rest.bytes]).equals(FILE)).toBe(true);
  expect([(await other.read(made, RAW)).status, (await other.status(made)).state]).toEqual([404, 'expired']);
});

test('searches that wait delay no read, create or bulk revoke', async () => {
  const node = await newServer(database, { NAMED_API_KEYS: 'ci:key', AUDIT_RETENTION: '1d' }, { connections: 1 });
  const { sql, run } = node.services.secrets.searchDb;
  let searches;
  let answered = 0;
  await database.sql.begin(async (transaction) => {
    await transaction`select pg_advisory_xact_lock(1)`;
    void run(sql`select pg_advisory_xact_lock(1)`);
    await expect.poll(database.blocked).toBe(1);
    const paths = repeat(32, (index) => (index % 2 ? '/secrets?reference=x' : '/audit'));
    searches = Promise.all(paths.map((path) => node.get(path, bearer('key')).finally(() => answered++)));
    for (const _ of 'abc') expect((await node.read(await node.create(undefined, bearer('key')))).status).toBe(200);
    await node.create({ secret: 'x', reference: 'leaked' }, bearer('key'));
    const bulk = await node.call('POST', '/secrets/revoke', { reference: 'leaked' }, bearer('key'));
    expect([bulk.json.revoked.length, answered]).toEqual([1, 0]);
  });
  expect(statuses(await searches)).toEqual(repeat(32, () => 200));
});

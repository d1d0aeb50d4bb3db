// An upload as a secret: attaching it, reading it, and what becomes of its parts.
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { describe, expect, test } from 'vitest';
import { createServerKeys } from '../../src/crypto/server-keys.ts';
import { downloadHeaders } from '../../src/http/download.ts';
import { revokeAsOperator } from '../../src/secrets/revoke.ts';
import { rewrap } from '../../src/server/keys/rewrap.ts';
import { newKey, repeat, statuses } from '../support/api.ts';
import { ageFile, newLinkKey, proofOf, spellings } from '../support/sealed.ts';
import { expectProblem, newDatabase, newFolder, newServer } from '../support/setup.ts';
import { forRequest, MIB, newUpload, partsIn, RAW, streaming, uploaded } from '../support/uploads.ts';

const database = await newDatabase();
const FILE_STORE = newFolder();
const SETTINGS = { FILE_STORE, MAX_FILE_BYTES: '64MiB', MAX_SECRET_BYTES: '2MiB' };
const server = await newServer(database, SETTINGS);
const LARGE = randomBytes(3 * MIB + 5);
const SMALL = LARGE.subarray(0, 1.5 * MIB);
/** RESUME_WINDOW plus the extra time that a file of the size LARGE gets. */
const HOLD_SECONDS = 3600 + 384;

async function stored(bytes = LARGE, terms = {}) {
  const upload = await uploaded(server, bytes);
  return { ...(await server.create({ ...upload.fields, ...terms })), parts: () => partsIn(FILE_STORE, upload.id) };
}

async function partsAfterSweep(made) {
  await server.sweepNow();
  return made.parts().length;
}

const confirm = ({ id }, key, body) => server.call('POST', `/secrets/${id}/received`, body, key);
const views = async (made) => (await server.status(made)).views;

/**
 * Starts a download and stops reading. `finish` reads the rest, and returns the bytes and whether they are complete.
 */
async function paused({ id, code }, headers = streaming()) {
  const request = http.get(`${server.address}/secrets/${id}?code=${code}`, { headers });
  const [answer] = await once(request, 'response');
  // A revoke resets the connection, which either of them may report.
  for (const stream of [request, answer]) stream.on('error', () => {});
  async function finish() {
    const chunks = [];
    await new Promise((resolve) => answer.on('data', (chunk) => chunks.push(chunk)).on('close', resolve));
    return { bytes: Buffer.concat(chunks), whole: answer.complete };
  }
  return { finish };
}

describe('attaching', () => {
  test('names what is wrong, and leaves the upload to be used', async () => {
    const { fields } = await uploaded(server, SMALL);
    const asked = await server.request();
    const cases = [
      [{ ...fields, upload: randomUUID() }, /^upload is unknown/],
      [{ ...fields, upload_key: randomUUID() }, /^upload is unknown/],
      [{ ...fields, upload: 'nonsense' }, /^upload must be the UUID/],
      [{ ...fields, upload_key: null }, /go together/],
      [{ ...fields, secret: 'x' }, /in place of secret/],
      [{ ...fields, filename: null }, /^filename is required/],
      [{ ...fields, key_proof: 'f'.repeat(64) }, /^filename must be left out/],
      [{ ...fields, key_proof: 'f'.repeat(64), filename: null }, /age file/],
      [{ ...fields, max_views: 0 }, /^max_views/],
      [(await newUpload(server, 5)).fields, /^upload is unfinished/],
      [(await newUpload(server, 0)).fields, /^upload is an empty file/],
      [(await uploaded(server, SMALL, forRequest(asked))).fields, /made for something else/],
    ];
    for (const [given, detail] of cases) expectProblem(await server.post(given), 400, 'invalid_request', detail);
    expectProblem(await server.fill(asked, fields), 400, 'invalid_request', /made for something else/);
    expect((await server.read(await server.create(fields), RAW)).bytes.equals(SMALL)).toBe(true);
  });

  test("keeps to MAX_FILE_BYTES, with room for age's overhead only if it is end to end", async () => {
    const tight = await newServer(database, { FILE_STORE, MAX_FILE_BYTES: '1000' });
    expectProblem(await tight.post((await uploaded(tight, Buffer.alloc(1001))).fields), 413, 'too_large');
    const key = await newLinkKey();
    const { fields } = await uploaded(tight, await ageFile(key, `{}\n${'x'.repeat(1000)}`));
    expect((await tight.post({ ...fields, filename: null, key_proof: proofOf(key) })).status).toBe(201);
  });

  test('a repeated create gets the same answer and changes nothing, for RESUME_WINDOW', async () => {
    const upload = await uploaded(server, SMALL);
    const before = await database.count();
    const [made, ...others] = await Promise.all(repeat(6, () => server.create(upload.fields)));
    expect([others, await database.count()]).toEqual([repeat(5, () => made), before + 1]);
    expect(statuses([await upload.head(), await upload.patch(SMALL.length, ''), await upload.terminate()])).toEqual([
      404, 404, 404,
    ]);

    await server.revoke(made);
    await database.age(made, 3500);
    await server.sweepNow();
    const repeated = await server.create({ ...upload.fields, max_views: 9, expires_at: '2001-01-01T00:00:00Z' });
    expect(repeated).toEqual({ ...made, expires_at: expect.any(String) });
    expectProblem(await server.post({ ...upload.fields, upload_key: randomUUID() }), 400, 'invalid_request');
    await database.age(made, 101);
    expectProblem(await server.post(upload.fields), 400, 'invalid_request', /^upload is unknown/);
  });

  test('one upload fills a request, its repeat hears so, and the losers are deleted', async () => {
    const made = await server.request();
    const contents = [SMALL, SMALL.subarray(1), SMALL.subarray(2)];
    const uploads = await Promise.all(contents.map((bytes) => uploaded(server, bytes, forRequest(made))));
    const keys = repeat(3, newKey);
    const fills = uploads.map(
      ({ fields }, at) =>
        () =>
          server.fill(made, fields, keys[at]),
    );
    const answers = await database.race(made, fills);
    expect(statuses(answers)).toEqual([204, 409, 409]);
    const winner = answers.findIndex(({ status }) => status === 204);
    expect((await database.row(made)).header.subarray(0, 2)).toEqual(Buffer.of(3, 2));

    await server.sweepNow();
    expect(uploads.map(({ id }) => partsIn(FILE_STORE, id).length > 0)).toEqual(repeat(3, (at) => at === winner));
    expect((await server.read(made, RAW)).bytes.equals(contents[winner])).toBe(true);
    expect(statuses(await Promise.all(fills.map((again) => again())))).toEqual([204, 409, 409]);
  });

  test('refuses an upload that was cut short in the database', async () => {
    const upload = await newUpload(server, 6);
    await upload.patch(0, 'abc');
    await database.sql`update uploads set length = 3 where id = ${upload.id}`;
    expectProblem(await server.post(upload.fields), 500, 'internal', /damaged/);
  });
});

describe('reading', () => {
  test('an upload of up to MAX_SECRET_BYTES reads as any secret does', async () => {
    const made = await stored(SMALL, { max_views: 3 });
    const json = { secret: SMALL.toString('base64'), encoding: 'base64', filename: 'a.bin' };
    expect((await server.read(made)).json).toEqual(json);
    expect((await server.read(made, RAW)).bytes.equals(SMALL)).toBe(true);
    expect(statuses(await Promise.all(repeat(8, () => server.read(made, streaming()))))).toEqual([
      200,
      ...repeat(7, () => 404),
    ]);
  });

  test('a larger one takes the raw bytes and a key, which is said last and spends nothing', async () => {
    const made = await stored(LARGE, { passphrase: 'right' });
    expectProblem(await server.read(made), 403, 'passphrase_required');
    expectProblem(await server.reveal(made, 'wrong'), 403, 'wrong_passphrase');
    for (const headers of [{}, RAW, newKey()]) {
      const answer = await server.reveal(made, 'right', headers);
      expectProblem(answer, 406, 'download_required', /curl -f -C - /);
      expect([answer.json.size, answer.json.detail.includes(made.code)]).toEqual([LARGE.length, false]);
    }
    const inMemory = `/secrets/${made.id}/reveal?in_memory=true`;
    expect((await server.call('POST', inMemory, { code: made.code, passphrase: 'right' }, streaming())).status).toBe(
      406,
    );
    expect(await views(made)).toBe(0);
    expect((await server.reveal(made, 'right', streaming())).bytes.equals(LARGE)).toBe(true);
  });

  test('a 406 is no sixth verdict on a passphrase', async () => {
    const made = await stored(LARGE, { passphrase: 'right' });
    await database.sql`update secrets set attempts_left = 1 where id = ${made.id}`;
    const answers = await database.race(made, [() => server.reveal(made, 'wrong'), () => server.reveal(made, 'right')]);
    expect(answers.map(({ status }) => status)).toEqual([403, 404]);
  });

  test("nginx is told not to buffer what its temporary file can't hold", () => {
    const size = 1500 * MIB;
    const buffering = (start) => downloadHeaders({ filename: 'a', size }, { start })['x-accel-buffering'];
    expect([buffering(0), buffering(1000 * MIB)]).toEqual(['no', undefined]);
  });

  test('a download goes on from any byte, across runs and parts', async () => {
    const upload = await newUpload(server, LARGE.length);
    const cuts = [0, 7, 2 * MIB + 7, 2 * MIB + 8, LARGE.length];
    for (const [index, at] of cuts.slice(0, -1).entries()) await upload.patch(at, LARGE.subarray(at, cuts[index + 1]));
    const made = await server.create(upload.fields);
    const headers = streaming();
    for (const start of [0, 6, 7, 8, MIB + 6, MIB + 7, 2 * MIB + 7, 2 * MIB + 8, LARGE.length - 1]) {
      const { status, bytes } = await server.read(made, { ...headers, range: `bytes=${start}-` });
      expect([start, status, bytes.equals(LARGE.subarray(start))]).toEqual([start, 206, true]);
    }
    const middle = await server.read(made, { ...headers, range: `bytes=5-${MIB + 9}` });
    expect(middle.bytes.equals(LARGE.subarray(5, MIB + 10))).toBe(true);
    expect((await server.read(made, { ...headers, range: `bytes=${LARGE.length}-` })).status).toBe(416);
  });

  test('a node with another store, or none, answers 503 and spends and deletes nothing', async () => {
    const made = await stored();
    const open = await uploaded(server, SMALL);
    const astray = await newServer(database, { ...SETTINGS, FILE_STORE: newFolder() });
    for (const node of [astray, await newServer(database)]) {
      expectProblem(await node.read(made, streaming()), 503, 'unavailable');
      expect(node.lines.at(-1).cause).toMatch(/FILE_STORE/);
      await node.sweepNow();
    }
    expectProblem(await open.patch(SMALL.length, '', {}, astray), 503, 'unavailable');
    expectProblem(await astray.post(open.fields), 503, 'unavailable');
    expect(await views(made)).toBe(0);
    expect((await server.read(made, streaming())).bytes.equals(LARGE)).toBe(true);
  });

  const flip = (path) =>
    writeFileSync(
      path,
      readFileSync(path).map((byte, at) => (at === 99 ? byte ^ 1 : byte)),
    );
  const DAMAGE = {
    changed: (parts) => flip(parts[2]),
    missing: (parts) => rmSync(parts[2]),
    cut: (parts) => truncateSync(parts[2], 1000),
    repeated: (parts) => copyFileSync(parts[1], parts[2]),
    "another upload's": async (parts) => copyFileSync((await stored()).parts()[2], parts[2]),
  };

  test.each(Object.keys(DAMAGE))('a part that is %s breaks the download off, after only right bytes', async (how) => {
    const made = await stored();
    await DAMAGE[how](made.parts());
    const { bytes, whole } = await (await paused(made)).finish();
    expect([whole, bytes.length <= 2 * MIB, bytes.equals(LARGE.subarray(0, bytes.length))]).toEqual([
      false,
      true,
      true,
    ]);
    await expect.poll(() => server.lines.at(-1).cause).toMatch(/cut off.*a part/);
  });

  test('nothing is spent on a damaged first part, nor on any damage for a reader who gets it in one piece', async () => {
    const large = await stored();
    const small = await stored(SMALL);
    flip(large.parts()[0]);
    flip(small.parts()[1]);
    expectProblem(await server.read(large, streaming()), 500, 'internal', /damaged/);
    expectProblem(await server.read(small), 500, 'internal', /damaged/);
    expect([await views(large), await views(small)]).toEqual([0, 0]);
  });
});

describe('the parts', () => {
  test("stay for a claim's hold, whatever its key or the expiry, and then go", async () => {
    const made = await stored(LARGE, { max_views: 2, expires_in: 100 });
    await server.read(made, streaming());
    await database.age(made, HOLD_SECONDS - 20);
    expect([await partsAfterSweep(made), (await server.status(made)).state]).toEqual([4, 'expired']);
    await database.age(made, 20);
    expect(await partsAfterSweep(made)).toBe(0);

    const keyless = await stored(SMALL);
    await server.read(keyless);
    await database.age(keyless, 3600);
    expect(await partsAfterSweep(keyless)).toBe(2);
  });

  test("go a RETRY_WINDOW after each reader has confirmed, and one's discard leaves them to another", async () => {
    const made = await stored(LARGE, { max_views: 3 });
    const first = streaming();
    const second = streaming();
    for (const headers of [first, second]) await server.read(made, headers);
    await confirm(made, first, { discard: true });
    await database.age(made, 100);
    expect(await partsAfterSweep(made)).toBe(4);
    await confirm(made, second);
    await database.age(made, 50);
    expect(await partsAfterSweep(made)).toBe(4);
    await database.age(made, 11);
    expect(await partsAfterSweep(made)).toBe(0);
  });

  test('go when the secret expires unread', async () => {
    const made = await stored(SMALL, { expires_in: 100 });
    expect(await partsAfterSweep(made)).toBe(2);
    await database.age(made, 101);
    expect(await partsAfterSweep(made)).toBe(0);
  });

  // This is more than the sockets' buffers hold, so that the download is still in progress.
  const HUGE = Buffer.alloc(24 * MIB, 7);
  const ENDINGS = {
    revocation: (made) => server.revoke(made),
    takedown: (made) => revokeAsOperator(server.services.secrets.db, made.id),
  };

  test.each(Object.keys(ENDINGS))('go with %s, which stops a download', async (how) => {
    const made = await stored(HUGE, { max_views: how === 'revocation' ? 1 : 2 });
    const download = await paused(made);
    await ENDINGS[how](made);
    expect(await partsAfterSweep(made)).toBe(0);
    await expect.poll(server.services.allowances.slots.download.used).toBe(0);
    expect(server.lines.at(-1).cause).toMatch(/its secret was revoked/);
    expect((await download.finish()).whole).toBe(false);
  });

  test('go with the fifth wrong passphrase, even after the last view', async () => {
    const made = await stored(SMALL, { passphrase: 'right' });
    const headers = streaming();
    await server.reveal(made, 'right', headers);
    await database.sql`update secrets set attempts_left = 1 where id = ${made.id}`;
    await server.reveal(made, 'wrong', headers);
    expect(await partsAfterSweep(made)).toBe(0);
  });

  test('outlast the expiry for a download that has begun', async () => {
    const made = await stored(HUGE, { expires_in: 100 });
    const download = await paused(made);
    await database.age(made, 200);
    await server.sweepNow();
    const { bytes, whole } = await download.finish();
    expect([whole, bytes.equals(HUGE)]).toEqual([true, true]);
  });

  test('are reported by the status for as long as such a download can be stopped', async () => {
    const made = await stored(HUGE);
    const download = await paused(made);
    expect(await server.status(made)).not.toHaveProperty('downloading');
    // The read didn't ask for the long retry window, so its window closes before its parts go.
    await database.age(made, HUGE.length / 8192 + 61);
    expect(await server.status(made)).toMatchObject({ open_until: null, downloading: true });
    expect((await server.revoke(made)).json.stopped).toBe(true);
    expect(await server.status(made)).not.toHaveProperty('downloading');
    await server.sweepNow();
    expect((await download.finish()).whole).toBe(false);
  });
});

test('the store, the database and the log hold no content, name or key', async () => {
  const content = 'the-content-of-the-file '.repeat(1000);
  const upload = await uploaded(server, Buffer.from(content));
  const open = await database.dump();
  const made = await server.create({ ...upload.fields, filename: 'the-name-of-the-file' });
  const parts = partsIn(FILE_STORE, upload.id).map((path) => readFileSync(path, 'latin1'));
  const everything = [open, await database.dump(), JSON.stringify(server.lines), ...parts].join();
  const hidden = [
    'the-content-of-the-file',
    'the-name-of-the-file',
    upload.fields.upload_key,
    made.code,
    made.manage_token,
  ];
  expect(hidden.flatMap(spellings).filter((text) => everything.includes(text))).toEqual([]);
  expect(JSON.stringify(server.lines)).not.toContain(upload.id);
  expect(await database.sql`select wrapped_key from uploads where id = ${upload.id}`).toEqual([{ wrapped_key: null }]);
});

test('rewrap moves retry copies, open uploads and kept answers, so that the old key can go at once', async () => {
  const own = await newDatabase();
  const old = 'o'.repeat(32);
  const fresh = 'f'.repeat(32);
  const before = await newServer(own, { ...SETTINGS, SERVER_KEYS: old });
  const open = await uploaded(before, SMALL);
  const attached = await uploaded(before, SMALL);
  const made = await before.create({ ...attached.fields, max_views: 3 });
  const keys = [streaming(), streaming()];
  for (const headers of keys) await before.read(made, headers);

  const after = await newServer(own, { ...SETTINGS, SERVER_KEYS: fresh });
  expect((await open.head({}, after)).status).toBe(503);
  const moved = await rewrap(after.services.secrets.db, createServerKeys([fresh, old]));
  expect(moved).toEqual({ rewrapped: 2, unreadable: 0 });
  for (const headers of keys) expect((await after.read(made, headers)).bytes.equals(SMALL)).toBe(true);
  expect([(await after.create(attached.fields)).code, (await after.status(made)).views]).toEqual([made.code, 2]);
  expect((await after.read(await after.create(open.fields))).status).toBe(200);
});

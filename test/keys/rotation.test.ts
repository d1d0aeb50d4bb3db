// A node with the embedded database destroys the key that an erased secret was under, and loses nothing by it.
import { randomBytes, randomUUID } from 'node:crypto';
import { cpSync, readFileSync, renameSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
import { describe, expect, test } from 'vitest';
import { startEmbedded } from '../../src/db/embedded/index.ts';
import { create } from '../../src/secrets/create.ts';
import { metricsOf, newMailServer } from '../events/receivers.ts';
import { newKey, repeat, statuses } from '../support/api.ts';
import { passTime } from '../support/clock.ts';
import { connectTo, keyFilesIn, keysIn, newDataDir, newEmbeddedServer, operate } from '../support/embedded.ts';
import { openVector } from '../support/reference-decryptor.ts';
import { expectProblem, newDatabase, newServer, SERVER_KEY } from '../support/setup.ts';
import { putFile, streaming, uploaded } from '../support/uploads.ts';

const smtp = await newMailServer();
const FILE = randomBytes(1000);

/** Returns a function that tries the row's present bytes with the link and whatever keys are then in the folder. */
async function keepRow(sql, dataDir, { id, code }) {
  const [row] = await sql`
    select encode(header, 'hex') as header, encode(wrapped_key, 'hex') as wrapped_key, encode(body, 'hex') as body
    from secrets where id = ${id}`;
  return async () => (await openVector({ id, code, ...row, server_keys: keysIn(dataDir) })).expect;
}

describe('on one node', async () => {
  const DATA_DIR = newDataDir();
  const node = await newEmbeddedServer(DATA_DIR, { ...smtp.settings, METRICS_PORT: '0' });
  const sql = connectTo(DATA_DIR);
  const { rotateNow } = node.rotation;
  const makeDue = async () => node.read(await node.create());

  async function rotate() {
    const before = keyFilesIn(DATA_DIR);
    await makeDue();
    await rotateNow();
    expect([keyFilesIn(DATA_DIR).length, keyFilesIn(DATA_DIR).includes(before[0])]).toEqual([1, false]);
  }

  /** Starts a rotation, and gives it time to do harm while `release` hasn't been called. */
  async function rotateAround(release) {
    const [old] = keyFilesIn(DATA_DIR);
    const rotating = rotateNow();
    await Promise.race([rotating, sleep(400)]);
    const stayed = keyFilesIn(DATA_DIR).includes(old);
    const result = await release();
    await rotating;
    expect([stayed, keyFilesIn(DATA_DIR).includes(old)]).toEqual([true, false]);
    return result;
  }

  test.each([
    ['read', (made) => node.read(made)],
    ['revoked', (made) => node.revoke(made)],
    ['taken down beside the node', ({ id }) => operate({ DATA_DIR }, 'takedown', id)],
    ['swept after its expiry', ({ id }) => passTime(sql, 8 * 86_400, id).then(node.sweepNow)],
  ])("once a secret is %s, the folder's keys no longer open the bytes that its row had", async (_, end) => {
    const made = await node.create();
    const tryKeptRow = await keepRow(sql, DATA_DIR, made);
    await rotateNow();
    expect(await tryKeptRow()).toBe('opens');
    await end(made);
    await rotateNow();
    expect(await tryKeptRow()).toBe('unsupported');
  });

  test('the keys are private, and stay while nothing is erased', async () => {
    const before = keysIn(DATA_DIR);
    await node.create();
    await rotateNow();
    expect(keysIn(DATA_DIR)).toEqual(before);
    const modes = ['', 'mac.key', ...keyFilesIn(DATA_DIR)].map(
      (name) => statSync(`${DATA_DIR}/keys/${name}`).mode & 0o777,
    );
    expect(modes).toEqual([0o700, 0o600, 0o600]);
  });

  test('everything that is live outlasts rotations', async () => {
    const many = [];
    for (const _ of repeat(9, String)) many.push(...(await Promise.all(repeat(50, () => node.create()))));
    const asked = await node.request();
    const [answered, giverKey] = [await node.request(), newKey()];
    await node.fill(answered, undefined, giverKey);
    const [repeatable, key] = [await node.create(), newKey()];
    await node.read(repeatable, key);
    const open = await uploaded(node, FILE);
    const attached = await uploaded(node, FILE);
    const large = await node.create(attached.fields);
    const named = await node.create({ secret: 'x', reader_email: 'kim@example.com' });
    await node.call('POST', `/secrets/${named.id}/pin`, { code: named.code });
    const [pin] = /\d{8}/.exec(smtp.mails.at(-1).body);

    await rotate();
    await rotate();
    for (const made of many) expect((await node.read(made)).status).toBe(200);
    expect(statuses([await node.fill(asked), await node.fill(answered, undefined, giverKey)])).toEqual([204, 204]);
    expect(statuses([await node.read(asked), await node.read(repeatable, key)])).toEqual([200, 200]);
    expect((await node.create(attached.fields)).code).toBe(large.code);
    for (const made of [large, await node.create(open.fields)]) {
      expect((await node.read(made, streaming())).bytes.equals(FILE)).toBe(true);
    }
    expect((await node.revealWith(named, { pin })).status).toBe(200);
  });

  /** Each prepares a request, and returns a function that sends it and one that checks what it has left. */
  const IN_FLIGHT = {
    create: async () => [() => node.create(), (made) => node.read(made)],
    request: async () => [() => node.request(), (asked) => node.fill(asked).then(() => node.read(asked))],
    async attach() {
      const { fields } = await uploaded(node, FILE);
      return [() => node.create(fields), (made) => node.read(made)];
    },
    async fill() {
      const asked = await node.request();
      return [() => node.fill(asked), () => node.read(asked)];
    },
    async read() {
      const [made, key] = [await node.create(), newKey()];
      return [() => node.read(made, key), (first) => (first.status === 200 ? node.read(made, key) : first)];
    },
  };

  test.each(Object.keys(IN_FLIGHT))('a key stays until a %s that waits for its hash has ended', async (name) => {
    const [send, check] = await IN_FLIGHT[name]();
    await makeDue();
    const { secrets } = node.services;
    const { hashes } = secrets;
    let release;
    const released = new Promise((resolve) => (release = resolve));
    let isWaiting = false;
    secrets.hashes = {
      for: (caller) => async (input, stretch) => {
        isWaiting = true;
        await released;
        return hashes.for(caller)(input, stretch);
      },
    };
    const sent = send();
    await expect.poll(() => isWaiting).toBe(true);
    secrets.hashes = hashes;

    const result = await rotateAround(() => {
      release();
      return sent;
    });
    expect((await check(result)).status).toBe(200);
  });

  test("a transfer in progress doesn't hold a key back", async () => {
    const { request, answer } = node.begin('PUT', '/files/a.bin', { 'content-length': FILE.length });
    request.write(FILE.subarray(0, 500));
    await expect.poll(() => sql`select from uploads where state = 'open'`).toHaveLength(1);
    await rotate();
    request.end(FILE.subarray(500));
    expect((await node.read((await answer).json, streaming())).bytes.equals(FILE)).toBe(true);
  });

  test('a key stays until a transaction that began under it has ended, and the metric shows that it is due', async () => {
    const made = await node.create();
    const other = await sql.reserve();
    await other`create temporary table aside as select * from secrets where id = ${made.id}`;
    await other`delete from secrets where id = ${made.id}`;
    await other`begin`;
    await other`insert into secrets select * from aside`;
    const dueSeconds = async () => Number(/^readonce_server_key_due_seconds (.*)/m.exec(await metricsOf(node))[1]);
    await rotateAround(async () => {
      await expect.poll(dueSeconds).toBeGreaterThan(0);
      await other`commit`.finally(() => other.release());
    });
    expect([(await node.read(made)).status, await dueSeconds()]).toEqual([200, 0]);
  });

  test('a locked row interrupts a rotation, and the next round finishes it', async () => {
    const made = await node.create();
    await makeDue();
    const other = await sql.reserve();
    // A transaction that begins after the switch isn't waited for, so this one begins while an earlier one is.
    await other`begin`;
    const rotating = rotateNow().catch((error) => error);
    await expect.poll(() => sql`select from pg_stat_activity where application_name = 'readonce'`).toHaveLength(0);
    await other.unsafe(`commit; begin; select from secrets where id = '${made.id}' for update`);
    expect((await rotating).code).toBe('55P03');
    await other`commit`.finally(() => other.release());
    expect(keyFilesIn(DATA_DIR)).toHaveLength(2);
    await rotateNow();
    expect([keyFilesIn(DATA_DIR).length, (await node.read(made)).status]).toEqual([1, 200]);
  });

  test("a damaged value doesn't keep its key from going", async () => {
    const { id } = await node.create();
    await sql`update secrets set wrapped_key = wrapped_key || '\\x00' where id = ${id}`;
    await rotate();
    await sql`delete from secrets where id = ${id}`;
  });

  test('`readonce check` beside the node sees its keys', async () => {
    await node.create();
    expect((await operate({ DATA_DIR }, 'check')).stdout).toMatch(/^ok +server keys/m);
  });
});

test('a create that timed out and commits later is under a key that still exists', async () => {
  const DATA_DIR = newDataDir();
  const node = await newEmbeddedServer(DATA_DIR, {}, { connections: 1, statementMs: 2000 });
  const sql = connectTo(DATA_DIR);
  await node.read(await node.create());
  const [{ pid }] = await sql`select pid from pg_stat_activity where application_name = 'readonce'`;
  const made = { id: randomUUID(), code: 'A'.repeat(24) };
  const terms = { expires: 3600, maxViews: 1 };
  const secret = { terms, content: { bytes: Buffer.from('late') } };

  // The statement waits in the socket of a process that is frozen, so its transaction hasn't even begun.
  process.kill(pid, 'SIGSTOP');
  let rotating;
  try {
    const creating = create(node.services.secrets, { gone: () => false, timings: {} }, secret, made);
    await expect(creating).rejects.toMatchObject({ code: 'TIMED_OUT' });
    await expect.poll(async () => (await node.get('/readyz')).status).toBe(200);
    rotating = node.rotation.rotateNow();
    await Promise.race([rotating, sleep(400)]);
  } finally {
    process.kill(pid, 'SIGCONT');
  }
  await rotating;
  await expect.poll(async () => (await node.read(made)).json).toEqual({ secret: 'late' });
});

test('a node rotates by itself, and once more when it stops', async () => {
  const DATA_DIR = newDataDir();
  const quick = await newEmbeddedServer(DATA_DIR, { SWEEP_INTERVAL: '1s' });
  const made = await quick.create();
  const tryKeptRow = await keepRow(connectTo(DATA_DIR), DATA_DIR, made);
  await quick.read(made);
  await expect.poll(() => tryKeptRow().catch(() => 'a file was deleted meanwhile')).toBe('unsupported');
  await quick.stop();

  const slow = await newEmbeddedServer(DATA_DIR, {}, { lastRotationMs: 60_000 });
  await slow.read(await slow.create());
  const [old] = keyFilesIn(DATA_DIR);
  await slow.stop();
  expect(keyFilesIn(DATA_DIR)).toEqual([`${Number.parseInt(old, 10) + 1}.key`]);
});

test('what release 1.0 stored without a server key is put under one', async () => {
  const DATA_DIR = newDataDir();
  const made = JSON.parse(readFileSync('test/fixtures/release-1.0.json', 'utf8'));
  const postgres = await startEmbedded(DATA_DIR, pino({ level: 'silent' }));
  const sql = connectTo(DATA_DIR);
  await sql.unsafe(readFileSync('test/fixtures/release-1.0.sql', 'utf8'));
  await sql`delete from secrets where id = ${made.serverKey.id}`;
  await postgres.stop();

  const node = await newEmbeddedServer(DATA_DIR);
  const layers =
    await sql`select distinct get_byte(wrapped_key, 0) from secrets where wrapped_key is not null`.values();
  expect(layers).toEqual([[1]]);
  expect((await node.read(made.pending)).json).toEqual({ secret: 'pending ü' });
});

test('without its key files a node refuses, until they are back or the secrets are revoked', async () => {
  const DATA_DIR = newDataDir();
  const first = await newEmbeddedServer(DATA_DIR);
  const [kept, lost] = [await first.create(), await putFile(first, FILE)];
  await first.stop();

  async function startWithoutKeys(aside) {
    renameSync(`${DATA_DIR}/keys`, aside);
    const node = await newEmbeddedServer(DATA_DIR);
    for (const answer of [await node.read(lost), await node.post({ secret: 'x' }), await node.get('/readyz')]) {
      expectProblem(answer, 503, 'unavailable');
    }
    const said = expect.stringMatching(/is missing from .*keys.*restored --revoke/);
    expect(node.lines).toContainEqual(expect.objectContaining({ level: 'error', cause: said }));
    return node;
  }

  const second = await startWithoutKeys(`${DATA_DIR}/aside`);
  expect((await operate({ DATA_DIR }, 'check')).stdout).toMatch(/^FAIL +server keys.*is missing from/m);
  expect(await operate({ DATA_DIR }, 'restored', '--keep')).toMatchObject({ code: 1, stdout: '' });
  await second.stop();
  renameSync(`${DATA_DIR}/keys`, `${DATA_DIR}/empty`);
  renameSync(`${DATA_DIR}/aside`, `${DATA_DIR}/keys`);
  const third = await newEmbeddedServer(DATA_DIR);
  expect((await third.read(kept)).status).toBe(200);
  await third.stop();

  const fourth = await startWithoutKeys(`${DATA_DIR}/aside`);
  expect((await operate({ DATA_DIR }, 'restored', '--revoke')).code).toBe(0);
  expect(statuses([await fourth.read(await fourth.create()), await fourth.read(lost)])).toEqual([200, 404]);
});

test("keys from before a rotation don't pass for the right ones, and stay until those are back", async () => {
  const DATA_DIR = newDataDir();
  const first = await newEmbeddedServer(DATA_DIR);
  const made = await first.create();
  cpSync(`${DATA_DIR}/keys`, `${DATA_DIR}/older`, { recursive: true });
  await first.read(await first.create());
  await first.rotation.rotateNow();
  await first.stop();
  renameSync(`${DATA_DIR}/keys`, `${DATA_DIR}/right`);
  renameSync(`${DATA_DIR}/older`, `${DATA_DIR}/keys`);

  const second = await newEmbeddedServer(DATA_DIR);
  expect([(await second.get('/readyz')).status, keyFilesIn(DATA_DIR)]).toEqual([503, ['1.key']]);
  cpSync(`${DATA_DIR}/right`, `${DATA_DIR}/keys`, { recursive: true });
  expect([(await second.get('/readyz')).status, (await second.read(made)).status]).toEqual([200, 200]);
});

test('a folder whose database is mislaid keeps its keys', async () => {
  const DATA_DIR = newDataDir();
  const first = await newEmbeddedServer(DATA_DIR);
  const made = await first.create();
  await first.stop();
  renameSync(`${DATA_DIR}/postgres`, `${DATA_DIR}/aside`);
  await expect(newEmbeddedServer(DATA_DIR)).rejects.toThrow(/has server keys, but the database .* is missing/);
  renameSync(`${DATA_DIR}/aside`, `${DATA_DIR}/postgres`);
  expect((await (await newEmbeddedServer(DATA_DIR)).read(made)).status).toBe(200);
});

test('a former SERVER_KEYS is given up by one start with it as the fallback', async () => {
  const DATA_DIR = newDataDir();
  const first = await newEmbeddedServer(DATA_DIR, { SERVER_KEYS: SERVER_KEY });
  const made = await first.create();
  await first.stop();
  await (await newEmbeddedServer(DATA_DIR, { FALLBACK_SERVER_KEYS: SERVER_KEY })).stop();
  expect((await (await newEmbeddedServer(DATA_DIR)).read(made)).status).toBe(200);
});

test('SERVER_KEYS takes over, and the own keys decrypt until `readonce rewrap` has made them needless', async () => {
  const DATA_DIR = newDataDir();
  const before = await newEmbeddedServer(DATA_DIR);
  const [read, moved] = [await before.create(), await before.create()];
  await before.stop();

  const after = await newEmbeddedServer(DATA_DIR, { SERVER_KEYS: SERVER_KEY });
  const later = await after.create();
  expect([(await after.read(read)).status, keyFilesIn(DATA_DIR).length]).toEqual([200, 1]);
  expect((await operate({ DATA_DIR }, 'rewrap')).stderr).toMatch(/SERVER_KEYS is not set.*openssl rand/);
  expect((await operate({ DATA_DIR, SERVER_KEYS: SERVER_KEY }, 'rewrap')).stdout).toMatch(/^Moved 1 /);
  await after.rotation.rotateNow();
  expect(keyFilesIn(DATA_DIR)).toEqual([]);
  await after.stop();

  const last = await newEmbeddedServer(DATA_DIR, { SERVER_KEYS: SERVER_KEY });
  expect(statuses([await last.read(moved), await last.read(later)])).toEqual([200, 200]);
});

test('a node with its own database has no keys of its own', async () => {
  const DATA_DIR = newDataDir();
  const node = await newServer(await newDatabase(), { DATA_DIR });
  expect([node.rotation, statSync(DATA_DIR, { throwIfNoEntry: false })]).toEqual([undefined, undefined]);
});

import { createDecipheriv, createHmac, randomBytes, randomUUID } from 'node:crypto';
import { text as textOf } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { createClient } from '../../src/client/index.ts';
import { newHttpServer, proxyToServer } from '../support/proxy.ts';
import { ageFile, fieldsFor, newLinkKey, spellings } from '../support/sealed.ts';
import { newDatabase, newServer } from '../support/setup.ts';

const database = await newDatabase();
const server = await newServer(database, {}, { pollMs: 20 });
const proxy = await proxyToServer(server);
const client = createClient(proxy.address);
const failure = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

/** A server that answers everything with this, and keeps the bodies that it gets. */
async function liar(status, body, headers) {
  const bodies = [];
  const url = await newHttpServer(async (request, response) => {
    bodies.push(await textOf(request));
    response.writeHead(status, headers).end(body);
  });
  return { url, bodies };
}

describe('a secret', () => {
  test('nothing that the client sends holds the secret, its name, the passphrase or the link key', async () => {
    const secret = randomUUID();
    const filename = randomUUID();
    const passphrase = `${randomUUID()}é`;
    const wrong = randomUUID();
    const made = await client.create({ secret, filename, passphrase, end_to_end: true });
    expect(made.url).toBe(`${proxy.address}/s/${made.id}#${made.code}.${made.key}`);
    await client.status(made);
    expect(await failure(client.read(made.url.slice(0, -1), { passphrase }))).toMatchObject({ code: 'key_required' });
    expect(await failure(client.read(made.url, { passphrase: wrong }))).toMatchObject({ attemptsLeft: 4 });
    proxy.mode = 'drop';
    expect(await client.read(made, { passphrase: passphrase.normalize('NFD') })).toEqual({
      bytes: new TextEncoder().encode(secret),
      filename,
    });
    expect(proxy.sent).toContain(made.code);
    for (const value of [secret, filename, passphrase.slice(0, -1), wrong, made.key.slice(0, -1)].flatMap(spellings))
      expect(proxy.sent).not.toContain(value);
  });

  test('text and a large file come back exactly, also with a key in lower case', async () => {
    const text = '\ufeff a\0\r\n🔑\n';
    const bytes = randomBytes(1_200_000);
    const [first, second] = await Promise.all(
      [text, bytes].map((secret) => client.create({ secret, end_to_end: true })),
    );
    expect((await client.read(`(${first.url.replace(first.key, first.key.toLowerCase())}).`)).text).toBe(text);
    const file = await client.read({ id: second.id, code: `${second.code}.${second.key}` });
    expect([file.filename, bytes.equals(file.bytes)]).toEqual(['secret.bin', true]);
  });

  test("a link cut at any length, with any one character wrong, or with another's key spends nothing", async () => {
    const made = await client.create({ secret: 'x', end_to_end: true });
    const { url, key } = made;
    const changed = (at) => url.slice(0, at) + (url[at].toUpperCase() === 'A' ? 'C' : 'A') + url.slice(at + 1);
    const links = [url.replace(key, await newLinkKey())];
    for (let at = 0; at < url.length; at++)
      links.push(url.slice(0, at), ...(at > proxy.address.length ? [changed(at)] : []));
    for (const link of links) {
      const error = await failure(client.read(link));
      expect(error.message, link).toMatch(/link|code is wrong/);
      expect(inspect(error, { depth: 9 })).not.toContain(key.slice(20, 32));
    }
    expect((await failure(client.read(links[0]))).message).toMatch(/another secret/);
    expect((await failure(client.read(url.slice(0, -1)))).message).toMatch(/cut short/);
    expect((await client.read(url)).text).toBe('x');
  });

  test('with a key only an age file is accepted, and sending never falls back to plaintext', async () => {
    const forged = await liar(200, 'forged', { 'readonce-content': 'text' });
    const link = `${forged.url}/s/${randomUUID()}#${'a'.repeat(24)}.${await newLinkKey()}`;
    expect(await failure(client.read(link))).toMatchObject({ code: 'unexpected_answer' });
    const refusing = await liar(400, JSON.stringify({ error: 'invalid_request', detail: 'No.', field: 'key_proof' }));
    expect(await failure(createClient(refusing.url).create({ secret: 'hunter2', end_to_end: true }))).toMatchObject({
      code: 'invalid_request',
    });
    expect(refusing.bodies).toEqual([expect.not.stringContaining('hunter2')]);
  });

  test.each([{ secret: '' }, { secret: '\ud800' }, { filename: '' }, { passphrase: '' }, { passphrase: '\ud800' }])(
    'what the server can no longer check is refused all the same: %j',
    async (fields) => {
      expect(await failure(client.create({ secret: 'x', end_to_end: true, ...fields }))).toMatchObject({
        code: 'invalid_request',
      });
    },
  );
});

describe('whatever a sender puts inside', async () => {
  const key = await newLinkKey();
  const read = async (file) => client.read({ ...(await server.create(fieldsFor(key, file))), key });
  const long = await ageFile(key, `{}\n${'x'.repeat(200_000)}`);
  const stanza = /-> .*\n.*\n/.exec(long.toString('latin1'))[0];

  test.each([
    ['a cut-off stream', long.subarray(0, -1)],
    ['a stream cut between two chunks', long.subarray(0, 184 + 65_552)],
    ['bytes after the end', Buffer.concat([long, Buffer.of(0)])],
    [
      'a header whose last line never ends',
      Buffer.from(`age-encryption.org/v1\n${stanza}--- ${'A'.repeat(5_000_000)}`),
    ],
    ['a header alone', long.subarray(0, 60)],
    ['50,000 stanzas', Buffer.from(`age-encryption.org/v1\n${stanza.repeat(50_000)}`)],
    [
      'a passphrase stanza',
      Buffer.from(`age-encryption.org/v1\n-> scrypt ${'A'.repeat(22)} 30\n${'A'.repeat(43)}\n--- ${'A'.repeat(43)}\n`),
    ],
  ])('%s is an error, and no part is returned', async (_, file) => {
    const error = await failure(read(file));
    expect(error).toMatchObject({ code: 'damaged', message: expect.stringMatching(/whole age file/) });
    expect(inspect(error, { depth: 9 })).not.toContain(key);
  });

  test('a file for another key is an error, a bad first line is named, and a name is made safe', async () => {
    expect(await failure(read(await ageFile(await newLinkKey(), '{}\nx')))).toMatchObject({ code: 'damaged' });
    expect((await failure(read(await ageFile(key, 'x'.repeat(2_000_000))))).message).toMatch(/first line/);
    expect((await read(await ageFile(key, '{"filename":"../../.ssh/\\u001b[2Jid"}\nx'))).filename).toBe('_[2Jid');
  });
});

describe('a request', () => {
  test('is end to end by default, hides its message, and reports its fill once', async () => {
    const message = randomUUID();
    const secret = randomUUID();
    const made = await client.request({ message });
    const recipient = made.fill_url.split('.').at(-1);
    const sealed = Buffer.from((await server.open(made)).json.sealed_message, 'base64');
    const decipher = createDecipheriv(
      'aes-256-gcm',
      createHmac('sha256', recipient).update('message').digest(),
      sealed.subarray(0, 12),
    );
    expect(`${decipher.setAuthTag(sealed.subarray(-16)).update(sealed.subarray(12, -16))}${decipher.final()}`).toBe(
      message,
    );
    expect(await failure(client.read(made))).toMatchObject({ code: 'not_filled' });

    const seen = [];
    for await (const { state, filled_at } of client.watch(made)) {
      seen.push([state, Boolean(filled_at)]);
      if (!filled_at) await client.fill(made.fill_url, { secret });
      else if (state === 'pending') expect((await client.read(made.url)).text).toBe(secret);
    }
    expect(seen).toEqual([
      ['pending', false],
      ['pending', true],
      ['read', true],
    ]);
    for (const value of [message, secret, made.key, recipient].flatMap(spellings))
      expect(proxy.sent).not.toContain(value);
  });

  test('a fill whose answer is lost is repeated, and succeeds', async () => {
    const made = await client.request();
    const losing = createClient({
      fetch(url, init) {
        if (url.endsWith('/fill') && proxy.dropped === dropped) proxy.mode = 'drop';
        return fetch(url, init);
      },
    });
    const { dropped } = proxy;
    await losing.fill(made.fill_url, { secret: 'x' });
    expect([proxy.dropped, (await client.read(made)).text]).toEqual([dropped + 1, 'x']);
  });

  test("a link without its recipient, or with another's, sends nothing, and each link does only its own work", async () => {
    const made = await client.request();
    const other = await client.request();
    const bare = made.fill_url.slice(0, -59);
    proxy.sent = '';
    for (const [link, code] of [
      [bare, 'key_required'],
      [made.fill_url.slice(0, -1), 'key_required'],
      [made.fill_url.replace(/.$/, (last) => (last === 'q' ? 'p' : 'q')), 'key_required'],
      [bare + other.fill_url.slice(-59), 'wrong_key'],
      [made.url, 'invalid_request'],
    ]) {
      expect(await failure(client.fill(link, { secret: 'x' })), link).toMatchObject({ code });
    }
    expect(await failure(client.read(made.fill_url))).toMatchObject({
      message: expect.stringMatching(/answers a request/),
    });
    expect(proxy.sent).not.toMatch(/\/fill|\/reveal/);
  });

  test('a link with a recipient is encrypted to, whatever the server says', async () => {
    const { url, bodies } = await liar(200, '{"end_to_end":false,"expires_at":"2099-01-01T00:00:00.000Z"}');
    await failure(client.fill((await client.request()).fill_url.replace(proxy.address, url), { secret: 'hunter2' }));
    expect(atob(JSON.parse(bodies[1]).secret)).toMatch(/^age-encryption/);
  });

  test('can be plain', async () => {
    const made = await client.request({ message: 'plain', end_to_end: false });
    await client.fill(made.fill_url, { secret: 'x', filename: 'f' });
    expect((await server.read(made)).json).toEqual({ secret: 'eA==', encoding: 'base64', filename: 'f' });
  });
});

import { beforeEach, describe, expect, test } from 'vitest';
import { CODE_COSTS } from '../../src/crypto/argon2.ts';
import { lock } from '../../src/crypto/envelope.ts';
import { encodeParameters } from '../../src/crypto/header.ts';
import { derive } from '../../src/crypto/primitives.ts';
import { createServerKeys } from '../../src/crypto/server-keys.ts';
import { hashing } from '../../src/secrets/context.ts';
import { newProvider, newVisitor } from '../access/provider.ts';
import { newMailServer, smtpError } from '../events/receivers.ts';
import { bearer, multipart, newKey, repeat, statuses, WRONG_CODE } from '../support/api.ts';
import { sealedFields } from '../support/sealed.ts';
import { expectProblem, newDatabase, newFolder, newServer, SERVER_KEY } from '../support/setup.ts';
import { putFile, streaming } from '../support/uploads.ts';

const KIM = 'Kim@example.com';
const database = await newDatabase();
let refusing = false;
const smtp = await newMailServer({ onMailFrom: (_, __, done) => done(refusing ? smtpError(451) : undefined) });
const MAIL = { ...smtp.settings, FILE_STORE: newFolder(), LOG_LEVEL: 'trace' };
const server = await newServer(database, MAIL);

// A mailbox gets only so many PINs in an hour.
beforeEach(() => database.sql`delete from notify_mailboxes`.then(() => {}));

const named = (more) => server.create({ secret: 'for kim', reader_email: KIM, ...more });
const askPin = ({ id, code }, fields, node = server) => node.call('POST', `/secrets/${id}/pin`, { code, ...fields });
const other = (pin) => String((Number(pin) + 1) % 1e8).padStart(8, '0');

async function mailedPin(made, fields, node) {
  expect((await askPin(made, fields, node)).json).toEqual({ sent_to: 'K…@example.com' });
  return /\d{8}/.exec(smtp.mails.at(-1).body)[0];
}

/** Posts the reader's form as a browser without JavaScript does. `next` has the hidden fields of the form that answers. */
async function postForm(node, { id }, fields, headers) {
  const [body, type] = multipart(...Object.entries(fields).map(([name, value]) => [`name="${name}"`, value]));
  const { status, bytes } = await node.call('POST', `/s/${id}`, body, { ...type, ...headers });
  const hidden = [...bytes.toString().matchAll(/type="hidden" name="(\w+)" value="(.*?)"/g)];
  const next = Object.fromEntries(hidden.map(([, name, value]) => [name, value]));
  return { status, next, asksForPin: bytes.includes('id="pin"') };
}

/** Forms that a stranger with the link could have the reader's browser post, each of which gets another answer. */
const FORGED = [
  ['nothing else', {}],
  ['a PIN', { pin: '00000000', ways: 'pin' }],
  ['a field that is refused', { pin: '0'.repeat(101), ways: 'pin', sent_to: 'K…@example.com' }],
  ['a passphrase that is refused', { passphrase: 'x'.repeat(1025) }],
  ['the button that mails a PIN', { send_pin: 'yes', ways: 'pin' }],
];

describe('a PIN', () => {
  test.each(FORGED)(
    "never opens the secret to the reader's key of a form that a stranger sent with %s",
    async (_, more) => {
      const made = await named();
      const key = crypto.randomUUID();
      let page = await postForm(server, made, { code: made.code, key, ...more });
      if (!page.asksForPin) page = await postForm(server, made, { ...page.next, pin: '' });
      const typed = { ...page.next, pin: await mailedPin(made) };
      expect((await postForm(server, made, typed)).status).toBe(200);
      expectProblem(await server.revealWith(made, {}, { 'idempotency-key': key }), 404, 'not_found');
      // The reader's own reload still repeats the read.
      expect((await postForm(server, made, typed)).status).toBe(200);
    },
  );

  test('opens the secret, which the link alone does not, and the receipt shows whom it was for', async () => {
    const made = await named({ reference: 'the-reference' });
    const refused = await server.read(made);
    expectProblem(refused, 403, 'reader_required');
    expect([refused.json.ways, /kim/i.test(refused.bytes)]).toEqual([['pin'], false]);
    expectProblem(await server.revealWith(made, { pin: '12345678' }), 403, 'wrong_pin');

    const pin = await mailedPin(made);
    const { to, head, body } = smtp.mails.at(-1);
    expect([to, /http|the-reference|for kim/.test(body), (head + body).includes(made.id)]).toEqual([
      [KIM],
      false,
      false,
    ]);
    expect(await database.dump()).not.toContain(pin);
    const spaced = ` ${pin.slice(0, 4)}\u00a0${pin.slice(4)}\n`;
    expect((await server.revealWith(made, { pin: spaced })).json).toEqual({ secret: 'for kim' });
    expect(await server.status(made)).toMatchObject({ state: 'read', views: 1, reader_email: KIM });
    expect(JSON.stringify(server.lines)).not.toMatch(new RegExp(`${pin}|kim@`, 'i'));
    expectProblem(await askPin(made), 404, 'not_found');
  });

  test('is checked after the code and the proof, and before the passphrase, and uses no attempt', async () => {
    const sealed = await sealedFields('x');
    const { key_proof } = sealed;
    const made = await named({ ...sealed, passphrase: 'right' });
    const mails = smtp.mails.length;
    expectProblem(await askPin({ ...made, code: WRONG_CODE }, { key_proof }), 404, 'not_found');
    expectProblem(await askPin(made), 403, 'key_required');
    expectProblem(await askPin(await server.create()), 400, 'invalid_request', /names no reader/);
    expect(smtp.mails).toHaveLength(mails);

    const pin = await mailedPin(made, { key_proof });
    expectProblem(await server.revealWith(made, { pin }), 403, 'key_required');
    expectProblem(await server.revealWith(made, { key_proof, passphrase: 'wrong' }), 403, 'reader_required');
    expectProblem(await server.revealWith(made, { key_proof, passphrase: 'wrong', pin: other(pin) }), 403, 'wrong_pin');
    expectProblem(await server.revealWith(made, { key_proof, pin }), 403, 'passphrase_required');
    expect((await database.row(made)).attempts_left).toBe(5);
    expect((await server.revealWith(made, { key_proof, pin, passphrase: 'right' })).json.encoding).toBe('age');
  });

  test.each([
    ['Japanese', 0xff10],
    ['Arabic', 0x660],
    ['Persian', 0x6f0],
  ])('may be typed in the digits of a keyboard for %s', async (_, zero) => {
    const made = await named();
    const pin = (await mailedPin(made)).replace(/\d/g, (digit) => String.fromCharCode(zero + Number(digit)));
    expect((await server.revealWith(made, { pin })).status).toBe(200);
  });

  test('is mailed again for a form that is reloaded only once the first no longer works', async () => {
    const made = await named();
    const before = smtp.mails.length;
    const press = async (fields) => {
      const page = await postForm(server, made, { ...fields, send_pin: 'yes' });
      return { ...page, mails: smtp.mails.length - before };
    };
    const { next } = await postForm(server, made, { code: made.code });
    // The reader takes a moment to press the button.
    const first = { ...next, since: `${next.since - 5000}` };
    refusing = true;
    expect(await press(first)).toMatchObject({ status: 503, mails: 0 });
    refusing = false;
    expect(await press(first)).toMatchObject({ status: 200, mails: 1 });
    const reloaded = await press(first);
    expect(reloaded).toMatchObject({ status: 200, asksForPin: true, next: { sent_to: 'K…@example.com' }, mails: 1 });

    // The page that answered has a button for a new one.
    expect((await press(reloaded.next)).mails).toBe(2);
    await database.sql`update pins set tries_left = 0 where secret_id = ${made.id}`;
    expect((await press(first)).mails).toBe(3);
    await database.age(made, 15 * 60);
    expect((await press({ ...first, since: '0' })).mails).toBe(4);
    expect((await press({ ...first, since: 'no time' })).mails).toBe(5);
  });

  test('opens an upload', async () => {
    const made = await putFile(server, Buffer.from('a file'), `?reader_email=${KIM}`);
    expectProblem(await server.read(made, streaming()), 403, 'reader_required');
    expect((await server.revealWith(made, { pin: await mailedPin(made) }, streaming())).bytes.toString()).toBe(
      'a file',
    );
  });

  test('works only while it is the newest, for 15 minutes, and for its own secret', async () => {
    const made = await named({ max_views: 2 });
    const second = await named();
    const older = await mailedPin(made);
    const newer = await mailedPin(made);
    await mailedPin(second);
    expectProblem(await server.revealWith(made, { pin: older }), 403, 'wrong_pin');
    expectProblem(await server.revealWith(second, { pin: newer }), 403, 'wrong_pin');
    await database.age(made, 14 * 60);
    expect((await server.revealWith(made, { pin: newer })).status).toBe(200);
    await database.age(made, 61);
    expectProblem(await server.revealWith(made, { pin: newer }), 403, 'wrong_pin');
  });

  test.each([
    [4, 200],
    [5, 403],
  ])('after %i wrong tries at once, the right one gets %i, and nothing is destroyed', async (tries, status) => {
    const made = await named({ max_views: 2 });
    const pin = await mailedPin(made);
    const guesses = repeat(tries, () => () => server.revealWith(made, { pin: other(pin) }));
    expect(statuses(await database.race(made, guesses))).toEqual(repeat(tries, () => 403));
    expect((await server.revealWith(made, { pin })).status).toBe(status);
    expect((await server.revealWith(made, { pin: await mailedPin(made) })).status).toBe(200);
  });

  test('is mailed five times an hour, however many ask at once', async () => {
    const made = await named();
    await mailedPin(made);
    await database.age(made, 1800);
    const answers = await Promise.all(repeat(7, () => askPin(made)));
    expect(statuses(answers)).toEqual([200, 200, 200, 200, 429, 429, 429]);
    const wait = Number(answers.find(({ status }) => status === 429).headers['retry-after']);
    expect(wait).toBeGreaterThan(1700);
    expect(wait).toBeLessThanOrEqual(1800);
    await database.age(made, 1801);
    expect([(await askPin(made)).status, (await askPin(made)).status]).toEqual([200, 429]);
  });

  test("that can't be mailed gets 503, uses none of the five, and leaves the one before", async () => {
    const made = await named();
    const pin = await mailedPin(made);
    refusing = true;
    const answers = [];
    for (const _ of 'abcde') answers.push(await askPin(made));
    refusing = false;
    for (const answer of answers) expectProblem(answer, 503, 'unavailable', /couldn't be mailed/);
    expect(server.lines.at(-1).cause).toMatch(/^mail: .*451/);
    expect((await database.pin(made)).sent_at).toHaveLength(1);
    expect((await server.revealWith(made, { pin })).status).toBe(200);
  });

  test('holds through a rotation of server keys, and is forgotten once the secret has ended', async () => {
    const old = 'o'.repeat(32);
    const fresh = 'f'.repeat(32);
    const before = await newServer(database, { ...MAIL, SERVER_KEYS: `${old},${fresh}` });
    const after = await newServer(database, { ...MAIL, SERVER_KEYS: `${fresh},${old}` });
    const made = await before.create({ secret: 'for kim', reader_email: KIM });
    // One that was stored under an unknown key could have been put there by whoever has the link and the database.
    expectProblem(await after.revealWith(made, { pin: await mailedPin(made) }), 403, 'wrong_pin');
    expect((await after.revealWith(made, { pin: await mailedPin(made, {}, before) })).status).toBe(200);
    await server.sweepNow();
    expect(await database.pin(made)).toBeUndefined();
  });
});

test('a replay needs no PIN, and once its window has closed the key makes no new read without one', async () => {
  const made = await named({ max_views: 3 });
  const key = newKey();
  await server.revealWith(made, { pin: await mailedPin(made) }, key);
  expect((await server.read(made, key)).json).toEqual({ secret: 'for kim' });
  expectProblem(await server.read(made, newKey()), 403, 'reader_required');
  await database.age(made, 61);
  expectProblem(await server.read(made, key), 403, 'reader_required');
  expect((await server.status(made)).views).toBe(1);
});

describe('in the database', () => {
  test.each([null, 'eve@example.com'])('an address that is changed to %s opens nothing and gets no PIN', async (to) => {
    const made = await named();
    await database.sql`update secrets set reader_email = ${to} where id = ${made.id}`;
    for (const answer of [await server.read(made), await askPin(made)]) expectProblem(answer, 500, 'internal');
    expect((await server.status(made)).views).toBe(0);
  });

  test('a header that is forged with the code, to name nobody, opens nothing', async () => {
    const made = await named();
    const { secrets: store } = server.services;
    const serverKeys = createServerKeys([SERVER_KEY]);
    const keys = { ...hashing(store, { gone: () => false, timings: {} }, made.id), serverKeys };
    const stored = (await database.row(made)).header;
    const salt = stored.subarray(2 + 32 + 6, 2 + 32 + 22);
    const code = { ...CODE_COSTS.light, salt };
    const parameters = encodeParameters({ kind: 0, code });
    const verifier = derive('verifier', [await keys.hash(made.code, code)], [made.id, parameters]);
    const header = Buffer.concat([parameters, verifier]);
    expect(header).toHaveLength((await lock(keys, { code: made.code }, CODE_COSTS.light)).header.length);
    await database.sql`update secrets set header = ${header}, reader_email = null where id = ${made.id}`;
    expectProblem(await server.read(made), 500, 'internal');
    expect(server.lines.at(-1).cause).toMatch(/wrapped key fails/);
  });
});

describe('a sign-in', async () => {
  const SITE = 'https://example.com';
  const provider = await newProvider([SITE]);
  const settings = { ...provider.settings, PUBLIC_URL: SITE, OIDC_ALLOW: 'ann@example.com', API_KEYS: 'key' };
  const site = await newServer(database, settings);

  async function signedIn(address, made) {
    const jar = new Map();
    await newVisitor(jar).signIn(site, address, `?to=s/${made.id}`);
    const cookie = [...jar].map((pair) => pair.join('=')).join('; ');
    const [, formToken] = /sign-out\?form=([\w-]+)/.exec((await site.get(`/s/${made.id}`, { cookie })).bytes);
    return { cookie, ...bearer(formToken) };
  }

  test('for that address counts in place of a PIN, but not from another site, nor for another address', async () => {
    const made = await site.create({ secret: 'x', reader_email: 'Kim@elsewhere.org' }, bearer('key'));
    expect((await site.read(made)).json.ways).toEqual(['sign_in']);
    expectProblem(await askPin(made, {}, site), 400, 'invalid_request', /Sign in instead/);
    const kim = await signedIn('kim@elsewhere.org', made);
    const refused = [
      await signedIn('ann@example.com', made),
      { cookie: kim.cookie },
      { ...kim, origin: 'https://evil.example' },
      { ...kim, 'sec-fetch-site': 'cross-site' },
    ];
    for (const headers of refused) expectProblem(await site.revealWith(made, {}, headers), 403, 'reader_required');
    expectProblem(await site.post({ secret: 'x' }, kim), 401, 'unauthorized');
    expect((await site.revealWith(made, {}, kim)).json).toEqual({ secret: 'x' });
  });

  test.each(FORGED)(
    "never opens the secret to the reader's key of a form that a stranger sent with %s",
    async (_, more) => {
      const made = await site.create({ secret: 'x', reader_email: KIM }, bearer('key'));
      const { cookie } = await signedIn('kim@example.com', made);
      const key = crypto.randomUUID();
      let page = await postForm(site, made, { code: made.code, key, ...more }, { cookie });
      // The reader presses the button of each page, and types nothing.
      for (let presses = 0; presses < 2 && page.status !== 200; presses++) {
        page = await postForm(site, made, { ...page.next, pin: '' }, { cookie });
      }
      expect([page.status, (await site.status(made)).views]).toEqual([200, 1]);
      expectProblem(await site.revealWith(made, {}, { 'idempotency-key': key }), 404, 'not_found');
    },
  );
});

test('a create names one address that some way can serve', async () => {
  const cases = [
    [server, 'kim@elsewhere.org', /must be an address at example.com/],
    [server, 'kim@example.com, eve@example.com', /one address/],
    [server, 'kim@example.com\r\nBcc: eve@example.com', /one address/],
    [server, '', /one address/],
    [await newServer(database), KIM, /neither sends mail nor has a sign-in/],
  ];
  for (const [node, reader_email, detail] of cases) {
    expectProblem(await node.post({ secret: 'x', reader_email }), 400, 'invalid_request', detail);
  }
  expectProblem(await server.call('POST', '/requests', { reader_email: KIM }), 400, 'invalid_request', /unknown/);
  const anywhere = await newServer(database, { ...MAIL, READER_DOMAINS: '*', API_KEYS: 'key' });
  const made = await anywhere.create({ secret: 'x', reader_email: 'kim@elsewhere.org' }, bearer('key'));
  expect((await askPin(made, {}, anywhere)).json).toEqual({ sent_to: 'k…@elsewhere.org' });
});

test('with REQUIRE_PASSPHRASE, every kind of create needs one, and a request does not', async () => {
  const strict = await newServer(database, { FILE_STORE: newFolder(), REQUIRE_PASSPHRASE: 'true' });
  const upload = { upload: crypto.randomUUID(), upload_key: crypto.randomUUID(), filename: 'a' };
  for (const answer of [strict.post({ secret: 'x' }), strict.post(upload), strict.call('PUT', '/files/a', 'x')]) {
    expectProblem(await answer, 400, 'invalid_request', /^passphrase is required/);
  }
  expect((await strict.post({ secret: 'x', passphrase: 'words' })).status).toBe(201);
  expect((await strict.fill(await strict.request())).status).toBe(204);
});

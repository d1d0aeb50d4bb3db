import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { multipart, received } from '../support/api.ts';
import { expectProblem, newDatabase, newServer } from '../support/setup.ts';

const database = await newDatabase();
const server = await newServer(database);
const small = await newServer(database, { MAX_SECRET_BYTES: '1000', MAX_EXPIRES_IN: '1d' });
const RAW = { accept: 'application/octet-stream' };
const charset = (name) => ({ 'content-type': `application/json; charset=${name}` });
const roundTrip = async (...request) => (await server.read(await server.create(...request))).json;
const base64 = (secret, filename = 'f') => ({ secret, encoding: 'base64', filename });

async function expectRefused(detail, ...request) {
  const before = await database.count();
  const answer = await server.post(...request);
  expectProblem(answer, 400, 'invalid_request', detail);
  expect(answer.json.detail).not.toContain('hunter2');
  expect(await database.count()).toBe(before);
}

describe('text', () => {
  test('any text comes back exactly, by JSON and by multipart', async () => {
    const awkward = fc.constantFrom(
      '\0',
      '\r\n',
      '\n',
      ' ',
      '\ufeff',
      '\ufffd',
      '"',
      '\\',
      '{',
      '[',
      ':',
      '--',
      '%',
      '+',
    );
    const texts = fc.string({
      unit: fc.oneof(awkward, fc.string({ unit: 'binary', maxLength: 2, minLength: 1 })),
      minLength: 1,
    });
    const property = fc.asyncProperty(texts, async (secret) => {
      expect(await roundTrip({ secret })).toEqual({ secret });
      expect(await roundTrip(...multipart(['name="secret"', secret]))).toEqual({ secret });
    });
    await fc.assert(property, { seed: 4, numRuns: 150, examples: [['\ufeff a\0\r\n']] });
  });

  test('large text comes back exactly, though it is sent in pieces', async () => {
    const secret = '\ufeffa🔑é"\n密'.repeat(60_000);
    const made = await server.create({ secret, max_views: 2 });
    expect((await server.read(made)).json.secret === secret).toBe(true);
    const { bytes, headers } = await server.read(made, RAW);
    expect([bytes.toString() === secret, headers['content-disposition']]).toEqual([
      true,
      'attachment; filename="secret.txt"',
    ]);
  });

  const body = '{"secret":"Grüße"}';
  test.each([
    ['UTF-8 with a BOM', Buffer.from(`\ufeff${body}`)],
    ['UTF-16LE with a BOM', Buffer.from(`\ufeff${body}`, 'utf16le')],
    ['UTF-16BE with a BOM', Buffer.from(`\ufeff${body}`, 'utf16le').swap16()],
    ['UTF-16 with a BOM but labelled UTF-8', Buffer.from(`\ufeff${body}`, 'utf16le'), charset('utf-8')],
    ['declared UTF-16LE', Buffer.from(body, 'utf16le'), charset('UTF-16LE')],
    ['declared Latin-1', Buffer.from(body, 'latin1'), charset('"ISO-8859-1"')],
    ['UTF-8 labelled as a form', body, { 'content-type': 'application/x-www-form-urlencoded' }],
  ])('JSON in %s is read', async (_, bytes, headers = {}) => {
    expect(await roundTrip(bytes, headers)).toEqual({ secret: 'Grüße' });
  });

  test("Latin-1 isn't taken for windows-1252", async () => {
    expect(await roundTrip(Buffer.from('{"secret":"\x80"}', 'latin1'), charset('latin1'))).toEqual({ secret: '\x80' });
  });

  test('windows-1252 has its own characters, in JSON and in a part', async () => {
    expect(await roundTrip(Buffer.from('{"secret":"\x80\x93"}', 'latin1'), charset('windows-1252'))).toEqual({
      secret: '€“',
    });
    const part = ['name=secret', Buffer.of(0x80), 'Content-Type: text/plain; charset=windows-1252\r\n'];
    expect(await roundTrip(...multipart(part))).toEqual({ secret: '€' });
  });

  test.each([
    [/UTF-8/, Buffer.from(body, 'latin1')],
    [/UTF-8/, Buffer.from(body, 'utf16le')],
    [/UTF-16/, Buffer.from('{"secret":"x"}', 'utf16le')],
    [/UTF-16LE/, Buffer.from('\ufeff{"secret":"\ud800"}', 'utf16le')],
    [/UTF-32/, Buffer.from('fffe00007b000000', 'hex')],
    [/ASCII/, body, charset('us-ascii')],
    [/EBCDIC/, body, charset('ebcdic')],
    [/secret.*surrogate.*UTF-8/, '{"secret":"\\ud800"}'],
    [/passphrase.*surrogate/, '{"secret":"x","passphrase":"\\udc00"}'],
    [/"secret".*UTF-8/, ...multipart(['name="secret"', Buffer.of(0xff)])],
    [/Content-Encoding/, body, { 'content-encoding': 'gzip' }],
  ])('bytes that would be misread are refused: %s', (detail, bytes, headers = {}) =>
    expectRefused(detail, bytes, headers),
  );
});

test('answers name their charset or keep to ASCII, so that no client takes them for Latin-1', async () => {
  for (const secret of ['ü', 'ü'.repeat(100_000)]) {
    expect((await server.read(await server.create({ secret }))).headers['content-type']).toBe(
      'application/json; charset=utf-8',
    );
  }
  const { bytes, json } = await server.post({ grüße: 1 });
  expect([bytes.toString(), json.detail]).toEqual([
    expect.stringMatching(/^[ -~]+$/),
    expect.stringContaining('grüße'),
  ]);
});

describe('fields', () => {
  test.each([
    [/empty/, ''],
    [/JSON/, 'secret=hunter2&a+b'],
    [/JSON object/, '"hunter2"'],
    [/JSON object/, '['.repeat(1_000_000)],
    [/valid JSON/, '{"secret":hunter2}'],
    [/valid JSON/, '{"secret":"hunter2'],
    [/"secret" holds a nested/, `{"secret":${'{"a":['.repeat(1_000_000)}`],
    [/JSON body holds a nested/, '{"secret":"a" "hunter2" ['],
    [/too many fields/, `{${'"a":1,'.repeat(100_000)}"b":1}`],
    [/"secret" is repeated/, '{"secret":"hunter2","s\\u0065cret":"b"}'],
    [/"password" is unknown/, { secret: 'x', password: 'hunter2' }],
    [/"__proto__" is unknown/, '{"secret":"x","__proto__":1}'],
    [/"\?\[2J" is unknown/, { secret: 'x', '\x1b[2J': 1 }],
    [/^secret is required/, {}],
    [/^secret is required/, { secret: null }],
    [/^secret must not be empty/, { secret: '' }],
    [/^secret must be text/, { secret: 1234 }],
    [/^passphrase must not be empty/, { secret: 'x', passphrase: '' }],
    [/not both/, { secret: 'x', expires_in: 60, expires_at: '2099-01-01T00:00:00Z' }],
    ...[0, 1.5, 101, -1, '0', '1.5', '', true].map((max_views) => [
      /^max_views .* 1 to 100/,
      { secret: 'x', max_views },
    ]),
    ...[0, -5, 1.5, '0s', '1.5s', '1h30', '1:30', '30m1h', '1m2d', '1.000s', '1,5h', '500ms', 'PT', '', true].map(
      (expires_in) => [/^expires_in must be/, { secret: 'x', expires_in }],
    ),
    ...['1M', '3 months', 'P1M', '1mo', '1y', 'P1Y2D', '1M2D'].map((expires_in) => [
      /^expires_in could mean months/,
      { secret: 'x', expires_in },
    ]),
    ...[1e15, '9'.repeat(400)].map((expires_in) => [/^expires_in .*9999/, { secret: 'x', expires_in }]),
  ])('a bad body is refused with its cause, %s (%#)', (detail, body) => expectRefused(detail, body));

  test('null means absent', async () => {
    const absent = {
      expires_at: null,
      expires_in: null,
      max_views: null,
      passphrase: null,
      encoding: null,
      filename: null,
    };
    expect(await roundTrip({ secret: 'x', ...absent })).toEqual({ secret: 'x' });
  });
});

describe('times', () => {
  test.each([
    [undefined, 7 * 86_400],
    [3600, 3600],
    ['3600', 3600],
    ['90s', 90],
    ['15m', 900],
    ['24h', 86_400],
    ['1h30m', 5400],
    ['1H30M', 5400],
    ['1.5h', 5400],
    [' 1 hour, 30 Mins ', 5400],
    ['1 hour and 30 minutes', 5400],
    ['24H', 86_400],
    ['2 Days', 2 * 86_400],
    ['1w', 7 * 86_400],
    ['PT1H', 3600],
    ['PT1M', 60],
    ['p1dt2h', 93_600],
    ['400d', 400 * 86_400],
  ])('expires_in %j is %i seconds', async (expires_in, seconds) => {
    const { created_at, expires_at } = await server.status(await server.create({ secret: 'x', expires_in }));
    expect((Date.parse(expires_at) - Date.parse(created_at)) / 1000).toBeCloseTo(seconds, 1);
  });

  test.each([
    ['2099-06-01T12:00:00+02:00', '2099-06-01T10:00:00.000Z'],
    ['2099-06-01 12:00:00 -0530', '2099-06-01T17:30:00.000Z'],
    ['2099-06-01 12:00:00+02', '2099-06-01T10:00:00.000Z'],
    ['2099-06-01t12:00:00.5z', '2099-06-01T12:00:00.500Z'],
    ['2096-02-29T12:00:00.123999999Z', '2096-02-29T12:00:00.123Z'],
    ['9999-12-31T23:59:59.999999999Z', '9999-12-31T23:59:59.999Z'],
  ])('expires_at %s is %s', async (expires_at, expected) => {
    expect((await server.create({ secret: 'x', expires_at })).expires_at).toBe(expected);
  });

  test.each([
    ['2099-01-01T00:00:00', /zone/],
    ['2099-01-01', /date alone/],
    ['2020-01-01T00:00:00Z', /past/],
    ['2099-02-29T00:00:00Z', /doesn't exist/],
    ['2099-13-01T00:00:00Z', /doesn't exist/],
    ['2099-01-01T24:00:00Z', /doesn't exist/],
    ['2099-01-01T00:00:00+24:00', /offset/],
    ['9999-12-31T23:59:59-01:00', /9999/],
    ['01/02/2099', /RFC 3339/],
    [4102444800, /RFC 3339/],
  ])('expires_at %j is refused', (expires_at, detail) => expectRefused(detail, { secret: 'x', expires_at }));

  test('a lifetime past MAX_EXPIRES_IN is refused, never cut', async () => {
    expect((await small.post({ secret: 'x', expires_in: '24h' })).status).toBe(201);
    expectProblem(await small.post({ secret: 'x', expires_in: 86_401 }), 400, 'invalid_request', /expires_in.*1 day/);
    expectProblem(
      await small.post({ secret: 'x', expires_at: '2099-01-01T00:00:00Z' }),
      400,
      'invalid_request',
      /expires_at/,
    );
  });
});

describe('sizes', () => {
  test.each([
    ['escaped text', (size) => [{ secret: '\0'.repeat(size) }]],
    ['wide text', (size) => [{ secret: '密'.repeat(333) + 'x'.repeat(size - 999) }]],
    ['base64', (size) => [base64(randomBytes(size).toString('base64'))]],
    ['an upload', (size) => multipart(['name="secret"; filename="f"', randomBytes(size)])],
  ])('%s of exactly the limit is stored, and one byte more is not', async (_, request) => {
    expect((await small.post(...request(1000))).status).toBe(201);
    expectProblem(await small.post(...request(1001)), 413, 'too_large', /1001.*1000/);
  });

  test.each([{ 'content-length': 10 ** 9 }, {}])(
    'a body over the limit is refused before it ends (%j)',
    async (headers) => {
      const { request, answer } = small.begin('POST', '/secrets', headers);
      request.write(Buffer.alloc(6 * 1000 + 64 * 1024 + 1, ' '));
      expectProblem(await answer, 413, 'too_large');
      request.destroy();
    },
  );

  test('a client that waits for 100 Continue is refused without it, or gets it', async () => {
    const head = (length) =>
      `POST /secrets HTTP/1.1\r\nHost: x\r\nConnection: close\r\nExpect: 100-continue\r\nContent-Length: ${length}\r\n\r\n`;
    const refused = small.connect(head(10 ** 9));
    const taken = small.connect(head(14));
    refused.once('data', () => refused.end());
    taken.once('data', () => taken.write('{"secret":"x"}'));
    const texts = await Promise.all([refused, taken].map(received));
    expect(texts).toEqual([
      expect.stringMatching(/^HTTP\/1.1 413/),
      expect.stringMatching(/^HTTP\/1.1 100.*HTTP\/1.1 201/s),
    ]);
  });
});

describe('files', () => {
  test.each([1, 300_001])('%i bytes come back exactly, however they are sent and read', async (size) => {
    const bytes = randomBytes(size);
    const wrapped = bytes.toString('base64').replace(/.{76}/g, '$&\r\n');
    const upload = multipart(['name="secret"; filename="f"', bytes], ['name="max_views"', '2']);
    for (const request of [[{ ...base64(wrapped), max_views: 2 }], upload]) {
      const made = await server.create(...request);
      expect((await server.read(made)).json).toEqual(base64(bytes.toString('base64')));
      expect((await server.read(made, RAW)).bytes.equals(bytes)).toBe(true);
    }
  });

  test.each([
    ['../../etc/passwd', 'passwd'],
    ['C:\\Users\\me\\id_rsa', 'id_rsa'],
    ['a"b\r\nc\0.txt', 'a_b__c_.txt'],
    ['photo\u202egpj.exe', 'photo_gpj.exe'],
    ['ключ 密钥 🔑.pem', 'ключ 密钥 🔑.pem'],
    ['.env', '.env'],
    ['..', 'secret'],
    ['/', 'secret'],
    ['NUL.txt', '_NUL.txt'],
    [`${'密'.repeat(200)}.pem`, `${'密'.repeat(83)}.pem`],
  ])('the name %j becomes %j', async (given, expected) => {
    expect((await roundTrip(base64('eA==', given))).filename).toBe(expected);
  });

  test.each([
    ['filename="clé; v=2.pem"', 'clé; v=2.pem'],
    ['filename="a%22b 100%.pem"', 'a_b 100%.pem'],
    ['filename="a\\"b.pem"', 'a_b.pem'],
    ['filename="C:\\keys\\a.pem"', 'a.pem'],
    ["filename=x; filename*=utf-8''cl%C3%A9.pem", 'clé.pem'],
  ])('an upload with %s is named %j', async (parameter, expected) => {
    expect((await roundTrip(...multipart([`name="secret"; ${parameter}`, 'x']))).filename).toBe(expected);
  });

  test('a download carries its true name and one in ASCII', async () => {
    const { headers } = await server.read(await server.create(base64('eA==', "l'été (1).pem")), RAW);
    expect(headers['content-disposition']).toBe(
      `attachment; filename="l'_t_ (1).pem"; filename*=UTF-8''l%27%C3%A9t%C3%A9%20%281%29.pem`,
    );
  });

  const [whole, type] = multipart(['name="secret"', 'hunter2']);
  test.each([
    ...['eA', 'eA=', 'e A==', 'eA==eA==', '-_-_', 'eB==', 'hunter2!'].map((text) => [/base64/, base64(text)]),
    [/empty file/, base64('\n')],
    [/empty file/, ...multipart(['name="secret"; filename="f"', ''])],
    [/go together/, { secret: 'eA==', encoding: 'base64' }],
    [/go together/, { secret: 'x', filename: 'f' }],
    [/^encoding must be "base64"/, { secret: '78', encoding: 'hex', filename: 'f' }],
    [/needs neither/, ...multipart(['name="secret"; filename="f"', 'x'], ['name="filename"', 'g'])],
    [/"secret" is repeated/, ...multipart(['name="secret"', 'a'], ['name="secret"; filename="f"', 'b'])],
    [/"file" is unknown/, ...multipart(['name="file"; filename="f"', Buffer.of(0xff)])],
    [/needs a boundary/, whole, { 'content-type': 'multipart/form-data' }],
    [/doesn't hold the boundary/, 'hunter2', type],
    [/own boundary/, ...multipart(['name="secret"', 'a\r\n--XbOuNdArY--\r\nb'])],
    [/without a name/, ...multipart(['filename="f"', 'x'])],
    [/Transfer-Encoding/, ...multipart(['name="secret"', 'eA==', 'Content-Transfer-Encoding: base64\r\n'])],
    [/too many/, ...multipart(...Array(100).fill(['name="a"', '']))],
  ])('a bad file or multipart body is refused, %s (%#)', (detail, body, headers = {}) =>
    expectRefused(detail, body, headers),
  );

  test('a multipart body that is cut off anywhere is refused', async () => {
    for (let size = 0; size < whole.length - 2; size++) await expectRefused(/multipart/, whole.subarray(0, size), type);
  });

  test('a body with random damage never gets a 500', async () => {
    const bodies = [
      multipart(['name="secret"; filename="f"', 'x'], ['name="expires_in"', '1h']),
      [Buffer.from('{"secret":"x","max_views":2}')],
    ];
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 });
    const property = fc.asyncProperty(fc.constantFrom(...bodies), edits, async ([body, headers], changes) => {
      const damaged = Buffer.from(body);
      for (const [at, byte] of changes) damaged[at % damaged.length] = byte;
      expect([201, 400]).toContain((await server.post(damaged, headers)).status);
    });
    await fc.assert(property, { seed: 5, numRuns: 300 });
  });
});

test('a part in UTF-32 that is labelled as UTF-16 is refused, and not stored with NUL characters', async () => {
  const part =
    '--b\r\nContent-Disposition: form-data; name="secret"\r\nContent-Type: text/plain; charset=utf-16\r\n\r\n';
  const body = Buffer.from(`${part}\xff\xfe\0\0a\0\0\0\r\n--b--\r\n`, 'latin1');
  const answer = await server.post(body, { 'content-type': 'multipart/form-data; boundary=b' });
  expectProblem(answer, 400, 'invalid_request', /UTF-32/);
});

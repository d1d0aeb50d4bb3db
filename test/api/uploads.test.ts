// The tus routes and PUT /files, up to the point where an upload is attached.
import { randomBytes, randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { Upload } from 'tus-js-client';
import { describe, expect, test } from 'vitest';
import { bearer, statuses } from '../support/api.ts';
import { behindNginx } from '../support/nginx.ts';
import { run } from '../support/process.ts';
import { proxyToServer } from '../support/proxy.ts';
import { expectProblem, newDatabase, newFolder, newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { beginUpload, forRequest, MIB, newUpload, partsIn, streaming, uploaded } from '../support/uploads.ts';

const database = await newDatabase();
const FILE_STORE = newFolder();
const SETTINGS = { FILE_STORE, MAX_FILE_BYTES: '8MiB', MAX_SECRET_BYTES: '1MiB' };
const server = await newServer(database, SETTINGS);
const other = await newServer(database, SETTINGS);
const BYTES = randomBytes(3 * MIB + 12_345);

async function expectFile(made, bytes = BYTES) {
  expect((await server.read(made, streaming())).bytes.equals(bytes)).toBe(true);
}

/** A request whose body the test writes. */
function opened(node, method, path, headers) {
  const { request, answer } = node.begin(method, path, headers);
  return { request, answer: answer.catch(() => 'broken') };
}

describe('tus-js-client', () => {
  /** Resolves to the fields that attach the upload. */
  function send(source, options, endpoint = server.address) {
    const upload_key = randomUUID();
    return new Promise((resolve, reject) => {
      const upload = new Upload(source, {
        endpoint: `${endpoint}/uploads`,
        headers: { 'Upload-Key': upload_key },
        metadata: { filename: 'never-kept' },
        retryDelays: [0, 50, 200, 1000],
        onSuccess: () => resolve({ upload: upload.url.split('/').at(-1), upload_key, filename: 'a.bin' }),
        onError: reject,
        ...options,
      });
      upload.start();
    });
  }

  test.each([
    ['in one request', () => BYTES, {}],
    ['in pieces', () => BYTES, { chunkSize: 700_001 }],
    ['with X-HTTP-Method-Override', () => BYTES, { overridePatchMethod: true }],
    ['of unknown length', () => Readable.from([BYTES]), { uploadLengthDeferred: true, chunkSize: MIB }],
  ])('uploads a file %s', async (_, source, options) => {
    const fields = await send(source(), options);
    expect(await database.dump()).not.toMatch(/never-kept|bmV2ZXIta2VwdA/);
    await expectFile(await server.create(fields));
  });

  test('goes on after its connection is cut', async () => {
    const proxy = await proxyToServer(server);
    const onChunkComplete = (_, accepted) => Object.assign(proxy, accepted === MIB && { mode: 'drop' });
    await expectFile(await server.create(await send(BYTES, { chunkSize: MIB, onChunkComplete }, proxy.address)));
    expect(proxy.dropped).toBe(1);
  });

  test.runIf(tool('nginx'))('passes nginx with nothing but proxy_pass, under a tight rate limit', async () => {
    const nginx = await behindNginx(await newServer(database, { ...SETTINGS, RATE_LIMIT: '3/1m' }));
    await expectFile(await server.create(await send(BYTES, { chunkSize: 128 * 1024 }, nginx.address)));
  });

  test('terminates an upload, whose parts are then gone', async () => {
    const { id, path, head, fields } = await uploaded(server, BYTES);
    await Upload.terminate(server.address + path, { headers: { 'Upload-Key': fields.upload_key } });
    expect([(await head()).status, partsIn(FILE_STORE, id)]).toEqual([404, []]);
  });
});

describe('tus', () => {
  test('OPTIONS needs no header, and every answer has the version', async () => {
    const { status, headers } = await server.call('OPTIONS', '/uploads');
    expect([status, headers['tus-version'], headers['tus-extension']]).toEqual([
      204,
      '1.0.0',
      'creation,creation-defer-length,termination,expiration',
    ]);
    const upload = await newUpload(server, 5);
    expect(upload.begun.headers.location).toBe(`${server.address}/uploads/${upload.id}`);
    for (const answer of [upload.begun, await upload.head(), await upload.patch(0, 'ab'), await upload.patch(9, 'x')]) {
      expect(answer.headers['tus-resumable']).toBe('1.0.0');
      expect(Date.parse(answer.headers['upload-expires']) - Date.now()).toBeGreaterThan(3500_000);
    }
    expect((await upload.head()).headers).toMatchObject({
      'upload-offset': '2',
      'upload-length': '5',
      'cache-control': 'no-store, no-transform',
    });
  });

  test.each([
    [{ 'tus-resumable': '0.2.2', 'upload-length': 1 }, 412, /Tus-Resumable/],
    [{}, 400, /either Upload-Length/],
    [{ 'upload-defer-length': '2' }, 400, /either Upload-Length/],
    [{ 'upload-length': 1, 'upload-defer-length': '1' }, 400, /either Upload-Length/],
    [{ 'upload-length': '-1' }, 400, /whole number/],
    [{ 'upload-length': 1, 'upload-key': 'short' }, 400, /^Upload-Key/],
    [{ 'upload-length': 1, 'upload-fill': 'no dot' }, 400, /^Upload-Fill/],
    [{ 'upload-length': 1, 'upload-fill': `${randomUUID()}.${'a'.repeat(24)}` }, 404, /no such request/],
    [{ 'upload-length': 9 * MIB }, 413, /limit is 8388608/],
    [{ 'upload-length': '9'.repeat(400) }, 413, /limit is 8388608/],
  ])('beginning with %j gets %i', async (headers, status, detail) => {
    expect(await beginUpload(server, headers)).toMatchObject({
      status,
      json: { detail: expect.stringMatching(detail) },
    });
  });

  test('a PATCH that is refused changes nothing', async () => {
    const upload = await newUpload(server, 10);
    await upload.patch(0, 'abc');
    const wrongKey = { 'upload-key': randomUUID() };
    expectProblem(await upload.patch(3, 'x', wrongKey), 404, 'not_found');
    expect(statuses([await upload.head(wrongKey), await upload.terminate(wrongKey)])).toEqual([404, 404]);
    for (const offset of [0, 4]) expectProblem(await upload.patch(offset, 'x'), 409, 'wrong_offset');
    expectProblem(await upload.patch(3, 'x', { 'content-type': 'text/plain' }), 415, 'invalid_request');
    expectProblem(await upload.patch(3, 'x', { 'upload-length': 11 }), 400, 'invalid_request', /can't change/);
    expectProblem(await upload.patch(3, 'x', { 'content-encoding': 'gzip' }), 400, 'invalid_request', /Encoding/);
    for (const how of [{}, { 'transfer-encoding': 'chunked' }]) {
      expectProblem(await upload.patch(3, '12345678', how), 413, 'too_large', /Upload-Length/);
    }
    await upload.patch(3, 'defghij');
    await expectFile(await server.create(upload.fields), Buffer.from('abcdefghij'));
  });

  test('a deferred length is set once, not below what has arrived, and the limit holds until then', async () => {
    const upload = await newUpload(server);
    await upload.patch(0, 'abc');
    expect((await upload.head()).headers['upload-defer-length']).toBe('1');
    expectProblem(await server.post(upload.fields), 400, 'invalid_request', /^upload is unfinished/);
    expectProblem(await upload.patch(3, '', { 'upload-length': 2 }), 400, 'invalid_request');
    expectProblem(await upload.patch(3, '', { 'upload-length': 9 * MIB }), 413, 'too_large');
    expectProblem(await upload.patch(3, Buffer.alloc(9 * MIB)), 413, 'too_large', /limit is 8388608/);
    expect((await upload.patch(3, '', { 'upload-length': 3 })).status).toBe(204);
    await expectFile(await server.create(upload.fields), Buffer.from('abc'));
  });

  test('of two PATCHes for one offset one wins, on any node, and the bytes of the other are deleted', async () => {
    const upload = await newUpload(server, 2 * MIB);
    const contents = [randomBytes(2 * MIB), randomBytes(2 * MIB)];
    const headers = { ...upload.patching(0), 'content-length': 2 * MIB };
    const patches = [server, other].map((node) => opened(node, 'PATCH', upload.path, headers));
    for (const [index, { request }] of patches.entries()) request.write(contents[index].subarray(0, 10));
    await expect
      .poll(() => [server, other].map((node) => node.services.allowances.slots.upload.used()))
      .toEqual([1, 1]);
    for (const [index, { request }] of patches.entries()) request.end(contents[index].subarray(10));
    const answers = await Promise.all(patches.map(({ answer }) => answer));
    expect(statuses(answers)).toEqual([204, 409]);
    await expect.poll(() => partsIn(FILE_STORE, upload.id)).toHaveLength(2);
    await expectFile(await server.create(upload.fields), contents[answers.findIndex(({ status }) => status === 204)]);
  });

  test('a PATCH that is cut off keeps what it brought, and another node takes the rest', async () => {
    const upload = await newUpload(server, BYTES.length);
    const { request } = opened(server, 'PATCH', upload.path, { ...upload.patching(0), 'content-length': BYTES.length });
    request.write(BYTES.subarray(0, 1.5 * MIB));
    await expect.poll(upload.offset).toBe(MIB);
    request.socket.end();
    await expect.poll(server.services.allowances.slots.upload.used).toBe(0);
    const offset = await upload.offset();
    expect(offset).toBeGreaterThan(MIB);
    expect((await upload.patch(offset, BYTES.subarray(offset), {}, other)).status).toBe(204);
    await expectFile(await other.create(upload.fields));
  });

  test('an upload that gets no byte for RESUME_WINDOW is deleted, and a byte puts that off', async () => {
    const upload = await newUpload(server, 10);
    const [{ secret_id: id }] = await database.sql`select secret_id from uploads where id = ${upload.id}`;
    await database.age({ id }, 3000);
    await upload.patch(0, 'abc');
    await database.age({ id }, 3000);
    await server.sweepNow();
    expect(await upload.offset()).toBe(3);
    await database.age({ id }, 601);
    expect((await upload.patch(3, 'x')).status).toBe(404);
    for (const _ of 'ab') await server.sweepNow();
    expect(partsIn(FILE_STORE, upload.id)).toEqual([]);
    expect(await database.dump()).not.toContain(upload.id);
  });

  test('only a PATCH that brings 64 KiB is free of the rate limit', async () => {
    const limited = await newServer(database, { ...SETTINGS, RATE_LIMIT: '2/1m' });
    const upload = await newUpload(server, MIB);
    const piece = Buffer.alloc(65_536);
    for (const at of [0, 1, 2]) expect((await upload.patch(at * 65_536, piece, {}, limited)).status).toBe(204);
    expect((await upload.patch(0, piece, {}, limited)).status).toBe(409);
    expect((await upload.patch(3 * 65_536, 'x', {}, limited)).status).toBe(204);
    const at = 3 * 65_536 + 1;
    for (const how of [{}, { 'transfer-encoding': 'chunked' }]) {
      expectProblem(await upload.patch(at, 'x', how, limited), 429, 'rate_limited');
    }
    expect((await upload.patch(at, piece, { 'transfer-encoding': 'chunked' }, limited)).status).toBe(204);
  });

  test("beginning takes what a create does, or an open request's fill code", async () => {
    const guarded = await newServer(database, { ...SETTINGS, API_KEYS: 'the-key' });
    expectProblem(await beginUpload(guarded, { 'upload-length': 1 }), 401, 'unauthorized');
    expectProblem(await guarded.call('PUT', '/files/a', 'x'), 401, 'unauthorized');
    const { fields } = await uploaded(guarded, Buffer.from('x'), bearer('the-key'));
    expectProblem(await guarded.post(fields), 401, 'unauthorized');

    const made = await server.request();
    const uploads = [];
    for (const _ of 'abcd') uploads.push(await newUpload(guarded, 1, forRequest(made)));
    expect((await Promise.all(uploads.map(({ head }) => head()))).map(({ status }) => status)).toEqual([
      404, 200, 200, 200,
    ]);
    await server.fill(made);
    expectProblem(await beginUpload(guarded, { 'upload-length': 1, ...forRequest(made) }), 409, 'already_filled');
    await server.sweepNow();
    expect(statuses(await Promise.all(uploads.map(({ head }) => head())))).toEqual([404, 404, 404, 404]);
  });
});

describe('PUT /files', () => {
  const count = async () => [await database.count(), partsIn(FILE_STORE).length];

  test.runIf(tool('curl'))("the manual's curl lines store a file and go on with its download", async () => {
    const cwd = newFolder();
    writeFileSync(`${cwd}/backup.tar`, BYTES);
    const [store, fetchIt] = readFileSync('docs/large-files.md', 'utf8').match(/(?<=```sh\n).*?(?=```)/gs);
    const bash = (script, env) =>
      run('bash', ['-ec', script.replaceAll('localhost:4321', server.address)], {
        cwd,
        env: { ...process.env, ...env },
      });
    const { id, code } = JSON.parse((await bash(store)).stdout);
    const again = fetchIt.split('\n').find((line) => line.startsWith('curl'));
    const cutAndGoOn = `${fetchIt}\nhead -c 1234567 "$key.part" > cut; mv cut "$key.part"\n${again}\nmv "$key.part" got`;
    expect((await bash(cutAndGoOn, { id, code })).code).toBe(0);
    expect(readFileSync(`${cwd}/got`).equals(BYTES)).toBe(true);
  });

  test('takes a body of unknown length, and the terms and name in its URL exactly', async () => {
    const query = 'max_views=2&reference=a+b%26%C3%A4&expires_at=2099-01-01T02:00:00+02:00';
    const chunked = { 'transfer-encoding': 'chunked' };
    const { json: made } = await server.call('PUT', `/files/..%2FGr%C3%BC%C3%9Fe+1.bin?${query}`, BYTES, chunked);
    expect(await server.status(made)).toMatchObject({
      max_views: 2,
      reference: 'a b&ä',
      expires_at: '2099-01-01T00:00:00.000Z',
    });
    const { bytes, headers } = await server.read(made, streaming());
    expect(bytes.equals(BYTES)).toBe(true);
    expect(headers['content-disposition']).toContain("filename*=UTF-8''Gr%C3%BC%C3%9Fe%2B1.bin");
  });

  test.each([
    ['a?passphrase=x', {}, 400, /^passphrase must not be sent in a URL/],
    ['a?key_proof=x', {}, 400, /^key_proof must not be sent in a URL/],
    ['a?expires=1h', {}, 400, /"expires" is unknown/],
    ['a?max_views=1&max_views=2', {}, 400, /repeated/],
    ['a?expires_in=soon', {}, 400, /^expires_in/],
    ['a?reference=%FF', {}, 400, /percent-encoded/],
    ['100%', {}, 400, /name isn't percent-encoded/],
    ['a', { 'content-range': 'bytes 5-9/10' }, 400, /Content-Range/],
    ['a', { 'content-length': 8 * MIB + 1 }, 413, /8388609 bytes, and the limit is 8388608/],
  ])('%s with %j is refused before 100 Continue', async (target, headers, status, detail) => {
    const asking = { expect: '100-continue', 'content-length': 5, ...headers };
    const { request, answer } = server.begin('PUT', `/files/${target}`, asking);
    let invited = false;
    request.on('continue', () => (invited = true));
    expect(await answer).toMatchObject({ status, json: { detail: expect.stringMatching(detail) } });
    expect(invited).toBe(false);
    request.destroy();
  });

  test('a body that is empty, cut short or over the limit stores nothing', async () => {
    await server.sweepNow();
    const before = await count();
    const chunked = { 'transfer-encoding': 'chunked' };
    for (const how of [{}, chunked])
      expectProblem(await server.call('PUT', '/files/a', '', how), 400, 'invalid_request', /empty/);
    expectProblem(await server.call('PUT', '/files/a', Buffer.alloc(8 * MIB + 1), chunked), 413, 'too_large');
    await expect.poll(count).toEqual(before);
    for (const how of [{ 'content-length': BYTES.length + 1 }, chunked]) {
      const { request } = opened(server, 'PUT', '/files/a', how);
      request.write(BYTES);
      await expect.poll(count).toEqual([before[0], before[1] + 3]);
      request.socket.end();
      await expect.poll(count).toEqual(before);
    }
  });
});

test('without a file store the routes answer uploads_off, and /limits says so', async () => {
  const plain = await newServer(database);
  const { fields } = await uploaded(server, Buffer.from('x'));
  const answers = [
    plain.call('PUT', '/files/a', 'x'),
    plain.call('OPTIONS', '/uploads'),
    beginUpload(plain, { 'upload-length': 1 }),
    plain.post(fields),
  ];
  for (const answer of answers) expectProblem(await answer, 501, 'uploads_off');
  expect((await plain.get('/limits')).json).toEqual({ max_secret_bytes: 10 * MIB, max_file_bytes: null });
  expect((await server.get('/limits')).json).toEqual({ max_secret_bytes: MIB, max_file_bytes: 8 * MIB });
  expect(server.lines.map(({ msg }) => msg)).toContainEqual(expect.stringMatching(/8388608 bytes \(MAX_FILE_BYTES\)/));
});

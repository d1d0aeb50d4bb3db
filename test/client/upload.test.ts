import { randomBytes } from 'node:crypto';
import { appendFileSync, openAsBlob, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { createClient } from '../../src/client/index.ts';
import { beginUpload, sendUpload } from '../../src/client/transport/upload.ts';
import { behindNginx } from '../support/nginx.ts';
import { run } from '../support/process.ts';
import { forward, newHttpServer, proxyToServer } from '../support/proxy.ts';
import { spellings } from '../support/sealed.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { newLine } from './line.ts';

const database = await newDatabase();
const FILE_STORE = newFolder();
const server = await newServer(database, { FILE_STORE, MAX_SECRET_BYTES: '1MiB', MAX_FILE_BYTES: '6MiB' });
const storeless = await newServer(await newDatabase());
const client = createClient(server.address);
const bytes = randomBytes(5_000_000);
const streamOf = (content) => new Blob([content]).stream();
const isWhole = async (made) => (await buffer((await client.download(made)).stream)).equals(bytes);

/** Notes each request. `intercept` may answer in the server's place, and then returns true. */
async function inFront(target, intercept = () => false) {
  const requests = [];
  const address = await newHttpServer((request, response) => {
    requests.push(`${request.method} /${request.url.split('/')[1]}`);
    if (!intercept(request, response)) forward(request, response, target.address + request.url);
  });
  return { address, requests, client: createClient(address) };
}

function refuse(request, response, status, body = '<html>') {
  request.resume().on('end', () => response.writeHead(status).end(body));
  return true;
}

test("no piece is larger than half of the connection's maxHeldBytes", async () => {
  const sizes = [];
  const front = await inFront(server, ({ method, headers }) => {
    if (method === 'PATCH') sizes.push(Number(headers['content-length']));
  });
  const connection = { url: front.address, retryForMs: 0, fetch, maxHeldBytes: 1_200_000 };
  const upload = await beginUpload(connection, bytes.length, {});
  await sendUpload(connection, upload, streamOf(bytes), {});
  expect(sizes.reduce((sum, size) => sum + size)).toBe(bytes.length);
  expect(Math.max(...sizes)).toBeLessThanOrEqual(600_000);
});

describe.each([false, true])('end to end: %s', (end_to_end) => {
  test.each([
    ['bytes', () => ({ secret: bytes, filename: 'dump' })],
    ['a File', () => ({ secret: new File([bytes], 'dump') })],
    ['a stream of unknown length', () => ({ secret: streamOf(bytes), filename: 'dump' })],
  ])('%s can be sent through cut connections', async (_, content) => {
    const line = await newLine(server);
    line.cutAfter.up = [300_000, 1_500_000];
    const reports = [];
    const made = await createClient(line.address).create(
      { ...content(), end_to_end },
      { onProgress: (now) => reports.push(now) },
    );
    const { filename, stream } = await client.download(made);
    expect([filename, line.cuts, (await buffer(stream)).equals(bytes)]).toEqual(['dump', 2, true]);
    expect(reports.some(({ reconnecting }) => reconnecting)).toBe(true);
    expect(reports.at(-1).bytes).toBeGreaterThanOrEqual(bytes.length);
  });

  test('a request is answered with an upload', async () => {
    const made = await client.request({ end_to_end });
    await createClient().fill(made.fill_url, { secret: new Blob([bytes]) });
    expect(await isWhole(made)).toBe(true);
  });

  test.each([1, 64 * 1024, 64 * 1024 + 1, 512 * 1024, 1536 * 1024])(
    'a stream of exactly %i bytes comes back',
    async (size) => {
      const made = await client.create({ secret: streamOf(bytes.subarray(0, size)), end_to_end });
      expect((await buffer((await client.download(made)).stream)).equals(bytes.subarray(0, size))).toBe(true);
    },
  );

  test('large text stays text, and a passphrase keeps its line breaks', async () => {
    const text = '\ufeff"\r\n\0é\n'.repeat(80_000);
    const made = await client.create({
      secret: text,
      passphrase: 'a\nb',
      max_views: 2,
      expires_at: new Date('2099-01-01'),
      end_to_end,
    });
    expect([made.max_views, made.expires_at]).toEqual([2, '2099-01-01T00:00:00.000Z']);
    expect((await client.read(made, { passphrase: 'a\nb' })).text === text).toBe(true);
  });
});

test.each([
  [64 * 1024, server, ['POST /secrets']],
  [64 * 1024 + 1, server, ['GET /limits', 'POST /uploads', 'POST /secrets', 'PATCH /uploads', 'POST /secrets']],
  [bytes.length, storeless, ['GET /limits', 'POST /secrets']],
])('%i bytes are uploaded only if they are many, and the server takes uploads', async (size, target, requests) => {
  const front = await inFront(target);
  await front.client.create({ secret: bytes.subarray(0, size) });
  expect(front.requests).toEqual(requests);
});

test('an end-to-end upload shows the server neither content nor name', async () => {
  const proxy = await proxyToServer(server);
  const secret = Buffer.from('the plaintext '.repeat(50_000));
  const made = await createClient(proxy.address).create({ secret, filename: 'its own name', end_to_end: true });
  expect(proxy.sent).toContain('PATCH');
  for (const value of ['the plaintext ', 'its own name', made.key].flatMap(spellings))
    expect(proxy.sent.includes(value)).toBe(false);
});

test.each([
  ['known', () => new Blob([bytes])],
  ['unknown', () => streamOf(bytes)],
])('with a length that is %s, every answer may be lost once', async (_, secret) => {
  let count = 0;
  const losing = createClient({
    url: server.address,
    async fetch(url, init) {
      const answer = await fetch(url, init);
      const lost =
        init.method === 'PATCH' ? Number(answer.headers.get('upload-offset')) === bytes.length : count++ % 2 === 0;
      if (lost && init.method !== 'HEAD') throw new Error('lost');
      return answer;
    },
  });
  expect(await isWhole(await losing.create({ secret: secret() }))).toBe(true);
});

describe('a finished upload outlasts a server that is restarting', () => {
  function failingAfterLastPiece() {
    let due = false;
    async function send(url, init) {
      if (due) {
        due = false;
        throw new TypeError('failed', { cause: { code: 'ECONNREFUSED' } });
      }
      const answer = await fetch(url, init);
      due = Number(answer.headers.get('upload-offset')) === bytes.length;
      return answer;
    }
    return createClient({ url: server.address, fetch: send });
  }

  test('in a create', async () => {
    expect(await isWhole(await failingAfterLastPiece().create({ secret: bytes }))).toBe(true);
  });

  test('in a fill', async () => {
    const made = await client.request({ end_to_end: false });
    await failingAfterLastPiece().fill(made.fill_url, { secret: bytes });
    expect(await isWhole(made)).toBe(true);
  });
});

test("the bytes go to the client's own address, wherever the server says that it is", async () => {
  const misnamed = await newServer(database, { FILE_STORE, MAX_FILE_BYTES: '6MiB', PUBLIC_URL: 'http://127.0.0.1:1' });
  expect(await isWhole(await createClient(misnamed.address).create({ secret: bytes }))).toBe(true);
});

describe('behind a proxy', () => {
  test.skipIf(!tool('nginx'))('nginx passes an upload, and 700 kB to a server that takes none', async () => {
    expect(await isWhole(await createClient((await behindNginx(server)).address).create({ secret: bytes }))).toBe(true);
    const front = createClient((await behindNginx(storeless)).address);
    const secret = bytes.subarray(0, 700_000);
    for (const end_to_end of [false, true]) {
      const read = await createClient(storeless.address).read({
        ...(await front.create({ secret, filename: '"é";.bin', end_to_end })),
      });
      expect([read.filename, secret.equals(read.bytes)]).toEqual(['_é_;.bin', true]);
    }
    await expect(front.create({ secret: bytes })).rejects.toMatchObject({
      code: 'too_large',
      fromProxy: true,
      message: expect.stringMatching(/proxy in front .* refused the size/),
    });
  });

  test('pieces shrink to 128 KiB and stay there, and below that the proxy is named', async () => {
    let most = 128 * 1024;
    let refusals = 0;
    const front = await inFront(server, (request, response) => {
      return Number(request.headers['content-length']) > most && ++refusals && refuse(request, response, 413);
    });
    await front.client.create({ secret: bytes.subarray(0, 1_000_000) });
    expect(refusals).toBe(2);
    most--;
    await expect(front.client.create({ secret: bytes })).rejects.toMatchObject({ code: 'too_large', fromProxy: true });
  });

  test.each([403, 405, 500, 502])("its own %i is named as a proxy's", async (status) => {
    const { address } = await inFront(server, (request, response) => refuse(request, response, status));
    await expect(createClient({ url: address, retryForMs: 0 }).create({ secret: 'x' })).rejects.toMatchObject({
      status,
      fromProxy: true,
      message: expect.stringMatching(new RegExp(`proxy in front .* answered ${status}`)),
    });
  });

  test.each([404, 408])('its own %i ends no transfer that is under way', async (status) => {
    let refusals = 0;
    const front = await inFront(server, (request, response) => {
      const later =
        Number(request.headers['upload-offset']) > 0 ? refusals === 0 : /offset=/.test(request.url) && refusals === 1;
      return later && ++refusals && refuse(request, response, status);
    });
    const { id, code } = await front.client.create({ secret: bytes });
    const line = await newLine(front);
    line.cutAfter.down = [1_000_000];
    const { stream } = await createClient(line.address).download({ id, code });
    expect([(await buffer(stream)).equals(bytes), refusals]).toEqual([true, 2]);
  });

  test('a piece that the server took after all is not sent at a wrong offset for good', async () => {
    let heads = 0;
    let patches = 0;
    const front = await inFront(server, (request, response) => {
      if (request.method === 'PATCH' && ++patches === 1) {
        response.writeHead = () => response.destroy();
      }
      // The first HEAD returns the offset from before that piece.
      return request.method === 'HEAD' && ++heads === 1 && response.writeHead(200, { 'upload-offset': 0 }).end();
    });
    expect(await isWhole(await front.client.create({ secret: bytes }))).toBe(true);
    expect(server.lines.some(({ status }) => status === 409)).toBe(true);
  });
});

describe('what cannot be stored', () => {
  test.each([
    ['a file store', server, 6 * 1024 * 1024, /is 80 MiB .* limit is 6 MiB/],
    ['none', storeless, 10 * 1024 * 1024, /is 80 MiB .* limit is 10 MiB/],
  ])('with %s, too large a file is refused before it is sent, with the limit', async (_, target, limit, message) => {
    const front = await inFront(target);
    const content = { secret: new ReadableStream(), size: 80 * 1024 * 1024, end_to_end: true };
    await expect(front.client.create(content)).rejects.toMatchObject({
      code: 'too_large',
      limit,
      message: expect.stringMatching(message),
    });
    expect(front.requests).toEqual(['GET /limits']);
  });

  test('bad terms are refused before the first piece', async () => {
    const front = await inFront(server);
    await expect(front.client.create({ secret: bytes, expires_in: '1 month' })).rejects.toMatchObject({
      message: expect.stringMatching(/^expires_in/),
    });
    expect(front.requests).not.toContain('PATCH /uploads');
  });

  /** Returns a stream that yields the bytes, and then runs the given callback. */
  const ending = (end) =>
    new ReadableStream({ start: (controller) => controller.enqueue(bytes), pull: end }, { highWaterMark: 0 });

  test.each([
    ['fails', () => ({ secret: ending((controller) => controller.error(new Error('EIO'))) }), 'unreadable'],
    ['ends early', () => ({ secret: streamOf(bytes), size: bytes.length + 1 }), 'unreadable'],
    [
      'goes on',
      () => ({ secret: ending((controller) => controller.enqueue(Buffer.of(1))), size: bytes.length }),
      'unreadable',
    ],
    ['never ends', () => ({ secret: ending((controller) => controller.enqueue(bytes)) }), 'too_large'],
  ])('a stream that %s stores nothing, and its upload is deleted', async (_, content, code) => {
    for (const end_to_end of [false, true]) {
      const front = await inFront(server);
      const before = await database.count();
      await expect(front.client.create({ ...content(), end_to_end })).rejects.toMatchObject({ code });
      expect([front.requests.at(-1), await database.count()]).toEqual(['DELETE /uploads', before]);
    }
  });

  test('a file that changes on the disk is named', async () => {
    const path = `${newFolder()}/log`;
    writeFileSync(path, bytes);
    const secret = await openAsBlob(path);
    appendFileSync(path, 'more');
    await expect(client.create({ secret, filename: 'log' })).rejects.toMatchObject({
      code: 'unreadable',
      filename: 'log',
    });
  });

  test('cancelling ends a read that is waiting, and deletes the upload', async () => {
    const front = await inFront(server);
    const stopper = new AbortController();
    let cancelled = false;
    const secret = new ReadableStream({
      start: (controller) => controller.enqueue(bytes.subarray(0, 700_000)),
      cancel() {
        cancelled = true;
      },
    });
    const onProgress = ({ bytes }) => bytes > 0 && setImmediate(() => stopper.abort());
    await expect(
      front.client.create({ secret, end_to_end: true }, { signal: stopper.signal, onProgress }),
    ).rejects.toMatchObject({ name: 'AbortError' });
    expect([cancelled, front.requests.at(-1)]).toEqual([true, 'DELETE /uploads']);
  });
});

test('a source is read only a little ahead of what the server has taken', async () => {
  let pulled = 0;
  let ahead = 0;
  const pull = (controller) => {
    if (pulled === 90 * 65_536) return controller.close();
    controller.enqueue(bytes.subarray(0, 65_536));
    pulled += 65_536;
  };
  const front = await inFront(
    server,
    (request, response) => Number(request.headers['content-length']) > 262_144 && refuse(request, response, 413),
  );
  const onProgress = ({ bytes }) => {
    ahead = Math.max(ahead, pulled - bytes);
  };
  await front.client.create({ secret: new ReadableStream({ pull }), end_to_end: true }, { onProgress });
  expect(ahead).toBeLessThan(2_000_000);
});

test("the manual's examples run", async () => {
  const cwd = newFolder();
  await mkdir(`${cwd}/node_modules`);
  symlinkSync(process.cwd(), `${cwd}/node_modules/readonce`);
  writeFileSync(`${cwd}/backup.tar`, bytes);
  const printed = [];
  for (const example of readFileSync('docs/client.md', 'utf8').match(/(?<=```js\n).*?(?=```)/gs)) {
    const input = example.replace('http://localhost:4321', server.address);
    const { code, stdout, stderr } = await run(process.execPath, ['--input-type=module'], { cwd, input });
    expect(code, stderr).toBe(0);
    printed.push(stdout);
  }
  expect(printed).toEqual(['test message read\nalready_ended\n', 'backup.tar 5000000\n']);
  expect(readFileSync(`${cwd}/copy.tar`).equals(bytes)).toBe(true);
});

test.each([49_151, 49_152, 49_153, 200_000])('a file of %i bytes comes back from one JSON request', async (size) => {
  const own = createClient(storeless.address);
  const secret = bytes.subarray(0, size);
  const read = await own.read(await own.create({ secret, filename: 'é', reference: '"}' }));
  expect([read.filename, secret.equals(read.bytes)]).toEqual(['é', true]);
});

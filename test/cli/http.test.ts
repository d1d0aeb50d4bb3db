import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { sendOverHttp } from '../../src/cli/http.ts';
import { exchange, textOf } from '../../src/client/transport/exchange.ts';
import { neverSent } from '../../src/client/transport/retry.ts';
import { sendUpload } from '../../src/client/transport/upload.ts';
import { ReadonceError } from '../../src/protocol/errors.ts';
import { newHttpServer } from '../support/proxy.ts';

const MIB = 1024 * 1024;
const sender = { fetch: sendOverHttp };

test('requests share one connection, and have the headers that firewalls want', async () => {
  const sockets = new Set();
  const url = await newHttpServer(({ socket, headers }, response) => {
    sockets.add(socket);
    response.end(`${headers['user-agent']} ${headers.accept} ${headers['content-length']}`);
  });
  const send = async (outgoing) => textOf(await exchange(sender, url, outgoing));
  expect(await send({})).toBe('node */* undefined');
  expect(await send({ method: 'POST' })).toBe('node */* 0');
  expect(await send({ method: 'POST', body: 'é' })).toBe('node */* 2');
  expect(sockets.size).toBe(1);
});

test.each([
  ['GET', 'a secret'],
  ['HEAD', ''],
])('a compressed response to %s is decompressed', async (method, text) => {
  const url = await newHttpServer((_, response) =>
    response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('a secret')),
  );
  expect(await textOf(await exchange(sender, url, { method }))).toBe(text);
});

test.each([{}, { 'content-encoding': 'gzip' }])('a response with %j that is cut off is an error', async (headers) => {
  const url = await newHttpServer((_, response) => {
    response.writeHead(200, headers).write(gzipSync('a secret').subarray(0, 15), () => response.destroy());
  });
  await expect(exchange(sender, url, {}).then(textOf)).rejects.toMatchObject({ code: 'network' });
});

test('cancelling a body that was never read closes its connection, so that the command can end', async () => {
  let closed;
  const url = await newHttpServer((_, response) => {
    closed = once(response, 'close');
    response.write('more follows');
  });
  await (await sendOverHttp(url, {})).body.cancel();
  await closed;
});

test('HTTPS to a server without TLS counts as never sent, and so is not retried', async () => {
  const url = await newHttpServer((_, response) => response.end());
  expect(neverSent(await exchange(sender, url.replace('http', 'https'), {}).catch((error) => error))).toBe(true);
});

describe('a piece that is sent while it is read', () => {
  const bytes = randomBytes(40 * MIB);
  const connection = { ...sender, retryForMs: 5000, sendsWhileReading: true, maxHeldBytes: 24 * MIB };
  /** The pieces before this one are 0.5, 1, 2, 4 and 8 MiB long. It is the first that is longer than the read-ahead. */
  const LONG_PIECE_AT = 15.5 * MIB;

  /** Uploads to a stand-in for the server. The source calls `interrupt` with its request, well into the long piece. */
  async function upload(interrupt) {
    // With the clock stopped, pieces grow however busy the machine is.
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    const stored = [];
    let offset = 0;
    let begin;
    const begun = new Promise((resolve) => {
      begin = resolve;
    });
    const url = await newHttpServer(async (request, response) => {
      if (request.method === 'PATCH' && offset === LONG_PIECE_AT) begin(request);
      const piece = await buffer(request).catch(() => Buffer.alloc(0));
      stored.push(piece);
      offset += piece.length;
      response.writeHead(204, { 'upload-offset': offset }).end();
    });
    async function* source() {
      yield bytes.subarray(0, LONG_PIECE_AT + 10 * MIB);
      interrupt(await begun);
      yield bytes.subarray(LONG_PIECE_AT + 10 * MIB);
    }
    await sendUpload(connection, { url, key: 'key', size: bytes.length }, source(), {});
    return Buffer.concat(stored);
  }

  test('has only bytes that the source has given', async () => {
    expect((await upload(() => {})).equals(bytes)).toBe(true);
  });

  test('is sent again if its connection breaks', async () => {
    expect((await upload((request) => request.destroy())).equals(bytes)).toBe(true);
  });

  test("fails with the source's error", async () => {
    const error = new ReadonceError('unreadable', 'It changed.');
    const failing = () => {
      throw error;
    };
    await expect(upload(failing)).rejects.toBe(error);
  });
});

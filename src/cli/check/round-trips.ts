// Sends, watches, reads and revokes secrets of random bytes. Each is end to end and has a passphrase, so that a server
// accepts it under any policy but REQUIRE_READER.
import { randomBytes } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Created, Sendable } from '../../client/index.js';
import { create } from '../../client/operations/create.js';
import { reveal } from '../../client/operations/read.js';
import { revoke, status, watch } from '../../client/operations/receipts.js';
import { collect } from '../../client/streams/chunks.js';
import { type Connection, limitsOf, locate, randomKey } from '../../client/transport/calls.js';
import { isError, ReadonceError } from '../../protocol/errors.js';
import { failure, ok, okUnless, type Verdict, warning } from '../../protocol/finding.js';
import { formatSize } from '../../protocol/size.js';
import { protocolFor } from '../http.js';

/** This is just over 32 MiB, which is the largest response that some hosts allow. */
const FILE_BYTES = 33 * 1024 * 1024;
/** A server tells a watcher of a change within a second. */
const EVENT_MS = 5000;

type Sample = Created & { passphrase: string };

/** Two views leave one to revoke after a read. A server that refuses either term has a default that is lower. */
const PREFERRED_TERMS = { max_views: 2, expires_in: '1h' };

export const NOT_TRIED = warning(
  'not tried, since the server has REQUIRE_READER and the check has no address to read as',
);

/** Returns undefined if the server requires a named reader. */
export async function createSample(
  connection: Connection,
  content: Sendable = { secret: randomKey() },
  terms: Partial<typeof PREFERRED_TERMS> = PREFERRED_TERMS,
): Promise<Sample | undefined> {
  const passphrase = randomKey();
  try {
    const secret = { ...content, ...terms, passphrase, end_to_end: true, reference: 'readonce check' };
    return { ...(await create(connection, secret)), passphrase };
  } catch (error) {
    const field = isError(error, 'invalid_request') ? error.field : undefined;
    if (field === 'reader_email') return undefined;
    if (!field || !(field in terms)) throw error;
    return createSample(
      connection,
      content,
      Object.fromEntries(Object.entries(terms).filter(([name]) => name !== field)),
    );
  }
}

async function readSample(connection: Connection, sample: Sample): Promise<Uint8Array> {
  return collect((await reveal(connection, sample, { passphrase: sample.passphrase })).chunks);
}

/** Throws unless what comes back is what was sent. Returns false if nothing could be sent. */
async function roundTrip(connection: Connection, content: Sendable & { secret: string | Buffer }): Promise<boolean> {
  const sample = await createSample(connection, content);
  if (!sample) return false;
  try {
    const same = Buffer.from(content.secret).equals(await readSample(connection, sample));
    if (!same) throw new Error('it came back changed; stop the proxy from rewriting bodies');
    return true;
  } finally {
    // A failure to revoke is reported by its own check.
    await revoke(connection, sample).catch(() => {});
  }
}

export async function checkText(connection: Connection): Promise<Verdict> {
  return (await roundTrip(connection, { secret: randomKey() })) ? ok('sent and read') : NOT_TRIED;
}

export function checkLinks({ url }: Connection, sample: Sample): Verdict {
  const base = sample.url.slice(0, sample.url.lastIndexOf('/s/'));
  const expected = new URL(url).href.replace(/\/$/, '');
  if (URL.canParse(base) && new URL(base).href.replace(/\/$/, '') === expected) return ok(`they start with ${base}`);
  return failure(`they start with ${base}; if your users use ${expected}, set PUBLIC_URL to that`);
}

/** Returns the status of the response to the handshake, or 0 if there is no response. */
function handshake({ url, gateway }: Connection, { id, manage_token }: Sample): Promise<number> {
  const headers = {
    ...gateway?.headers,
    connection: 'Upgrade',
    upgrade: 'websocket',
    'sec-websocket-version': '13',
    'sec-websocket-key': randomBytes(16).toString('base64'),
    'sec-websocket-protocol': `readonce.v1, bearer.${manage_token}`,
  };
  const target = locate(url, 'secrets', id, 'events');
  return new Promise((resolve) => {
    function onResponse({ statusCode = 0, socket }: IncomingMessage): void {
      socket.destroy();
      resolve(statusCode);
    }
    protocolFor(target)
      .get(target, { headers, agent: false, signal: AbortSignal.timeout(EVENT_MS) }, onResponse)
      .on('upgrade', onResponse)
      .on('error', () => resolve(0));
  });
}

export async function checkWebSocket(connection: Connection, sample: Sample): Promise<Verdict> {
  const handshakeStatus = await handshake(connection, sample);
  if (handshakeStatus === 101) return ok('it gets through');
  return warning(
    `the handshake got ${handshakeStatus || 'no answer'}, so the pages will poll; have the proxy pass on Upgrade and Connection`,
  );
}

export async function checkEvents(connection: Connection, sample: Sample): Promise<Verdict> {
  const stopper = new AbortController();
  const statuses = watch(connection, sample, { signal: stopper.signal });
  async function nextViews(): Promise<number | undefined> {
    const timer = setTimeout(() => stopper.abort(), EVENT_MS);
    return (await statuses.next().finally(() => clearTimeout(timer))).value?.views;
  }
  try {
    await nextViews();
    await readSample(connection, sample);
    return (await nextViews()) === 1 ? ok('a watcher is told of a read') : failure("a watcher wasn't told of a read");
  } catch (error) {
    if (!stopper.signal.aborted) throw error;
    return failure(
      `none came within ${EVENT_MS / 1000} s, so --wait would hang; stop the proxy from buffering text/event-stream`,
    );
  } finally {
    stopper.abort();
  }
}

export async function checkRevoke(connection: Connection, used: Sample): Promise<Verdict> {
  // The check of events has spent a view. If that was the only one, a revoke just closes the retry window.
  const isSpent = used.max_views === 1;
  if (isSpent) await revoke(connection, used).catch(() => {});
  const sample = isSpent ? await createSample(connection) : used;
  if (!sample) return NOT_TRIED;
  const advice = 'let the proxy pass POST /secrets/:id/revoke, and never cache a response';
  await revoke(connection, sample).catch((error) => {
    throw error instanceof ReadonceError && error.fromProxy
      ? new Error(`${error.message} To fix it, ${advice}`)
      : error;
  });
  const { state } = await status(connection, sample);
  return state === 'revoked' ? ok('the secret has ended') : failure(`the secret is still ${state}; ${advice}`);
}

export async function checkFile(connection: Connection): Promise<Verdict> {
  const { max_file_bytes: limit } = await limitsOf(connection, undefined);
  if (!limit)
    return warning("not tried, since the server doesn't accept uploads; set FILE_STORE if you want large files");
  const size = Math.min(FILE_BYTES, limit);

  // The client works around both of these limits, so only its requests show them.
  const proxyLimits = new Map<string, string>();
  const observed: Connection['fetch'] = async (url, init) => {
    const response = await connection.fetch(url, init);
    const fromProxy = !response.headers.get('content-type')?.includes('problem+json');
    if (fromProxy && response.status === 413 && init.body instanceof Uint8Array) {
      proxyLimits.set(
        'request',
        `a proxy refuses a piece of ${formatSize(init.body.length)}, so curl -T fails from that size; raise its limit on requests`,
      );
    }
    if (fromProxy && response.status === 500 && url.includes('/reveal')) {
      proxyLimits.set(
        'answer',
        'a proxy refuses a large response, so curl has to ask for ranges; raise its limit on responses if you can',
      );
    }
    return response;
  };
  const file = { secret: randomBytes(size), filename: 'check.bin' };
  if (!(await roundTrip({ ...connection, fetch: observed }, file))) return NOT_TRIED;
  return okUnless(
    [...proxyLimits.values()].map((finding) => `it arrived, but ${finding}`),
    `${formatSize(size)} sent and read`,
  );
}

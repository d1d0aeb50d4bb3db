// A file store in a bucket of S3, or of anything that speaks its protocol. It is loaded only when it is used.
import { hash } from 'node:crypto';
import * as http from 'node:http';
import * as https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { AwsV4Signer } from 'aws4fetch';
import { type FileStore, FileStoreError } from './file-store.js';
import { type CredentialSource, credentialsFrom } from './s3-credentials.js';
import { elements } from './s3-xml.js';

/** The pauses between retries. S3 occasionally answers 429, 500 or 503, and expects the request to be retried. */
const PAUSES_MS = [100, 400];
const MOST_KEYS = 1000;

/** A task's requests in flight. They grow while answers are quick, and halve when a narrow line makes them slow. */
const CONCURRENCY = { least: 2, first: 8, most: 32 };
/** As shares of the time limit: an answer within the first is quick, and one that takes the second is slow. */
const QUICK_SHARE = 0.1;
const SLOW_SHARE = 0.2;

export interface Bucket {
  name: string;
  /** Empty, or ends in `/`. It has no character that a URL or XML would escape. */
  prefix: string;
  /** This is undefined for AWS itself. */
  endpoint: string | undefined;
  region: string;
  credentials: CredentialSource;
  /** For one request and its whole answer. A call's first request gets half as long, and is then repeated. */
  timeoutMs: number;
}

interface Call {
  method: 'GET' | 'PUT' | 'POST';
  key?: string;
  query?: Record<string, string>;
  body?: Buffer;
  /** Takes the body of a 200, as far as that fits. */
  into?: Buffer;
}

interface Answer {
  status: number;
  body: Buffer;
}

class TimedOut extends FileStoreError {}

function bucketUrl({ name, endpoint, region }: Bucket): string {
  if (endpoint) return `${endpoint}/${name}`;
  const host = `s3.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`;
  // AWS's certificate doesn't cover a bucket's own host if its name has a dot.
  return name.includes('.') ? `https://${host}/${name}` : `https://${name}.${host}`;
}

/**
 * Reports only the status and the error code. The rest of an S3 error contains the object's key and the access key's
 * id.
 */
function refusal({ status, body }: Answer): FileStoreError {
  const code = /^\w{1,60}$/.exec(elements(body, 'Code')[0] ?? '')?.[0];
  return new FileStoreError(`S3 answered ${status}${code ? ` (${code})` : ''}`);
}

/** Sends the body, and reads the whole answer. */
function exchange(request: http.ClientRequest, body: Buffer, into: Buffer | undefined): Promise<Answer> {
  return new Promise((resolve, reject) => {
    request.on('error', reject).on('response', (response) => {
      const status = response.statusCode ?? 0;
      const target = status === 200 ? into : undefined;
      const chunks: Buffer[] = [];
      let filled = 0;
      response.on('error', reject).on('data', (chunk: Buffer) => {
        if (target) filled += chunk.copy(target, filled);
        else chunks.push(chunk);
      });
      response.on('end', () => resolve({ status, body: target?.subarray(0, filled) ?? Buffer.concat(chunks) }));
    });
    request.end(body);
  });
}

/** The keys that a delete of several couldn't delete are reported inside its 200. Garage lists missing keys there too. */
function failedDelete(body: Buffer): FileStoreError | undefined {
  const errors = body.toString().split('<Error>').slice(1);
  const failed = errors.find((error) => !error.includes('<Code>NoSuchKey</Code>'));
  return failed === undefined ? undefined : refusal({ status: 200, body: Buffer.from(failed) });
}

export interface S3Store extends FileStore {
  /** Whether the bucket keeps what is deleted. */
  isVersioned(): Promise<boolean>;
}

export function s3Store(bucket: Bucket): S3Store {
  const { prefix, region, timeoutMs } = bucket;
  const credentials = credentialsFrom(bucket.credentials);
  const base = bucketUrl(bucket);
  const { Agent, request } = base.startsWith('https:') ? https : http;
  const agent = new Agent({ keepAlive: true, timeout: 4000 });
  const signing = { service: 's3', region, cache: new Map() };

  let concurrency = CONCURRENCY.first;

  function adapt(tookMs: number): void {
    if (tookMs < timeoutMs * QUICK_SHARE) concurrency = Math.min(concurrency + 1, CONCURRENCY.most);
    if (tookMs > timeoutMs * SLOW_SHARE) concurrency = Math.max(Math.floor(concurrency / 2), CONCURRENCY.least);
  }

  /** `stalled` says that an earlier request ran out of time. */
  async function send(given: Call, stalled: boolean): Promise<Answer> {
    const { method, key = '', query = {}, body = Buffer.alloc(0), into } = given;
    const pairs = Object.entries(query).map((pair) => pair.map(encodeURIComponent).join('='));
    const url = `${base}/${key}${pairs.length > 0 ? '?' : ''}${pairs.join('&')}`;
    // Signing the body's hash makes S3 verify that it arrived intact. Deleting several keys also requires an MD5.
    const hashes = {
      'x-amz-content-sha256': hash('sha256', body, 'hex'),
      ...(method === 'POST' && { 'content-md5': hash('md5', body, 'base64') }),
    };
    const signed = await new AwsV4Signer({ ...signing, ...(await credentials()), method, url, headers: hashes }).sign();
    const headers = {
      ...Object.fromEntries(signed.headers),
      ...(method !== 'GET' && { 'content-length': body.length }),
    };

    const limitMs = stalled ? timeoutMs : timeoutMs / 2;
    const started = performance.now();
    // A kept connection may lead to the very server that has stalled, so the repeat opens a new one.
    const sent = request(url, { method, headers, agent: stalled ? false : agent });
    const deadline = setTimeout(
      () => sent.destroy(new TimedOut(`S3 didn't answer within ${limitMs / 1000} s`)),
      limitMs,
    );
    try {
      const answer = await exchange(sent, body, into);
      if (answer.status === 200) adapt(performance.now() - started);
      return answer;
    } catch (error) {
      if (!(error instanceof TimedOut)) {
        throw new FileStoreError(`the connection to S3 failed (${(error as NodeJS.ErrnoException).code ?? 'UNKNOWN'})`);
      }
      adapt(limitMs);
      throw error;
    } finally {
      clearTimeout(deadline);
    }
  }

  /** Every call is safe to repeat. After a second timeout it isn't, since its caller has waited long enough. */
  async function call(given: Call): Promise<Answer> {
    let stalled = false;
    for (const pause of PAUSES_MS) {
      try {
        const answer = await send(given, stalled);
        if (answer.status < 500 && answer.status !== 429) return answer;
      } catch (error) {
        if (stalled && error instanceof TimedOut) throw error;
        stalled ||= error instanceof TimedOut;
      }
      await sleep(pause);
    }
    return send(given, stalled);
  }

  async function succeed(given: Call): Promise<Buffer> {
    const answer = await call(given);
    if (answer.status !== 200) throw refusal(answer);
    return answer.body;
  }

  return {
    concurrency: () => concurrency,
    async assertFits() {},

    async isVersioned() {
      return elements(await succeed({ method: 'GET', query: { versioning: '' } }), 'Status')[0] === 'Enabled';
    },

    async put(name, body) {
      await succeed({ method: 'PUT', key: prefix + name, body });
    },

    async get(name, into) {
      const answer = await call({ method: 'GET', key: prefix + name, into });
      if (answer.status === 200) return answer.body;
      if (answer.status === 404 && elements(answer.body, 'Code')[0] === 'NoSuchKey') return undefined;
      throw refusal(answer);
    },

    async delete(names) {
      let failure: FileStoreError | undefined;
      for (let at = 0; at < names.length; at += MOST_KEYS) {
        const objects = names.slice(at, at + MOST_KEYS).map((name) => `<Object><Key>${prefix}${name}</Key></Object>`);
        const xml = `<Delete><Quiet>true</Quiet>${objects.join('')}</Delete>`;
        const body = await succeed({ method: 'POST', query: { delete: '' }, body: Buffer.from(xml) });
        failure ??= failedDelete(body);
      }
      if (failure) throw failure;
    },

    async list(folder) {
      const start = folder ? `${prefix}${folder}/` : prefix;
      const names: string[] = [];
      let token: string | undefined;
      do {
        const query = {
          'list-type': '2',
          prefix: start,
          delimiter: '/',
          ...(token && { 'continuation-token': token }),
        };
        const page = await succeed({ method: 'GET', query });
        if (!page.includes('<ListBucketResult')) throw new FileStoreError("S3's answer to a list isn't one");
        const paths = [...elements(page, 'Key'), ...elements(page, 'Prefix')];
        names.push(...paths.map((path) => path.slice(start.length).replace(/\/$/, '')).filter(Boolean));
        [token] = elements(page, 'NextContinuationToken');
      } while (token);
      return names;
    },
  };
}

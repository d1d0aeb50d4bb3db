// A file store in a bucket of S3 or an S3-compatible service. This module is loaded only if it is configured.
import { hash } from 'node:crypto';
import * as http from 'node:http';
import * as https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { AwsV4Signer } from 'aws4fetch';
import { type FileStore, FileStoreError } from './file-store.js';
import { type CredentialSource, credentialsFrom } from './s3-credentials.js';
import { describeError, elements } from './s3-xml.js';

/** The pauses between retries. S3 occasionally answers 429, 500 or 503, and expects the request to be retried. */
const RETRY_DELAYS_MS = [100, 400];
const MAX_KEYS_PER_DELETE = 1000;

/**
 * The number of requests in flight for one task. It grows by one after a quick response, and halves after a slow one.
 */
const CONCURRENCY = { min: 2, initial: 8, max: 32 };
/** A response is quick if it takes less than this fraction of the timeout, and slow if it takes more than the next. */
const QUICK_SHARE = 0.1;
const SLOW_SHARE = 0.2;

export interface Bucket {
  name: string;
  /** The key prefix, which is empty or ends in `/`. It has no character that needs escaping in a URL or in XML. */
  prefix: string;
  /** This is undefined for AWS itself. */
  endpoint: string | undefined;
  region: string;
  credentials: CredentialSource;
  /** The timeout for one request with its whole response. It is halved until a call has timed out once. */
  timeoutMs: number;
}

interface Call {
  method: 'GET' | 'PUT' | 'POST';
  key?: string;
  query?: Record<string, string>;
  body?: Buffer;
  /** The buffer for the body of a 200 response. Bytes that don't fit are discarded. */
  into?: Buffer;
}

interface S3Response {
  status: number;
  body: Buffer;
}

class TimedOut extends FileStoreError {}

function bucketUrl({ name, endpoint, region }: Bucket): string {
  if (endpoint) return `${endpoint}/${name}`;
  const host = `s3.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`;
  // AWS's wildcard certificate doesn't cover a bucket name with a dot, so such a bucket needs a path-style URL.
  return name.includes('.') ? `https://${host}/${name}` : `https://${name}.${host}`;
}

function errorFrom({ status, body }: S3Response): FileStoreError {
  return new FileStoreError(`S3 answered ${describeError(status, body)}`);
}

/** Sends the body, and reads the whole response. */
function exchange(request: http.ClientRequest, body: Buffer, into: Buffer | undefined): Promise<S3Response> {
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

/**
 * DeleteObjects reports per-key failures inside a 200 response. Garage lists missing keys there too, which is harmless.
 */
function failedDelete(body: Buffer): FileStoreError | undefined {
  const errors = body.toString().split('<Error>').slice(1);
  const failed = errors.find((error) => !error.includes('<Code>NoSuchKey</Code>'));
  return failed === undefined ? undefined : errorFrom({ status: 200, body: Buffer.from(failed) });
}

export interface S3Store extends FileStore {
  /** Whether versioning is enabled, in which case the bucket keeps deleted objects. */
  isVersioned(): Promise<boolean>;
}

export function s3Store(bucket: Bucket): S3Store {
  const { prefix, region, timeoutMs } = bucket;
  const credentials = credentialsFrom(bucket.credentials);
  const base = bucketUrl(bucket);
  const { Agent, request } = base.startsWith('https:') ? https : http;
  const agent = new Agent({ keepAlive: true, timeout: 4000 });
  const signing = { service: 's3', region, cache: new Map() };

  let concurrency = CONCURRENCY.initial;

  function adapt(tookMs: number): void {
    if (tookMs < timeoutMs * QUICK_SHARE) concurrency = Math.min(concurrency + 1, CONCURRENCY.max);
    if (tookMs > timeoutMs * SLOW_SHARE) concurrency = Math.max(Math.floor(concurrency / 2), CONCURRENCY.min);
  }

  /** `stalled` is true if an earlier attempt of this call timed out. */
  async function send(given: Call, stalled: boolean): Promise<S3Response> {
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
    // A keep-alive connection may lead to the server that stalled, so a retry after a timeout opens a new connection.
    const sent = request(url, { method, headers, agent: stalled ? false : agent });
    const deadline = setTimeout(
      () => sent.destroy(new TimedOut(`S3 didn't answer within ${limitMs / 1000} s`)),
      limitMs,
    );
    try {
      const result = await exchange(sent, body, into);
      if (result.status === 200) adapt(performance.now() - started);
      return result;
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

  /**
   * Sends a call with retries, which is safe because every call is idempotent. A second timeout ends the retries, to
   * bound the caller's wait.
   */
  async function call(given: Call): Promise<S3Response> {
    let stalled = false;
    for (const pause of RETRY_DELAYS_MS) {
      try {
        const result = await send(given, stalled);
        if (result.status < 500 && result.status !== 429) return result;
      } catch (error) {
        if (stalled && error instanceof TimedOut) throw error;
        stalled ||= error instanceof TimedOut;
      }
      await sleep(pause);
    }
    return send(given, stalled);
  }

  async function callExpecting200(given: Call): Promise<Buffer> {
    const result = await call(given);
    if (result.status !== 200) throw errorFrom(result);
    return result.body;
  }

  return {
    concurrency: () => concurrency,
    async assertFits() {},

    async isVersioned() {
      return elements(await callExpecting200({ method: 'GET', query: { versioning: '' } }), 'Status')[0] === 'Enabled';
    },

    async put(name, body) {
      await callExpecting200({ method: 'PUT', key: prefix + name, body });
    },

    async get(name, into) {
      const result = await call({ method: 'GET', key: prefix + name, into });
      if (result.status === 200) return result.body;
      if (result.status === 404 && elements(result.body, 'Code')[0] === 'NoSuchKey') return undefined;
      throw errorFrom(result);
    },

    async delete(names) {
      let failure: FileStoreError | undefined;
      for (let at = 0; at < names.length; at += MAX_KEYS_PER_DELETE) {
        const objects = names
          .slice(at, at + MAX_KEYS_PER_DELETE)
          .map((name) => `<Object><Key>${prefix}${name}</Key></Object>`);
        const xml = `<Delete><Quiet>true</Quiet>${objects.join('')}</Delete>`;
        const body = await callExpecting200({ method: 'POST', query: { delete: '' }, body: Buffer.from(xml) });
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
        const page = await callExpecting200({ method: 'GET', query });
        if (!page.includes('<ListBucketResult'))
          throw new FileStoreError("S3's response to ListObjectsV2 has no ListBucketResult");
        const paths = [...elements(page, 'Key'), ...elements(page, 'Prefix')];
        names.push(...paths.map((path) => path.slice(start.length).replace(/\/$/, '')).filter(Boolean));
        [token] = elements(page, 'NextContinuationToken');
      } while (token);
      return names;
    },
  };
}

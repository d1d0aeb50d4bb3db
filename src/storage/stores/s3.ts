// A file store in a bucket of S3, or of anything that speaks its protocol. It is loaded only when it is used.
import { hash } from 'node:crypto';
import * as http from 'node:http';
import * as https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { AwsV4Signer } from 'aws4fetch';
import { type FileStore, FileStoreError } from './file-store.js';

/** A store answers 429, 500 or 503 now and then, and asks to be tried again. */
const PAUSES_MS = [100, 400];
const MOST_KEYS = 1000;

export interface Bucket {
  name: string;
  /** Empty, or ends in `/`. It has no character that a URL or XML would escape. */
  prefix: string;
  /** Nothing for AWS itself. */
  endpoint: string | undefined;
  region: string;
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken: string | undefined;
  /** For one request and its whole answer. */
  timeoutMs: number;
}

interface Call {
  method: 'GET' | 'PUT' | 'POST';
  key?: string;
  query?: Record<string, string>;
  body?: Buffer;
}

interface Answer {
  status: number;
  body: Buffer;
}

function bucketUrl({ name, endpoint, region }: Bucket): string {
  if (endpoint) return `${endpoint}/${name}`;
  const host = `s3.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`;
  // AWS's certificate doesn't cover a bucket's own host if its name has a dot.
  return name.includes('.') ? `https://${host}/${name}` : `https://${name}.${host}`;
}

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** The text of each element of this name. S3's answers are too plain to need a parser. */
function elements(xml: Buffer, name: string): string[] {
  const found = xml.toString().matchAll(new RegExp(`<${name}>([^<]*)</${name}>`, 'g'));
  return [...found].map(([, text = '']) => text.replace(/&(\w+);/g, (entity, known) => ENTITIES[known] ?? entity));
}

/** Only the status and the code: the rest of an error quotes the key and the credentials' id. */
function refusal({ status, body }: Answer): FileStoreError {
  const code = /^\w{1,60}$/.exec(elements(body, 'Code')[0] ?? '')?.[0];
  return new FileStoreError(`S3 answered ${status}${code ? ` (${code})` : ''}`);
}

export function s3Store(bucket: Bucket): FileStore {
  const { prefix, region, accessKeyId, secretAccessKey, sessionToken, timeoutMs } = bucket;
  const base = bucketUrl(bucket);
  const { Agent, request } = base.startsWith('https:') ? https : http;
  const agent = new Agent({ keepAlive: true, timeout: 4000 });
  const signing = { service: 's3', region, accessKeyId, secretAccessKey, sessionToken, cache: new Map() };

  async function send({ method, key = '', query = {}, body = Buffer.alloc(0) }: Call): Promise<Answer> {
    const pairs = Object.entries(query).map((pair) => pair.map(encodeURIComponent).join('='));
    const url = `${base}/${key}${pairs.length > 0 ? '?' : ''}${pairs.join('&')}`;
    // Signing the body's hash has S3 check that it arrived as it was sent. A delete of several keys demands an MD5 too.
    const hashes = {
      'x-amz-content-sha256': hash('sha256', body, 'hex'),
      ...(method === 'POST' && { 'content-md5': hash('md5', body, 'base64') }),
    };
    const signed = await new AwsV4Signer({ ...signing, method, url, headers: hashes }).sign();
    const headers = {
      ...Object.fromEntries(signed.headers),
      ...(method !== 'GET' && { 'content-length': body.length }),
    };

    const signal = AbortSignal.timeout(timeoutMs);
    return new Promise((resolve, reject) => {
      function fail({ code = 'UNKNOWN' }: NodeJS.ErrnoException): void {
        if (signal.aborted) reject(new FileStoreError(`S3 didn't answer within ${timeoutMs / 1000} s`));
        else reject(new FileStoreError(`the connection to S3 failed (${code})`, { cause: code }));
      }
      const sent = request(url, { method, headers, agent, signal }, (answer) => {
        const chunks: Buffer[] = [];
        answer.on('data', (chunk) => chunks.push(chunk)).on('error', fail);
        answer.on('end', () => resolve({ status: answer.statusCode ?? 0, body: Buffer.concat(chunks) }));
      });
      sent.on('error', fail).end(body);
    });
  }

  /** Every call is safe to repeat. One that ran out of time isn't, since its caller has waited long enough. */
  async function call(given: Call): Promise<Answer> {
    for (const pause of PAUSES_MS) {
      try {
        const answer = await send(given);
        if (answer.status < 500 && answer.status !== 429) return answer;
      } catch (error) {
        if (!(error as Error).cause) throw error;
      }
      await sleep(pause);
    }
    return send(given);
  }

  async function succeed(given: Call): Promise<Buffer> {
    const answer = await call(given);
    if (answer.status !== 200) throw refusal(answer);
    return answer.body;
  }

  return {
    assertRoom() {},

    async put(name, body) {
      await succeed({ method: 'PUT', key: prefix + name, body });
    },

    async get(name) {
      const answer = await call({ method: 'GET', key: prefix + name });
      if (answer.status === 200) return answer.body;
      if (answer.status === 404 && elements(answer.body, 'Code')[0] === 'NoSuchKey') return undefined;
      throw refusal(answer);
    },

    async delete(names) {
      for (let at = 0; at < names.length; at += MOST_KEYS) {
        const objects = names.slice(at, at + MOST_KEYS).map((name) => `<Object><Key>${prefix}${name}</Key></Object>`);
        const xml = `<Delete><Quiet>true</Quiet>${objects.join('')}</Delete>`;
        const body = await succeed({ method: 'POST', query: { delete: '' }, body: Buffer.from(xml) });
        // Keys that it couldn't delete are reported inside a 200.
        if (body.includes('<Error>')) throw refusal({ status: 200, body });
      }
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

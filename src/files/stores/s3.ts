// A file store in a bucket of S3 or an S3-compatible service. This module is loaded only if it is configured.
import { hash } from 'node:crypto';
import type { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import {
  DeleteObjectsCommand,
  GetBucketVersioningCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  NoSuchKey,
  PutObjectCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import { clientOptions, failureOf, type Route, refusal } from './aws-sdk.js';
import { type FileStore, FileStoreError } from './file-store.js';
import { type CredentialSource, credentialsFrom } from './s3-credentials.js';

const MAX_KEYS_PER_DELETE = 1000;

/**
 * The number of requests in flight for one task. It grows by one after a quick response, and halves after a slow one.
 */
const CONCURRENCY = { min: 2, initial: 8, max: 40 };
/** A response is quick if it takes less than this fraction of the timeout, and slow if it takes more than the next. */
const QUICK_SHARE = 0.1;
const SLOW_SHARE = 0.2;

export interface Bucket extends Route {
  name: string;
  /** The key prefix, which is empty or ends in `/`. */
  prefix: string;
  /** This is undefined for AWS itself. */
  endpoint: string | undefined;
  credentials: CredentialSource;
  /** The timeout for one call, with its retries and its whole response. */
  timeoutMs: number;
}

export interface S3Store extends FileStore {
  /** Whether versioning is enabled, in which case the bucket keeps deleted objects. */
  isVersioned(): Promise<boolean>;
}

/** Reads the body into `buffer` as part of each attempt, so that the SDK also retries a body that breaks off. */
function readingInto(command: GetObjectCommand, buffer: Buffer): () => Buffer {
  let filled = 0;
  command.middlewareStack.add(
    (next) => async (args) => {
      const result = await next(args);
      const body = result.output.Body as Readable;
      filled = 0;
      body.on('data', (chunk: Buffer) => {
        filled += chunk.copy(buffer, filled);
      });
      await finished(body);
      return result;
    },
    { step: 'finalizeRequest', priority: 'low' },
  );
  return () => buffer.subarray(0, filled);
}

/** DeleteObjects needs a checksum. The SDK sends a CRC32, but older S3-compatible stores accept only Content-MD5. */
function useContentMd5(command: DeleteObjectsCommand): void {
  command.middlewareStack.add(
    (next) => (args) => {
      const { headers, body } = args.request as { headers: Record<string, string>; body: string };
      delete headers['x-amz-checksum-crc32'];
      delete headers['x-amz-sdk-checksum-algorithm'];
      headers['content-md5'] = hash('md5', body, 'base64');
      return next(args);
    },
    { step: 'build', priority: 'low' },
  );
}

export function s3Store({ name: Bucket, prefix, endpoint, credentials, timeoutMs, ...route }: Bucket): S3Store {
  const client = new S3Client({
    ...clientOptions({ ...route, endpoint, maxAttempts: 3, stallMs: timeoutMs / 2 }),
    credentials: credentialsFrom(credentials, route),
    forcePathStyle: endpoint !== undefined,
    // For a large body, the SDK would spend a new connection and a round trip on `Expect: 100-continue`.
    expectContinueHeader: false,
  });
  let concurrency = CONCURRENCY.initial;

  function adapt(tookMs: number): void {
    if (tookMs < timeoutMs * QUICK_SHARE) concurrency = Math.min(concurrency + 1, CONCURRENCY.max);
    if (tookMs > timeoutMs * SLOW_SHARE) concurrency = Math.max(Math.floor(concurrency / 2), CONCURRENCY.min);
  }

  /** Gives `send` a deadline, which also covers the wait for credentials. */
  function call<T>(send: (options: { abortSignal: AbortSignal }) => Promise<T>): Promise<T> {
    const started = performance.now();
    const aborter = new AbortController();
    return new Promise((resolve, reject) => {
      const deadline = setTimeout(() => {
        adapt(timeoutMs);
        reject(new FileStoreError(`S3 didn't answer within ${timeoutMs / 1000} s`));
        aborter.abort();
      }, timeoutMs);
      send({ abortSignal: aborter.signal })
        .then((output) => {
          adapt(performance.now() - started);
          resolve(output);
        })
        .catch((error) => reject(failureOf('S3', error)))
        .finally(() => clearTimeout(deadline));
    });
  }

  return {
    concurrency: () => concurrency,

    async isVersioned() {
      const { Status } = await call((options) => client.send(new GetBucketVersioningCommand({ Bucket }), options));
      return Status === 'Enabled';
    },

    async put(name, Body) {
      await call((options) => client.send(new PutObjectCommand({ Bucket, Key: prefix + name, Body }), options));
    },

    get(name, buffer) {
      const command = new GetObjectCommand({ Bucket, Key: prefix + name });
      const bytesRead = readingInto(command, buffer);
      return call((options) =>
        client.send(command, options).then(bytesRead, (error) => {
          if (error instanceof NoSuchKey) return undefined;
          throw error;
        }),
      );
    },

    async delete(names) {
      let failure: FileStoreError | undefined;
      for (let at = 0; at < names.length; at += MAX_KEYS_PER_DELETE) {
        const Objects = names.slice(at, at + MAX_KEYS_PER_DELETE).map((name) => ({ Key: prefix + name }));
        const command = new DeleteObjectsCommand({ Bucket, Delete: { Objects, Quiet: true } });
        useContentMd5(command);
        const { Errors = [] } = await call((options) => client.send(command, options));
        // Each key's failure is reported inside a 200 response. Garage lists missing keys there too, which is harmless.
        const failed = Errors.find(({ Code }) => Code !== 'NoSuchKey');
        if (failed) failure ??= refusal('S3', 200, failed.Code);
      }
      if (failure) throw failure;
    },

    async list(folder) {
      const Prefix = folder ? `${prefix}${folder}/` : prefix;
      const names: string[] = [];
      let ContinuationToken: string | undefined;
      do {
        const command = new ListObjectsV2Command({ Bucket, Prefix, Delimiter: '/', ContinuationToken });
        const page = await call((options) => client.send(command, options));
        // The SDK takes any 200 response for an empty listing, which would hide the restore counter.
        if (page.IsTruncated === undefined) throw new FileStoreError("S3's response to ListObjectsV2 isn't a listing");
        const files = page.Contents?.map((file) => file.Key) ?? [];
        const folders = page.CommonPrefixes?.map((inner) => inner.Prefix) ?? [];
        names.push(...[...files, ...folders].flatMap((path) => path?.slice(Prefix.length).replace(/\/$/, '') || []));
        ContinuationToken = page.NextContinuationToken;
      } while (ContinuationToken);
      return names;
    },
  };
}

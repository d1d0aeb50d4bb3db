// Provides S3 credentials from the one source that the settings name. It never probes for a metadata service.
import { readFile } from 'node:fs/promises';
import { fromWebToken } from '@aws-sdk/credential-provider-web-identity';
import { z } from 'zod';
import { clientOptions, failureOf, type Route, refusal } from './aws-sdk.js';
import { FileStoreError } from './file-store.js';

const FILES_VALID_MS = 1000;
const TIMEOUT_MS = 4000;
const RETRY_MS = 1000;

export interface Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string | undefined;
}

export type CredentialSource =
  | { kind: 'keys'; keys: Credentials; files: Partial<Record<keyof Credentials, string>> }
  | { kind: 'web_identity'; stsUrl: string | undefined; roleArn: string; sessionName: string; tokenFile: string }
  | { kind: 'container'; url: string; token: string | undefined; tokenFile: string | undefined };

type Source<Kind> = Extract<CredentialSource, { kind: Kind }>;

interface Temporary extends Credentials {
  expiration: Date;
}

const printable = z.string().regex(/^[ -~]+$/);
const CONTAINER_RESPONSE = z.object({
  AccessKeyId: printable,
  SecretAccessKey: printable,
  Token: printable.optional(),
  Expiration: z.string().pipe(z.coerce.date()),
});

/** Reads a credential from a file. Errors name `setting`, and never quote the file's content. */
async function readValue(path: string, setting: string): Promise<string> {
  const text = await readFile(path, 'utf8').catch(({ code }: NodeJS.ErrnoException) => {
    throw new FileStoreError(`${setting} can't be read (${code})`);
  });
  if (!/^[ -~]+$/.test(text.trim()))
    throw new FileStoreError(`${setting} must name a file with one line of ASCII text`);
  return text.trim();
}

/** Rereads credential files every second. An unreadable file is probably being replaced, so its last value is kept. */
function fromKeys({ keys, files }: Source<'keys'>): () => Promise<Credentials> {
  const current = { ...keys };
  let readAt = performance.now();
  let reading: Promise<unknown> | undefined;
  async function reread(name: keyof Credentials): Promise<void> {
    const value = files[name] && (await readValue(files[name], name).catch(() => {}));
    if (value) current[name] = value;
  }
  return async () => {
    if (performance.now() - readAt > FILES_VALID_MS) {
      readAt = performance.now();
      reading = Promise.all([reread('accessKeyId'), reread('secretAccessKey'), reread('sessionToken')]);
    }
    await reading;
    return current;
  };
}

/** The token file is rotated, so it is read each time. */
async function assumeRole(source: Source<'web_identity'>, route: Route): Promise<Temporary> {
  const provider = fromWebToken({
    webIdentityToken: await readValue(source.tokenFile, 'AWS_WEB_IDENTITY_TOKEN_FILE'),
    roleArn: source.roleArn,
    roleSessionName: source.sessionName,
    clientConfig: clientOptions({ ...route, endpoint: source.stsUrl, maxAttempts: 2, stallMs: TIMEOUT_MS }),
  });
  const { expiration, ...keys } = await provider().catch((error) => Promise.reject(failureOf('STS', error)));
  if (!expiration) throw new FileStoreError('STS gave no credentials');
  return { ...keys, expiration };
}

/** The SDK's `fromHttp` waits for ever for a body that stalls, and fails on a token file that ends in a line break. */
async function fetchFromContainer({ url, token, tokenFile }: Source<'container'>): Promise<Temporary> {
  const service = "the container's credential endpoint";
  const authorization = tokenFile ? await readValue(tokenFile, 'AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE') : token;
  const response = await fetch(url, {
    headers: authorization ? { authorization } : {},
    // A redirect would carry the token to wherever it points.
    redirect: 'manual',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch((error) => Promise.reject(failureOf(service, error)));
  const { data } = CONTAINER_RESPONSE.safeParse(await response.json().catch(() => undefined));
  if (!response.ok) throw refusal(service, response.status);
  if (!data) throw new FileStoreError(`${service} gave no credentials`);
  const { AccessKeyId, SecretAccessKey, Token, Expiration } = data;
  return { accessKeyId: AccessKeyId, secretAccessKey: SecretAccessKey, sessionToken: Token, expiration: Expiration };
}

/**
 * Caches temporary credentials, and renews them halfway through their lifetime. While the old ones are valid, the
 * renewal runs in the background, and its failure affects no request. The SDK's own cache fails requests as soon as
 * STS refuses a renewal, and keeps using expired credentials for a minute or more after an outage.
 */
function renewing(obtain: () => Promise<Temporary>): () => Promise<Credentials> {
  let current: Temporary | undefined;
  let renewAt = 0;
  let renewal: Promise<Temporary> | undefined;

  async function renew(): Promise<Temporary> {
    try {
      current = await obtain();
      renewAt = Date.now() + Math.max((current.expiration.getTime() - Date.now()) / 2, RETRY_MS);
      return current;
    } catch (error) {
      renewAt = Date.now() + RETRY_MS;
      throw error;
    } finally {
      renewal = undefined;
    }
  }

  return async () => {
    // The credentials must stay valid until the request reaches S3.
    const usable = current && Date.now() + TIMEOUT_MS < current.expiration.getTime() ? current : undefined;
    if (usable && Date.now() < renewAt) return usable;
    renewal ??= renew();
    if (!usable) return renewal;
    renewal.catch(() => {});
    return usable;
  };
}

/**
 * Returns a function that provides credentials or throws `FileStoreError`. Nothing is fetched before its first call.
 */
export function credentialsFrom(source: CredentialSource, route: Route): () => Promise<Temporary> {
  const current =
    source.kind === 'keys'
      ? fromKeys(source)
      : renewing(() => (source.kind === 'web_identity' ? assumeRole(source, route) : fetchFromContainer(source)));
  // The SDK caches credentials until five minutes before they expire. An earlier expiry makes it ask for each request.
  return async () => ({ ...(await current()), expiration: new Date(Date.now() + 60_000) });
}

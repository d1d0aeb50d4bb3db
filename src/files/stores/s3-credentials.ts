// Provides S3 credentials from the one source that the settings name. It never probes for a metadata service.
import { readFile } from 'node:fs/promises';
import { FileStoreError } from './file-store.js';
import { describeError, elements } from './s3-xml.js';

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
  | { kind: 'web_identity'; stsUrl: string; roleArn: string; sessionName: string; tokenFile: string }
  | { kind: 'container'; url: string; token: string | undefined; tokenFile: string | undefined };

type Source<Kind> = Extract<CredentialSource, { kind: Kind }>;

interface Temporary extends Credentials {
  expiresAt: number;
}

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

async function fetchText(service: string, url: string, init: RequestInit): Promise<string> {
  try {
    // A redirect would carry the token to wherever it points.
    const response = await fetch(url, { ...init, redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT_MS) });
    const text = await response.text();
    if (response.ok) return text;
    throw new FileStoreError(`${service} answered ${describeError(response.status, text)}`);
  } catch (error) {
    if (error instanceof FileStoreError) throw error;
    const { name, cause } = error as Error & { cause?: NodeJS.ErrnoException };
    throw new FileStoreError(`the connection to ${service} failed (${cause?.code ?? name})`);
  }
}

function parseTemporary(service: string, values: unknown[]): Temporary {
  const [accessKeyId, secretAccessKey, sessionToken, expiration] = values.map((value) =>
    typeof value === 'string' && /^[ -~]+$/.test(value) ? value : undefined,
  );
  const expiresAt = Date.parse(expiration ?? '');
  if (!accessKeyId || !secretAccessKey || !expiresAt) throw new FileStoreError(`${service} gave no credentials`);
  return { accessKeyId, secretAccessKey, sessionToken, expiresAt };
}

/**
 * Calls STS's AssumeRoleWithWebIdentity, which needs no signature. The token file is rotated, so it is read each time.
 */
async function assumeRole({ stsUrl, roleArn, sessionName, tokenFile }: Source<'web_identity'>): Promise<Temporary> {
  const body = new URLSearchParams({
    Action: 'AssumeRoleWithWebIdentity',
    Version: '2011-06-15',
    RoleArn: roleArn,
    RoleSessionName: sessionName,
    WebIdentityToken: await readValue(tokenFile, 'AWS_WEB_IDENTITY_TOKEN_FILE'),
  });
  const xml = await fetchText('STS', stsUrl, { method: 'POST', body });
  const names = ['AccessKeyId', 'SecretAccessKey', 'SessionToken', 'Expiration'];
  return parseTemporary(
    'STS',
    names.map((name) => elements(xml, name)[0]?.trim()),
  );
}

async function fetchFromContainer({ url, token, tokenFile }: Source<'container'>): Promise<Temporary> {
  const service = "the container's credential endpoint";
  const authorization = tokenFile ? await readValue(tokenFile, 'AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE') : token;
  const text = await fetchText(service, url, { headers: authorization ? { authorization } : {} });
  const given = (await new Response(text).json().catch(() => null)) as Record<string, unknown> | null;
  return parseTemporary(service, [given?.AccessKeyId, given?.SecretAccessKey, given?.Token, given?.Expiration]);
}

/**
 * Caches temporary credentials, and renews them halfway through their lifetime. While the old ones are valid, the
 * renewal runs in the background, and its failure affects no request.
 */
function renewing(obtain: () => Promise<Temporary>): () => Promise<Credentials> {
  let current: Temporary | undefined;
  let renewAt = 0;
  let renewal: Promise<Temporary> | undefined;

  async function renew(): Promise<Temporary> {
    try {
      current = await obtain();
      renewAt = Date.now() + Math.max((current.expiresAt - Date.now()) / 2, RETRY_MS);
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
    const usable = current && Date.now() + TIMEOUT_MS < current.expiresAt ? current : undefined;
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
export function credentialsFrom(source: CredentialSource): () => Promise<Credentials> {
  if (source.kind === 'keys') return fromKeys(source);
  return renewing(() => (source.kind === 'web_identity' ? assumeRole(source) : fetchFromContainer(source)));
}

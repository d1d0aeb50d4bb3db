// Credentials for S3, from the one source that the settings name. It never looks for a metadata service by itself.
import { readFile } from 'node:fs/promises';
import { FileStoreError } from './file-store.js';
import { elements } from './s3-xml.js';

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

/** `setting` is for the message, which must not quote a credential. */
async function readValue(path: string, setting: string): Promise<string> {
  const text = await readFile(path, 'utf8').catch(({ code }: NodeJS.ErrnoException) => {
    throw new FileStoreError(`${setting} can't be read (${code})`);
  });
  if (!/^[ -~]+$/.test(text.trim()))
    throw new FileStoreError(`${setting} must name a file with one line of ASCII text`);
  return text.trim();
}

/** A file that can't be read is probably being replaced, so its last value stays. */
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

async function ask(who: string, url: string, init: RequestInit): Promise<string> {
  try {
    // A redirect would carry the token to wherever it points.
    const answer = await fetch(url, { ...init, redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT_MS) });
    const text = await answer.text();
    if (answer.ok) return text;
    const code = /^\w{1,60}$/.exec(elements(text, 'Code')[0] ?? '')?.[0];
    throw new FileStoreError(`${who} answered ${answer.status}${code ? ` (${code})` : ''}`);
  } catch (error) {
    if (error instanceof FileStoreError) throw error;
    const { name, cause } = error as Error & { cause?: NodeJS.ErrnoException };
    throw new FileStoreError(`the connection to ${who} failed (${cause?.code ?? name})`);
  }
}

function temporary(who: string, values: unknown[]): Temporary {
  const [accessKeyId, secretAccessKey, sessionToken, expiration] = values.map((value) =>
    typeof value === 'string' && /^[ -~]+$/.test(value) ? value : undefined,
  );
  const expiresAt = Date.parse(expiration ?? '');
  if (!accessKeyId || !secretAccessKey || !expiresAt) throw new FileStoreError(`${who} gave no credentials`);
  return { accessKeyId, secretAccessKey, sessionToken, expiresAt };
}

/** STS's AssumeRoleWithWebIdentity, which takes no signature. The token's file is rotated, so it is read each time. */
async function assumeRole({ stsUrl, roleArn, sessionName, tokenFile }: Source<'web_identity'>): Promise<Temporary> {
  const body = new URLSearchParams({
    Action: 'AssumeRoleWithWebIdentity',
    Version: '2011-06-15',
    RoleArn: roleArn,
    RoleSessionName: sessionName,
    WebIdentityToken: await readValue(tokenFile, 'AWS_WEB_IDENTITY_TOKEN_FILE'),
  });
  const xml = await ask('STS', stsUrl, { method: 'POST', body });
  const names = ['AccessKeyId', 'SecretAccessKey', 'SessionToken', 'Expiration'];
  return temporary(
    'STS',
    names.map((name) => elements(xml, name)[0]?.trim()),
  );
}

async function askContainer({ url, token, tokenFile }: Source<'container'>): Promise<Temporary> {
  const who = "the container's credential endpoint";
  const authorization = tokenFile ? await readValue(tokenFile, 'AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE') : token;
  const text = await ask(who, url, { headers: authorization ? { authorization } : {} });
  const given = (await new Response(text).json().catch(() => null)) as Record<string, unknown> | null;
  return temporary(who, [given?.AccessKeyId, given?.SecretAccessKey, given?.Token, given?.Expiration]);
}

/** Renews halfway through their lifetime. While the old ones are valid, no request waits for that or fails with it. */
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
    // They have to last until S3 has the request.
    const usable = current && Date.now() + TIMEOUT_MS < current.expiresAt ? current : undefined;
    if (usable && Date.now() < renewAt) return usable;
    renewal ??= renew();
    if (!usable) return renewal;
    renewal.catch(() => {});
    return usable;
  };
}

/** The result throws `FileStoreError`. Nothing is asked for until it is first called. */
export function credentialsFrom(source: CredentialSource): () => Promise<Credentials> {
  if (source.kind === 'keys') return fromKeys(source);
  return renewing(() => (source.kind === 'web_identity' ? assumeRole(source) : askContainer(source)));
}

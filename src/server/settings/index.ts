import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import type { ApiKey } from '../../access/api-keys.js';
import { parseRange } from '../../http/proxies.js';
import type { Rate } from '../../limits/rate-limit.js';
import { parseDuration } from '../../protocol/duration.js';
import { type KeyFiles, keyFilesIn, s3Access } from './aws.js';
import { branding } from './branding.js';
import { readTextFile } from './env-file.js';
import { type FileStoreSetting, filesSchema } from './files.js';
import { boolean, DAY, duration, integer, list, oneOf, setting, size, within } from './kinds.js';
import { checkNotify, notifySchema } from './notify.js';
import { noProxyIn, proxySchema } from './proxy.js';
import { checkSignIn, signInSchema } from './sign-in.js';
import { teamSchema } from './team.js';

export type Environment = Record<string, string | undefined>;

const DEFAULT_FILE_BYTES = 2 * 1024 ** 3;
const CENTURY = 36_500 * DAY;
/** The credentials, which may also come from the file that `NAME_FILE` names. */
export const FROM_FILES: string[] = [
  'DATABASE_URL',
  'SERVER_KEYS',
  'FALLBACK_SERVER_KEYS',
  'API_KEYS',
  'NAMED_API_KEYS',
  'WEBHOOK_URL',
  'WEBHOOK_SECRET',
  'SMTP_URL',
  'SMTP_OAUTH_CLIENT_SECRET',
  'OUTBOUND_PROXY',
  'OIDC_CLIENT_SECRET',
  'AWS_ACCESS_KEY_ID',
  'AWS_SECRET_ACCESS_KEY',
  'AWS_SESSION_TOKEN',
];

function parseRate(text: string): Rate | 'off' | undefined {
  if (text.toLowerCase() === 'off') return 'off';
  const [, requests, window = ''] = /^([1-9]\d{0,8}) *\/ *(.*[a-z])$/i.exec(text) ?? [];
  const seconds = within(parseDuration(/\d/.test(window) ? window : `1${window}`), 1, 366 * DAY);
  return requests && seconds ? { requests: Number(requests), seconds } : undefined;
}

function parsePublicUrl(text: string): string | undefined {
  if (!/^https?:\/\/[^?#@\s]+$/i.test(text) || !URL.canParse(text)) return undefined;
  return new URL(text).href.replace(/\/+$/, '');
}

/**
 * Refuses a URL in which part of the password would be parsed as the host or the database, and so end up in the log.
 */
function parseDatabaseUrl(given: string): string | undefined {
  // JDBC, SQLAlchemy and Django name their driver in the scheme.
  const url = given.replace(/^(?:jdbc:)?(postgres(?:ql)?)(?:\+\w+)?:/i, '$1:').replace(/^postgis:/i, 'postgres:');
  const [, user, hosts, query = ''] =
    /^postgres(?:ql)?:\/\/([^/?#]*@)?([^/?#@]*)(?:\/[^?#@]*)?(\?[^#]*)?$/i.exec(url) ?? [];
  const validHosts = hosts?.split(',').every((host) => /^(\[.*\]|[^:]*)(:\d*)?$/.test(host));
  const cutAtQuery = !user && hosts?.includes(':') && query.includes('@');
  return validHosts && !cutAtQuery && !/%(?![0-9a-f]{2})/i.test(url) ? url : undefined;
}

function parseNamedKey(entry: string): ApiKey | undefined {
  const [, name, key] = /^([^:\p{C}]{1,200}):\s*([!-~]+)$/u.exec(entry) ?? [];
  return name && key ? { name: name.trim(), key } : undefined;
}

function parseOrigin(text: string): string | undefined {
  if (text === '*') return text;
  return /^https?:\/\/[^/?#@*\s]+\/?$/i.test(text) && URL.canParse(text) ? new URL(text).origin : undefined;
}

function home(): string {
  try {
    return homedir();
  } catch {
    throw new Error('this user has no home folder; set DATA_DIR to an absolute path, or set DATABASE_URL');
  }
}

function defaultDataDir(environment: Environment): string {
  if (process.platform === 'darwin') return join(home(), 'Library', 'Application Support', 'readonce');
  if (process.getuid?.() === 0) return '/var/lib/readonce';
  return join(environment.XDG_DATA_HOME || join(home(), '.local', 'share'), 'readonce');
}

const serverKeys = list('keys of at least 32 characters', (key) => (key.length >= 32 ? key : undefined)).default([]);

const schema = z.object({
  HOST: z.string().default('127.0.0.1'),
  PORT: integer(0, 65_535).default(4321),
  SOCKET_PATH: setting('at most 100 bytes long', (path) =>
    Buffer.byteLength(path) <= 100 ? path : undefined,
  ).optional(),
  PUBLIC_URL: setting('a URL such as https://example.com/secrets, without ?, # or a user', parsePublicUrl).optional(),
  DATABASE_URL: setting(
    'a URL such as postgres://user:password@host/database, with any # / ? % in the password percent-encoded',
    parseDatabaseUrl,
  ).optional(),
  DATA_DIR: z.string().optional(),
  DEFAULT_EXPIRES_IN: duration(1, CENTURY).optional(),
  MAX_EXPIRES_IN: duration(1, CENTURY).optional(),
  // At this maximum, the largest escaped JSON body, which is six times as long, still fits in a JavaScript string.
  MAX_SECRET_BYTES: size(64 * 1024 * 1024, '64MiB').default(10 * 1024 * 1024),
  MAX_STORED_BYTES: size(1e15, '1000TB').optional(),
  ...filesSchema.shape,
  MAX_VIEWS: integer(1, 100).default(100),
  REQUIRE_PASSPHRASE: boolean.default(false),
  REQUIRE_READER: boolean.default(false),
  END_TO_END: oneOf('preferred', 'optional', 'required').default('preferred'),
  CODE_COST: oneOf('standard', 'light').default('light'),
  RETRY_WINDOW: duration(0, 7 * DAY).default(60),
  RESUME_WINDOW: duration(1, 7 * DAY).default(3600),
  SWEEP_INTERVAL: duration(1, 7 * DAY).default(30),
  SERVER_KEYS: serverKeys,
  FALLBACK_SERVER_KEYS: serverKeys,
  API_KEYS: list('keys of visible ASCII characters', (key) => /^[!-~]+$/.exec(key)?.[0]).default([]),
  NAMED_API_KEYS: list('name:key, with keys of visible ASCII characters', parseNamedKey).default([]),
  CORS_ORIGINS: list('origins such as https://app.example.com, or *', parseOrigin).default([]),
  RATE_LIMIT: setting('requests per duration, such as 600/1m, or off', parseRate).default({
    requests: 600,
    seconds: 60,
  }),
  RATE_LIMIT_STORE: oneOf('memory', 'postgres').default('memory'),
  TRUSTED_PROXIES: list('addresses or CIDRs', parseRange).default([]),
  TLS_CERT_FILE: z.string().optional(),
  TLS_KEY_FILE: z.string().optional(),
  ...signInSchema.shape,
  ...teamSchema.shape,
  ...notifySchema.shape,
  ...proxySchema.shape,
  ...branding,
  METRICS_PORT: integer(0, 65_535).optional(),
  LOG_LEVEL: oneOf('trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent').default('info'),
});

export const SETTING_NAMES: string[] = Object.keys(schema.shape);

type Given = z.output<typeof schema>;

/** The settings, including defaults that depend on other settings. Durations are in seconds. */
export type Settings = Given & {
  DEFAULT_EXPIRES_IN: number;
  DATA_DIR: string;
  FILE_STORE: FileStoreSetting;
  MAX_FILE_BYTES: number;
  READER_DOMAINS: string[];
  awsKeyFiles: KeyFiles;
  noProxy: string;
};

/** Stored secrets depend on the exact bytes of a server key, and a site's name may be a quotation. */
const MAY_BE_QUOTED = ['SERVER_KEYS', 'FALLBACK_SERVER_KEYS', 'SITE_NAME'];
const KEY_LISTS = ['API_KEYS', 'NAMED_API_KEYS'];

const isQuoted = (text: string): boolean => /^(".*"|'.*'|[“‘].*[”’])$/s.test(text.trim());

/**
 * Throws if the value, or one of the keys that it lists, is enclosed in quotes. `docker run --env-file` passes quotes on
 * as part of the value, although a shell, compose and `.env` remove them.
 */
function refuseQuotes(name: string, value: string): void {
  if (MAY_BE_QUOTED.includes(name)) return;
  const entries = KEY_LISTS.includes(name) ? value.split(/[,\n]/) : [];
  const keys = entries.map((entry) => entry.slice(entry.indexOf(':') + 1));
  if (![value, ...entries, ...keys].some(isQuoted)) return;
  throw new Error(`${name} has quotes as part of its value; remove them (docker run --env-file doesn't)`);
}

function fromFile(name: string, environment: Environment): string | undefined {
  const path = environment[`${name}_FILE`]?.trim();
  if (!path) return undefined;
  refuseQuotes(`${name}_FILE`, path);
  if (environment[name]?.trim()) throw new Error(`${name} and ${name}_FILE are both set; keep one`);
  let value: string;
  try {
    value = readTextFile(path).trim();
  } catch (error) {
    // Don't quote the path, in case the credential itself was given in its place.
    throw new Error(`${name}_FILE can't be read (${(error as NodeJS.ErrnoException).code ?? 'not UTF-8 text'})`);
  }
  // An empty file is probably a failed mount, and must not silently switch a protection off.
  if (!value) throw new Error(`${name}_FILE names an empty file`);
  return value;
}

/** Kubernetes sets `NAME_PORT` to such a value for each service, whether or not anyone wants it. */
export function isServiceLink(name: string, value = ''): boolean {
  return name.endsWith('_PORT') && /^(tcp|udp|sctp):\/\//.test(value);
}

function givenValue(name: string, environment: Environment): string | undefined {
  const value = (FROM_FILES.includes(name) && fromFile(name, environment)) || environment[name]?.trim();
  if (value) refuseQuotes(name, value);
  const meansUnset =
    isServiceLink(name, value) ||
    (name === 'METRICS_PORT' && value === 'off') ||
    ((name === 'TRUSTED_PROXIES' || name === 'CORS_ORIGINS') && value === 'none');
  return meansUnset ? undefined : value || undefined;
}

/** Throws if settings that are valid on their own contradict each other. */
function checkConsistency(given: Given): void {
  if (!given.TLS_CERT_FILE !== !given.TLS_KEY_FILE) {
    throw new Error('TLS_CERT_FILE and TLS_KEY_FILE must be set together');
  }
  checkNotify(given);
  checkSignIn(given);
  if (typeof given.FILE_STORE === 'object' && 'bucket' in given.FILE_STORE) s3Access(given);
  const named = given.NAMED_API_KEYS;
  if (named.some(({ name, key }) => named.some((other) => other.key === key && other.name !== name))) {
    throw new Error('NAMED_API_KEYS gives one key two names');
  }
  if (given.JOB_TOKENS.length > 0 && !given.PUBLIC_URL) {
    throw new Error("JOB_TOKENS needs PUBLIC_URL, which is a token's audience");
  }
  if (given.REQUIRE_READER && !given.SMTP_URL && !given.OIDC_ISSUER) {
    throw new Error('REQUIRE_READER needs mail or sign-in, by which a reader proves their address');
  }
  const anyoneCreates = named.length + given.API_KEYS.length + given.JOB_TOKENS.length === 0 && !given.OIDC_ISSUER;
  if (anyoneCreates && given.READER_DOMAINS?.includes('*')) {
    throw new Error(
      'READER_DOMAINS=* would let anyone send mail to anyone; set API_KEYS or sign-in, or list the domains',
    );
  }
  if ((given.DEFAULT_EXPIRES_IN ?? 0) > (given.MAX_EXPIRES_IN ?? CENTURY)) {
    throw new Error('DEFAULT_EXPIRES_IN must not be longer than MAX_EXPIRES_IN');
  }
}

const absolute = (path: string): string => resolve(path.replace(/^~(?=\/)/, home));

function fileStoreFor({ FILE_STORE: store, DATABASE_URL }: Given, dataDir: string): FileStoreSetting {
  // Nodes that share a database must share the store too, so only the embedded database has one by default.
  if (store === undefined) return DATABASE_URL ? 'off' : { folder: join(dataDir, 'files') };
  return typeof store === 'object' && 'folder' in store ? { folder: absolute(store.folder) } : store;
}

/** Throws one line that names the bad setting. An empty setting counts as unset. */
export function parseSettings(environment: Environment): Settings {
  const values = Object.fromEntries(SETTING_NAMES.map((name) => [name, givenValue(name, environment)]));
  const { data: given, error } = schema.safeParse(values);
  if (error) throw new Error(`${String(error.issues[0]?.path[0])} ${error.issues[0]?.message}`);
  checkConsistency(given);

  // A user id with no account has no home, which matters only to the embedded database.
  const dataDir = absolute(given.DATA_DIR ?? (given.DATABASE_URL ? '' : defaultDataDir(environment)));
  return {
    ...given,
    DATA_DIR: dataDir,
    DEFAULT_EXPIRES_IN: given.DEFAULT_EXPIRES_IN ?? Math.min(7 * DAY, given.MAX_EXPIRES_IN ?? CENTURY),
    RESUME_WINDOW: Math.max(given.RESUME_WINDOW, given.RETRY_WINDOW),
    FILE_STORE: fileStoreFor(given, dataDir),
    // If the operator has set MAX_SECRET_BYTES, it is also the default for files, so that an upgrade doesn't raise
    // their limit.
    MAX_FILE_BYTES: given.MAX_FILE_BYTES ?? (values.MAX_SECRET_BYTES ? given.MAX_SECRET_BYTES : DEFAULT_FILE_BYTES),
    READER_DOMAINS: given.READER_DOMAINS ?? given.MAIL_DOMAINS ?? [],
    awsKeyFiles: keyFilesIn(environment),
    noProxy: noProxyIn(environment),
  };
}

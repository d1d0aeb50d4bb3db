// Builds the services that request handlers use from the settings.
import type { Logger } from 'pino';
import { createAccess } from '../access/access.js';
import { createBlocks } from '../access/blocks.js';
import type { SignIn } from '../access/flow.js';
import type { JobTokens } from '../access/job-tokens.js';
import { CODE_COSTS, type Hash } from '../crypto/argon2.js';
import { limitPinMails } from '../events/mailboxes.js';
import { createWatchers } from '../events/watch.js';
import { createProxies } from '../http/proxies.js';
import { createAllowances } from '../limits/allowance.js';
import { createHashQueue } from '../limits/hash-queue.js';
import { limitInMemory, limitInPostgres, type RateLimit } from '../limits/rate-limit.js';
import { createDownloads } from '../secrets/downloads.js';
import { createRestoreGuard } from '../secrets/restore-guard.js';
import type { Services } from '../services.js';
import { apiKeysIn } from './api-keys.js';
import type { Backends } from './backends.js';
import type { Limits } from './limits.js';
import { createGarbageCollector, watchMemory } from './memory.js';
import type { Metrics } from './metrics.js';
import type { Settings } from './settings/index.js';

interface Parts
  extends Pick<Backends, 'db' | 'searchDb' | 'revocationDb' | 'location' | 'keys' | 'quota' | 'uploads'>,
    Pick<Services, 'mailPin' | 'auditIsOn'> {
  hash: Hash;
  notifies: boolean;
  log: Logger;
  metrics: Metrics | undefined;
  signIn: SignIn | undefined;
  draining(): boolean;
}

function rateLimitFor({ RATE_LIMIT, RATE_LIMIT_STORE }: Settings, { db, keys }: Parts): RateLimit | undefined {
  if (RATE_LIMIT === 'off') return undefined;
  return RATE_LIMIT_STORE === 'postgres' ? limitInPostgres(RATE_LIMIT, db, keys.keyring) : limitInMemory(RATE_LIMIT);
}

async function jobTokensFor({ JOB_TOKENS, PUBLIC_URL }: Settings): Promise<JobTokens | undefined> {
  if (JOB_TOKENS.length === 0 || !PUBLIC_URL) return undefined;
  return (await import('../access/job-tokens.js')).createJobTokens(JOB_TOKENS, PUBLIC_URL);
}

export async function createServices(settings: Settings, limits: Limits, parts: Parts): Promise<Services> {
  const { db, location, quota, uploads, hash, log, metrics, signIn, mailPin, draining } = parts;
  const memoryIsHigh = watchMemory(limits.highMemoryBytes);
  const rateLimit = rateLimitFor(settings, parts);
  const blocks = createBlocks(db);
  return {
    log,
    draining,
    blocks,
    auditIsOn: parts.auditIsOn,
    mailPin: mailPin && limitPinMails(db, mailPin),
    secrets: {
      db,
      searchDb: parts.searchDb,
      revocationDb: parts.revocationDb,
      quota,
      uploads,
      restoreGuard: createRestoreGuard(db, { location, log, prerequisite: parts.keys.assertUsable }),
      blocks,
      hashes: createHashQueue(hash, { running: limits.hashesRunning, waiting: limits.hashesWaiting }, memoryIsHigh),
      keyring: parts.keys.keyring,
      codeCost: CODE_COSTS[settings.CODE_COST],
      expectsListeners: () => parts.notifies || parts.auditIsOn(),
      resendMs: limits.resendMs,
      retryWindow: settings.RETRY_WINDOW,
      resumeWindow: settings.RESUME_WINDOW,
      maxSecretBytes: settings.MAX_SECRET_BYTES,
      onRead: metrics?.onRead,
    },
    policy: {
      maxSecretBytes: settings.MAX_SECRET_BYTES,
      maxFileBytes: uploads && settings.MAX_FILE_BYTES,
      defaultExpiresIn: settings.DEFAULT_EXPIRES_IN,
      maxExpiresIn: settings.MAX_EXPIRES_IN,
      corsOrigins: settings.CORS_ORIGINS,
      endToEnd: settings.END_TO_END,
      mailDomains: settings.MAIL_DOMAINS ?? [],
      readerDomains: settings.READER_DOMAINS,
      signIn: signIn !== undefined,
      requirePassphrase: settings.REQUIRE_PASSPHRASE,
      requireReader: settings.REQUIRE_READER,
      maxViews: settings.MAX_VIEWS,
    },
    access: createAccess({
      apiKeys: apiKeysIn(settings),
      admins: settings.ADMINS,
      jobs: await jobTokensFor(settings),
      rateLimit,
      sessions: signIn?.sessions,
      blocks,
      corsOrigins: settings.CORS_ORIGINS,
    }),
    watchers: createWatchers(db, limits, ({ message }) => log.warn({ cause: message }, "can't poll for watchers")),
    downloads: createDownloads(db, limits.pollMs, ({ message }) =>
      log.warn({ cause: message }, "can't poll for revoked downloads"),
    ),
    allowances: createAllowances(limits, memoryIsHigh, createGarbageCollector(memoryIsHigh)),
    proxies: createProxies(settings.TRUSTED_PROXIES, settings.PUBLIC_URL, log),
    rateLimit,
    pingMs: limits.pingMs,
    onResponded: metrics?.onResponded,
  };
}

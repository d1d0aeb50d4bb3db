// `readonce check`: tests each feature that the settings enable. It runs no migration, and leaves no data behind.
import { type Finding, failure, okUnless, type Verdict } from '../../../protocol/finding.js';
import { isLoopback } from '../../../protocol/loopback.js';
import { proxyFetch } from '../../outbound/proxy.js';
import { cleartextWarnings } from '../../settings/cleartext.js';
import { readEnvironment } from '../../settings/env-file.js';
import { parseSettings, type Settings } from '../../settings/index.js';
import { nearMisses } from '../../settings/near-misses.js';
import { webhookWarnings } from '../../settings/notify.js';
import { teamWarnings } from '../../settings/team.js';
import { readKeyPair } from '../../tls.js';
import { checkDatabase } from './database.js';
import { checkFileStore } from './file-store.js';
import { checkJobTokens } from './job-tokens.js';
import { checkMail, checkProxy, checkSignIn, checkWebhook } from './services.js';

/** Each check returns undefined if its feature is off. */
const PARTS: Record<string, (settings: Settings) => Promise<Verdict | undefined>> = {
  proxy: checkProxy,
  'file store': checkFileStore,
  mail: checkMail,
  webhook: checkWebhook,
  'sign-in': checkSignIn,
  'job tokens': checkJobTokens,
};

function openAccessWarnings({
  API_KEYS,
  NAMED_API_KEYS,
  JOB_TOKENS,
  OIDC_ISSUER,
  PUBLIC_URL,
  HOST,
  SOCKET_PATH,
}: Settings): string[] {
  if (API_KEYS.length + NAMED_API_KEYS.length + JOB_TOKENS.length > 0 || OIDC_ISSUER) return [];
  const hosts = [PUBLIC_URL && new URL(PUBLIC_URL).hostname, !SOCKET_PATH && HOST];
  if (hosts.every((host) => !host || isLoopback(host))) return [];
  return ['anyone who reaches this server may create secrets; set API_KEYS, NAMED_API_KEYS or sign-in'];
}

function readSettings(): { settings?: Settings; verdict: Verdict } {
  try {
    const environment = readEnvironment();
    const settings = parseSettings(environment);
    const { TLS_CERT_FILE: cert, TLS_KEY_FILE: key } = settings;
    if (cert && key) readKeyPair({ cert, key });
    const misspelt = nearMisses(environment).map(([given, meant]) => `${given} is ignored; did you mean ${meant}?`);
    const warnings = [teamWarnings, cleartextWarnings, webhookWarnings, openAccessWarnings].flatMap((find) =>
      find(settings),
    );
    return { settings, verdict: okUnless([...misspelt, ...warnings], 'valid') };
  } catch (error) {
    return { verdict: failure((error as Error).message) };
  }
}

/** A failure with one of these codes is the proxy's, whatever else its line advises. */
function blameProxy({ level, text }: Verdict): Verdict {
  const [code] = /\bPROXY_\w+/.exec(text) ?? [];
  if (!code) return { level, text };
  const advice =
    code === 'PROXY_407' ? 'the login in OUTBOUND_PROXY' : 'OUTBOUND_PROXY, NO_PROXY and the rules of the proxy';
  return { level, text: `the proxy opened no connection (${code}); check ${advice}` };
}

export async function* checkSettings(): AsyncGenerator<Finding> {
  const { settings, verdict } = readSettings();
  yield { part: 'settings', ...verdict };
  if (!settings) return;
  yield* await checkDatabase(settings);
  const restoreFetch = await proxyFetch(settings);
  try {
    for (const [part, check] of Object.entries(PARTS)) {
      const found = await check(settings).catch(({ message }: Error) => failure(message));
      if (found) yield { part, ...blameProxy(found) };
    }
  } finally {
    await restoreFetch();
  }
}

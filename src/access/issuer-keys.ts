// The public keys with which an OpenID Connect issuer signs its tokens. jose's own remote key set isn't used, because
// it drops its keys when they are stale, and has no pause after a failed request.
import { createLocalJWKSet, errors, type JSONWebKeySet, type JWTVerifyGetKey } from 'jose';
import { isLoopback } from '../protocol/loopback.js';

const TIMEOUT_MS = 5000;
/** A key that the issuer has withdrawn works for this long at most, unless the issuer is down. */
const FRESH_MS = 10 * 60_000;
/** An issuer is asked no more often than this, whatever tokens arrive. */
const PAUSE_MS = 10_000;

/** Its message is safe to log. */
export class IssuerDown extends Error {}

async function fetchJson(url: string, signal: AbortSignal): Promise<Record<string, unknown>> {
  // A redirect isn't followed, since it could lead to any host.
  const response = await fetch(url, { signal, redirect: 'manual', headers: { accept: 'application/json, */*' } });
  if (response.status === 200) return Object(await response.json());
  await response.body?.cancel();
  throw new IssuerDown(`status ${response.status}`);
}

function isSafeSource(keysUrl: string, issuer: string): boolean {
  const { protocol, hostname } = new URL(keysUrl);
  return protocol === 'https:' || (protocol === 'http:' && issuer.startsWith('http:') && isLoopback(hostname));
}

/** Throws `IssuerDown` unless the issuer gives a set of keys. */
export async function fetchKeys(issuer: string): Promise<JWTVerifyGetKey> {
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const found = await fetchJson(`${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`, signal);
    if (found.issuer !== issuer) throw new IssuerDown('its configuration spells the issuer differently');
    const keysUrl = String(found.jwks_uri);
    if (!isSafeSource(keysUrl, issuer)) throw new IssuerDown("its jwks_uri isn't HTTPS");
    return createLocalJWKSet({ keys: (await fetchJson(keysUrl, signal)).keys } as JSONWebKeySet);
  } catch (error) {
    if (error instanceof IssuerDown) throw error;
    // A parser's message may quote the response.
    const { name, cause } = error as Error & { cause?: { code?: string } };
    throw new IssuerDown(cause?.code ?? name);
  }
}

/** Returns a function that finds a token's key. It throws `IssuerDown` if only the issuer could tell. */
export function issuerKeys(issuer: string): JWTVerifyGetKey {
  let find: JWTVerifyGetKey = createLocalJWKSet({ keys: [] });
  let failure: IssuerDown | undefined;
  let latest: Promise<void> | undefined;
  let staleAt = 0;
  let pausedUntil = 0;

  async function load(): Promise<void> {
    try {
      find = await fetchKeys(issuer);
      failure = undefined;
      staleAt = performance.now() + FRESH_MS;
    } catch (error) {
      failure = error as IssuerDown;
    }
  }

  /** The pause is longer than the timeout, so only one request runs at a time, and every caller waits for that one. */
  async function refresh(): Promise<void> {
    if (performance.now() >= pausedUntil) {
      pausedUntil = performance.now() + PAUSE_MS;
      latest = load();
    }
    await latest;
  }

  return async (header, token) => {
    if (performance.now() >= staleAt) await refresh();
    try {
      return await find(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      await refresh();
      if (failure) throw failure;
      return find(header, token);
    }
  };
}

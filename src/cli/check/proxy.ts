// Finds out what a proxy refuses or removes. None of these requests changes anything on the server.
import { bearer, type Connection, limitsOf, locate } from '../../client/transport/calls.js';
import { type Outgoing, sendThrough } from '../../client/transport/exchange.js';
import type { Fetched } from '../../client/transport/fetched.js';
import { failure, ok, type Verdict, warning } from '../../protocol/finding.js';
import { API_HEADERS } from '../../protocol/headers.js';
import { LARGE_BYTES } from '../../protocol/limits.js';
import { formatSize } from '../../protocol/size.js';

const TIMEOUT_MS = 60_000;
const UNKNOWN_ID = '00000000-0000-4000-8000-000000000000';
const NO_DIAGNOSTICS = warning("the server doesn't answer /diagnostics; have the proxy pass that route on");

/** The methods other than GET and POST, each with a path that accepts it and the feature that needs it. */
const METHODS: [method: string, path: string[], neededFor: string][] = [
  ['HEAD', ['uploads', UNKNOWN_ID], 'resuming an upload'],
  ['PATCH', ['uploads', UNKNOWN_ID], `files of over ${formatSize(LARGE_BYTES)}`],
  ['DELETE', ['uploads', UNKNOWN_ID], 'cancelling an upload, and unblocking'],
  ['PUT', ['files', 'empty'], 'curl -T'],
];

/** Plausible values for the headers that a proxy may validate. Any other header gets the value `1`. */
const SAMPLE_VALUES: Record<string, string> = {
  Accept: 'application/json',
  Authorization: 'Bearer sample',
  'Content-Type': 'application/json',
  Range: 'bytes=0-',
};
/** Our own clients never send these, and firewalls have reason to refuse the second. */
const OPTIONAL_HEADERS = ['If-Range', 'X-HTTP-Method-Override'];

interface Diagnostics {
  forwarded_for: 'absent' | 'ignored' | 'partly' | 'trusted';
  headers: string[];
}

function send(
  connection: Connection,
  path: string[],
  init: Pick<Outgoing, 'method' | 'headers' | 'body'> = {},
): Promise<Fetched> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  return sendThrough(connection, locate(connection.url, ...path), { ...init, signal });
}

/** Sends a request that Readonce would refuse. If a proxy refuses it first, this returns the proxy's status. */
async function proxyRefusal(...request: Parameters<typeof send>): Promise<string | undefined> {
  const response = await send(...request).catch(() => undefined);
  await response?.body?.cancel();
  if (response?.headers.get('content-type')?.startsWith('application/problem+json')) return undefined;
  return response ? String(response.status) : 'no answer';
}

async function diagnose(connection: Connection, headers: Record<string, string> = {}) {
  const response = await send(connection, ['diagnostics'], { headers });
  const diagnostics = (await response.json().catch(() => undefined)) as Diagnostics | undefined;
  return { response, diagnostics: Array.isArray(diagnostics?.headers) ? diagnostics : undefined };
}

export async function checkForwarding(connection: Connection): Promise<Verdict> {
  const { response, diagnostics } = await diagnose(connection);
  if (!diagnostics) return NO_DIAGNOSTICS;
  const effect = 'so all clients share one rate limit and one address in the audit trail';
  if (diagnostics.forwarded_for === 'trusted')
    return ok("the server learns each client's address from a trusted proxy");
  if (diagnostics.forwarded_for === 'ignored') {
    return failure(
      `the server doesn't trust its proxy, ${effect}; add the proxy's address, which the server's log names, to TRUSTED_PROXIES`,
    );
  }
  if (diagnostics.forwarded_for === 'partly') {
    return warning(
      `the server trusts the nearest proxy and not one before it, ${effect}; if that one is yours, add it to TRUSTED_PROXIES`,
    );
  }
  // Readonce sends neither of these headers.
  if (!response.headers.has('server') && !response.headers.has('via')) return ok('no proxy was detected');
  return warning(
    `a proxy sends no X-Forwarded-For, ${effect}; have it send that header, and add it to TRUSTED_PROXIES`,
  );
}

export async function checkMethods(connection: Connection): Promise<Verdict> {
  const refused: string[] = [];
  for (const [method, path, neededFor] of METHODS) {
    const headers: Record<string, string> =
      method === 'PATCH' ? { 'content-type': 'application/offset+octet-stream' } : {};
    const how = await proxyRefusal(connection, path, { method, headers });
    if (how) refused.push(`${method} (${how}), which is needed for ${neededFor}`);
  }
  if (refused.length === 0) return ok(`${METHODS.map(([method]) => method).join(', ')} get through`);
  return warning(
    `a proxy refuses ${refused.join('; ')}. Allow these methods in the proxy, with the type application/offset+octet-stream for PATCH`,
  );
}

export async function checkHeaders(connection: Connection): Promise<Verdict> {
  if (!(await diagnose(connection)).diagnostics) return NO_DIAGNOSTICS;
  const isGateways = (name: string): boolean => name.toLowerCase() in (connection.gateway?.headers ?? {});
  const lost: string[] = [];
  for (const name of API_HEADERS.filter((one) => !OPTIONAL_HEADERS.includes(one) && !isGateways(one))) {
    const { response, diagnostics } = await diagnose(connection, {
      [name.toLowerCase()]: SAMPLE_VALUES[name] ?? '1',
    });
    if (!diagnostics) lost.push(`refuses ${name} (${response.status})`);
    else if (!diagnostics.headers.includes(name)) lost.push(`removes ${name}`);
  }
  return lost.length === 0
    ? ok("the API's headers get through")
    : failure(`a proxy ${lost.join(', ')}; have it pass them on`);
}

export async function checkBodySize(connection: Connection): Promise<Verdict> {
  const { max_secret_bytes: limit } = await limitsOf(connection, undefined);
  const headers = { 'content-type': 'application/json', ...bearer(connection.apiKey) };
  for (const size of [...[256 * 1024, 2 * 1024 * 1024].filter((bytes) => bytes < limit), limit]) {
    // The server reads all of it, and then refuses the number of views.
    const body = JSON.stringify({ secret: 'x'.repeat(size), max_views: 0 });
    const how = await proxyRefusal(connection, ['secrets'], { method: 'POST', headers, body });
    if (how) {
      return warning(
        `a proxy refuses a body of ${formatSize(size)} (${how}), so curl and long plain texts can't reach the server's ` +
          `limit of ${formatSize(limit)}; raise the proxy's limit, such as nginx's client_max_body_size`,
      );
    }
  }
  return ok(`one request may carry ${formatSize(limit)}`);
}

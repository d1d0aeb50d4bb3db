// The middleware that runs for every request, around the API and the pages.
import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { Hono } from 'hono';
import type { Logger } from 'pino';
import type { Allowances } from '../limits/allowance.js';
import type { Downloads } from '../secrets/downloads.js';
import type { App, Context, Env, HttpCaller, Middleware, Policy } from './context.js';
import { bodyLimit } from './input/body.js';
import { routeOf } from './methods.js';
import { invalid } from './problems.js';
import type { Proxies } from './proxies.js';
import { bodyIsUnread, resetConnection, respondThenDiscardBody, respondWithError } from './respond.js';

const MAX_USER_AGENT_LENGTH = 256;
/** The policy lasts one year. It omits `includeSubDomains`, because other applications may run on subdomains. */
const HSTS = 'max-age=31536000';

export const COMMON_HEADERS = {
  // Without `no-transform`, some proxies rewrite what looks like a mail address or an image, even inside a secret.
  'cache-control': 'no-store, no-transform',
  // Pages and their files replace this with a policy of their own.
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
};

export interface HttpServices {
  allowances: Allowances;
  downloads: Downloads;
  proxies: Proxies;
  policy: Policy;
  log: Logger;
  draining(): boolean;
  onResponded?: ((request: { method: string; route: string; status: number }, ms: number) => void) | undefined;
}

export function asksForWebSocket({ method, headers }: IncomingMessage): boolean {
  return method === 'GET' && /\bwebsocket\b/i.test(headers.upgrade ?? '');
}

/**
 * The headers go on Node's response, because downloads and event streams are written to it directly. Hono's
 * `secureHeaders` and `requestId` would miss those.
 */
function commonHeaders({ proxies, policy, draining }: HttpServices): Middleware {
  const headers = Object.entries({
    ...COMMON_HEADERS,
    ...(proxies.ownsHttpsHost && { 'strict-transport-security': HSTS }),
  });
  return async (c, next) => {
    const { outgoing } = c.env;
    for (const [name, value] of headers) outgoing.setHeader(name, value);
    await next();
    if (outgoing.headersSent) return;
    if (draining()) outgoing.setHeader('connection', 'close');
    if (bodyIsUnread(c)) await respondThenDiscardBody(c, bodyLimit(policy));
  };
}

const tenths = (value: number): number => Math.round(value * 10) / 10;

function levelFor(status: number, cause: string | undefined): 'error' | 'warn' | 'info' {
  if (status === 500) return 'error';
  return cause ? 'warn' : 'info';
}

/** Logs the route's pattern and never the URL, which holds an id and perhaps a code. */
function record({ log, onResponded }: HttpServices, c: Context, requestId: string, ms: number): void {
  const { error, cause, timings } = c.get('caller');
  const { outgoing } = c.env;
  const status = outgoing.headersSent ? outgoing.statusCode : c.res.status;
  const { method } = c.req;
  const route = routeOf(c);
  const line: Record<string, unknown> = {
    request_id: requestId,
    method,
    route,
    status,
    duration_ms: tenths(ms),
    error,
    cause,
  };
  if (log.isLevelEnabled('debug')) {
    for (const [phase, spent] of Object.entries(timings)) line[`${phase}_ms`] = tenths(spent);
  }
  log[levelFor(status, cause)](line, 'request');
  onResponded?.({ method, route, status }, ms);
}

/** Sets `caller`. When the request has ended, it frees what the caller held, and writes the log's line. */
function trackCaller(services: HttpServices): Middleware {
  const { allowances, downloads, proxies } = services;
  return async (c, next) => {
    const started = performance.now();
    const { incoming, outgoing } = c.env;
    const { socket } = incoming;
    const requestId = randomUUID();
    const client = proxies.client(incoming);
    const { reserveMemory, takeSlot, watchTransfer, release } = allowances.open(client);
    let unwatch: (() => void) | undefined;
    const caller: HttpCaller = {
      client,
      baseUrl: proxies.baseUrl(incoming),
      timings: { queue: 0, hash: 0, database: 0 },
      reserveMemory,
      takeSlot,
      watchTransfer,
      gone: () => !socket.writable,
      receives(id) {
        unwatch = downloads.watch(id, () => resetConnection(c));
      },
      describe: () => ({
        actor: caller.actor,
        client_address: proxies.address(incoming),
        user_agent: incoming.headers['user-agent']?.slice(0, MAX_USER_AGENT_LENGTH),
        request_id: requestId,
      }),
    };
    c.set('caller', caller);
    outgoing.setHeader('x-request-id', requestId);
    try {
      await next();
    } catch (thrown) {
      // Hono hands only an `Error` to `onError`.
      c.res = respondWithError(new Error('', { cause: thrown }), c);
    } finally {
      unwatch?.();
      release();
      record(services, c, requestId, performance.now() - started);
    }
  };
}

/** A client that asks for a WebSocket doesn't read the body of a response, so it must never spend a view. */
const refuseStrayWebSockets: Middleware = (c, next) => {
  if (!asksForWebSocket(c.env.incoming) || routeOf(c) === '/secrets/:id/events') return next();
  throw invalid('Only /secrets/:id/events is a WebSocket.');
};

/** The API comes last, because it answers every path that the pages don't have. */
export function createApp(services: HttpServices, pages: App, api: App): App {
  return new Hono<Env>({ strict: false })
    .onError(respondWithError)
    .use(trackCaller(services), commonHeaders(services), refuseStrayWebSockets)
    .route('/', pages)
    .route('/', api);
}

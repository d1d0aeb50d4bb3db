// The steps that run for every request, before and after its route's handler.
import type { HttpBindings } from '@hono/node-server';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { type Context, Hono } from 'hono';
import { countRequest } from '../limits/rate-limit.js';
import { Abandoned } from '../secrets/caller.js';
import { allowOrigin } from './cors.js';
import { type Exchange, openExchange, type Route, type Services } from './exchange.js';
import { invalid, Problem, toProblem } from './problems.js';
import { respondWithProblem } from './respond.js';

export type App = Hono<{ Bindings: HttpBindings }>;

const UNKNOWN: Route = { path: 'unknown', methods: {}, cors: true };

export function asksForWebSocket({ method, headers }: Exchange['incoming']): boolean {
  return method === 'GET' && /\bwebsocket\b/i.test(headers.upgrade ?? '');
}

function methodOf({ incoming: { method = '', headers }, route }: Exchange): string {
  const override = route.methodOverride && headers['x-http-method-override'];
  // Use the method of Node's request, because Hono presents HEAD as GET.
  return override ? String(override).toUpperCase() : method;
}

async function admit(exchange: Exchange, method: string): Promise<void> {
  const { route } = exchange;
  if (exchange.services.draining()) {
    throw new Problem('unavailable', 'This server is shutting down. This request changed nothing; try again.');
  }
  if (route.static && (method === 'GET' || method === 'HEAD')) return;
  if (method === route.selfCountedMethod) return;
  await countRequest(exchange);
}

async function dispatch(exchange: Exchange): Promise<Response> {
  const { incoming, route } = exchange;
  if (route.headers) exchange.headers = { ...route.headers };
  const preflight = route.cors && exchange.services.policy.corsOrigins.length > 0 && allowOrigin(exchange, route);
  if (preflight) return preflight;
  const method = methodOf(exchange);
  if (!route.healthCheck) await admit(exchange, method);
  if (route === UNKNOWN) {
    // Clients of 1.x recognise the first sentence, so its wording must stay.
    throw new Problem('not_found', 'There is no such route. /openapi.json lists them.', {
      fields: { reason: 'unknown_route' },
    });
  }
  const handler = route.methods[method];
  if (!handler) {
    const allow = Object.keys(route.methods).join(', ');
    throw new Problem('method_not_allowed', `This route allows only ${allow}.`, { headers: { allow } });
  }
  if (!route.webSocket && asksForWebSocket(incoming)) throw invalid('Only /secrets/:id/events is a WebSocket.');
  const usesSession = !route.sessionless && method !== route.selfCountedMethod;
  if (usesSession && incoming.headers.cookie) await exchange.services.creators.loadSession?.(exchange);
  return handler(exchange);
}

const tenths = (value: number): number => Math.round(value * 10) / 10;

function levelFor(status: number, reason: string | undefined): 'error' | 'warn' | 'info' {
  if (status === 500) return 'error';
  return reason ? 'warn' : 'info';
}

/** Logs the route's pattern and never the URL, which holds an id and perhaps a code. */
function record({ services, id, incoming, route, status, reason, timings }: Exchange, ms: number): void {
  const method = incoming.method ?? '';
  const line: Record<string, unknown> = {
    request_id: id,
    method,
    route: route.path,
    status,
    duration_ms: tenths(ms),
    cause: reason,
  };
  if (services.log.isLevelEnabled('debug')) {
    for (const [phase, spent] of Object.entries(timings)) line[`${phase}_ms`] = tenths(spent);
  }
  services.log[levelFor(status, reason)](line, 'request');
  services.onResponded?.({ method, route: route.path, status }, ms);
}

async function serve(exchange: Exchange): Promise<Response> {
  const started = performance.now();
  try {
    return await dispatch(exchange);
  } catch (error) {
    if (error instanceof Abandoned) return RESPONSE_ALREADY_SENT;
    const problem = toProblem(error);
    exchange.reason = problem.extras.reason;
    return await (exchange.route.renderError ?? respondWithProblem)(exchange, problem);
  } finally {
    exchange.share.release();
    exchange.slot?.release();
    record(exchange, performance.now() - started);
  }
}

export function createApp(services: Services, routes: Route[]): App {
  const app: App = new Hono({ strict: false });
  // Paths without parameters are looked up in this map. If /secrets/revoke were registered beside /secrets/:id, Hono
  // would fall back to its slower router.
  const fixed = new Map(routes.filter(({ path }) => !path.includes(':')).map((route) => [route.path, route]));
  const handlerFor = (matched: Route) => (context: Context<{ Bindings: HttpBindings }>) =>
    serve(openExchange(services, fixed.get(context.req.path) ?? matched, context));
  for (const route of routes) if (!fixed.has(route.path)) app.all(route.path, handlerFor(route));
  return app.notFound(handlerFor(UNKNOWN));
}

import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { HttpBindings } from '@hono/node-server';
import type { Context, HonoRequest } from 'hono';
import type { Logger } from 'pino';
import type { Watchers } from '../events/watch.js';
import type { Budget, Share } from '../limits/budget.js';
import type { RateLimit } from '../limits/rate-limit.js';
import type { Slot, Slots } from '../limits/slots.js';
import type { Requester } from '../limits/transfer.js';
import type { Caller } from '../secrets/caller.js';
import type { SecretContext } from '../secrets/context.js';
import type { Downloads } from '../secrets/downloads.js';
import type { PinMailer } from '../secrets/pin-mail.js';
import type { Problem } from './problems.js';
import type { Proxies } from './proxies.js';

const MAX_USER_AGENT_LENGTH = 256;

/** The operator's limits and options. Times are in seconds. */
export interface Policy {
  maxSecretBytes: number;
  /** The limit for one upload. It is undefined while FILE_STORE is off. */
  maxFileBytes: number | undefined;
  defaultExpiresIn: number;
  maxExpiresIn: number | undefined;
  corsOrigins: string[];
  endToEnd: 'preferred' | 'optional' | 'required';
  /** The domains are in lower case. The list is empty while mail is off. */
  mailDomains: string[];
  /** The domains to which a PIN may be mailed, in the same form, or `*` for any. */
  readerDomains: string[];
  /** Whether a named reader can sign in instead. */
  signIn: boolean;
  requirePassphrase: boolean;
}

/** Authenticates callers, and decides who may create secrets. */
export interface Creators {
  hasApiKeys: boolean;
  /**
   * This exists only if sign-in is on. A session cookie is accepted only with `formToken`, which `admit` takes in place
   * of an API key.
   */
  session?(exchange: Exchange): { address: string; formToken: string } | undefined;
  /** Returns the creator's name, if there is one. Throws a `Problem` for someone who may not create. */
  admit(exchange: Exchange, apiKey: string | undefined): string | null;
  /** Returns the identity that an API key or a form token proves. An API key may have no name. */
  identify(exchange: Exchange, token: string | undefined): { name: string | null; isAdmin: boolean } | undefined;
  /**
   * Checks in the database that the request's session hasn't been signed out. A session is ignored until this has run.
   */
  loadSession?(exchange: Exchange): Promise<void>;
  /** Returns whoever is signed in, even if they may not create, since they may be a secret's named reader. */
  visitor?(exchange: Exchange): { address: string; formToken: string } | undefined;
  /** Returns the signed-in address, if the request comes from one of our own pages. */
  signedIn?(exchange: Exchange, formToken: string | undefined): string | undefined;
}

export interface Services {
  secrets: SecretContext;
  watchers: Watchers;
  downloads: Downloads;
  budget: Budget;
  /**
   * Uploads and downloads of large files have separate limits, so that neither can starve the other or small secrets.
   */
  transfers: Record<'upload' | 'download', Slots>;
  /** Call this with the size of each chunk of a large body or file, so that garbage collection can keep up. */
  onBytesMoved(bytes: number): void;
  /** This is undefined while mail is off. */
  mailPin: PinMailer | undefined;
  proxies: Proxies;
  rateLimit: RateLimit | undefined;
  policy: Policy;
  creators: Creators;
  log: Logger;
  pingMs: number;
  /** Whether opening a secret is recorded, as far as this node knows. */
  auditIsOn(): boolean;
  draining(): boolean;
  onResponded?: ((request: { method: string; route: string; status: number }, ms: number) => void) | undefined;
}

/** One request and its response. */
export interface Exchange extends Caller, Requester {
  services: Services;
  id: string;
  request: HonoRequest;
  route: Route;
  /** The `:id` of the path, unchecked. */
  secretId: string;
  incoming: IncomingMessage;
  outgoing: ServerResponse;
  share: Share;
  /** The request's slot for transferring a large file, once it has taken one. */
  slot?: Slot;
  /** These headers are added to the response, whatever it turns out to be. */
  headers?: Record<string, string>;
  /** The status for the log. It stays 499 unless a response is sent. */
  status: number;
  reason?: string | undefined;
}

export type Handler = (exchange: Exchange) => Response | Promise<Response>;

export interface Route {
  path: string;
  /** HEAD is answered only where it is listed, so it can't reach a handler that spends a view. */
  methods: Partial<Record<string, Handler>>;
  /** A health check is never rate limited, and is answered while the server drains. */
  healthCheck?: true;
  /** The route's GET and HEAD query nothing, and so don't count against the rate limit. */
  static?: true;
  /** The response doesn't depend on who is signed in, so no session is looked up. */
  sessionless?: true | undefined;
  /** A method whose handler decides whether a request counts against the rate limit. It gets no session. */
  selfCountedMethod?: string | undefined;
  /** These headers are added to every response. */
  headers?: Record<string, string> | undefined;
  /** Whether the route honours X-HTTP-Method-Override. */
  methodOverride?: true | undefined;
  /** Whether pages from `CORS_ORIGINS` may call the route. */
  cors?: true;
  webSocket?: true;
  /** Renders an error in place of the default problem document. */
  renderError?(exchange: Exchange, problem: Problem): Response | Promise<Response>;
}

/** Throws `Busy` if all slots are taken and no transfer can be evicted. The slot is released when the request ends. */
export async function takeSlot(
  exchange: Exchange,
  direction: keyof Services['transfers'],
  resuming = false,
): Promise<Slot> {
  exchange.slot = await exchange.services.transfers[direction].take(exchange, resuming);
  return exchange.slot;
}

export function openExchange(
  services: Services,
  route: Route,
  { req, env }: Context<{ Bindings: HttpBindings }>,
): Exchange {
  const { incoming, outgoing } = env;
  const { socket } = incoming;
  const client = services.proxies.client(incoming);
  const resumable = 'idempotency-key' in incoming.headers && services.secrets.retryWindow > 0;
  const share = services.budget.open({ client, resumable });
  const exchange: Exchange = {
    services,
    id: randomUUID(),
    request: req,
    route,
    secretId: req.param('id') ?? '',
    incoming,
    outgoing,
    client,
    resumable,
    share,
    status: 499,
    timings: { queue: 0, hash: 0, database: 0 },
    reserveMemory: share.reserveMemory,
    takeDownloadSlot: async (resuming) => void (await takeSlot(exchange, 'download', resuming)),
    describe: () => ({
      actor: exchange.actor,
      client_address: services.proxies.address(incoming),
      user_agent: incoming.headers['user-agent']?.slice(0, MAX_USER_AGENT_LENGTH),
      request_id: exchange.id,
    }),
    gone: () => !socket.writable,
  };
  return exchange;
}

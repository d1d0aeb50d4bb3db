// What every handler finds in Hono's context, and the operator's policy that requests are checked against.
import type { HttpBindings } from '@hono/node-server';
import type * as hono from 'hono';
import type { Allowance } from '../limits/allowance.js';
import type { Caller } from '../secrets/context.js';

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
  requireReader: boolean;
  maxViews: number;
}

export interface HttpCaller extends Caller, Pick<Allowance, 'watchTransfer'> {
  /** The prefix of links, without a trailing slash. */
  baseUrl: string;
  /** For the log: the `error` of a refusal, and what went wrong on the server's side or in a transfer. */
  error?: string | undefined;
  cause?: string | undefined;
}

/** Someone who is signed in. Their cookie counts as a credential only together with `formToken`. */
export interface Session {
  address: string;
  formToken: string;
  /** This is false for someone who is signed in only as a secret's named reader. */
  mayCreate: boolean;
  isAdmin: boolean;
  /** Whether the browser says that another site started this request. */
  isCrossSite: boolean;
  /** Digests of the form tokens that may sign this session out. */
  signOutTokens: string[];
}

export interface Env {
  Bindings: HttpBindings;
  Variables: { caller: HttpCaller; session?: Session };
}

export type App = hono.Hono<Env>;
export type Context = hono.Context<Env>;
export type Middleware = hono.MiddlewareHandler<Env>;

/** The `:id` of the path, unchecked. */
export const idIn = (c: Context): string => c.req.param('id') ?? '';

/**
 * Builds a link for a person: `s` to read, `r` to fill, `m` to manage. Credentials go in the fragment, which a browser
 * never sends.
 */
export function linkTo(c: Context, page: 's' | 'r' | 'm', id: string, code: string): string {
  const fragment = code && `#${encodeURIComponent(code)}`;
  return `${c.get('caller').baseUrl}/${page}/${encodeURIComponent(id)}${fragment}`;
}

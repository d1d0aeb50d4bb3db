// The package's export. It runs on fetch alone and imports nothing from outside this folder.
import { fromBase64, toBase64 } from './base64.js';
import { parseLink } from './link.js';
import { exchange, patience, ReadonceError } from './transport.js';
import type { Client, ClientOptions, Created, Managed, NewSecret, Status } from './types.js';

export type * from './types.js';
export { ReadonceError };

function invalid(message: string): ReadonceError {
  return new ReadonceError('invalid_request', message);
}

function unexpected(): ReadonceError {
  return new ReadonceError('unexpected_answer', "The answer isn't a Readonce server's. Check the URL.");
}

function bearer(token: string | undefined): Record<string, string> {
  // Checked here, because fetch would quote a bad header in its error.
  if (token && !/^[!-~]+$/.test(token)) throw invalid('An API key or manage token must be visible ASCII characters.');
  return token ? { authorization: `Bearer ${token}` } : {};
}

function createBody({ secret, filename, ...rest }: NewSecret): string {
  // JSON would turn NaN and an invalid Date into null, which means "use the default".
  for (const [name, value] of Object.entries(rest)) {
    if (value !== null && JSON.stringify(value) === 'null') throw invalid(`${name} isn't a valid number or date.`);
  }
  if (typeof secret === 'string' && filename === undefined) return JSON.stringify({ secret, ...rest });
  const text = typeof secret === 'string';
  if (text ? /\p{Cs}/u.test(secret) : !(secret instanceof Uint8Array)) {
    throw invalid('secret must be a Uint8Array, or text without lone surrogates.');
  }
  const encoded = toBase64(text ? new TextEncoder().encode(secret) : secret);
  return JSON.stringify({ secret: encoded, encoding: 'base64', filename: filename ?? 'secret.bin', ...rest });
}

function parseAnswer<T>(text: string, field: keyof T & string): T {
  try {
    const value = JSON.parse(text);
    if (typeof value[field] === 'string') return value;
  } catch {
    // Behind some proxies, an answer that was cut off ends like a whole one.
    if (/^\s*(\{|$)/.test(text)) throw new ReadonceError('network', 'The answer was cut off.');
  }
  throw unexpected();
}

export function createClient(options: ClientOptions | string = {}): Client {
  const given = typeof options === 'string' ? { url: options } : options;
  const { url = 'http://127.0.0.1:4321', apiKey, retryForMs = 30_000, fetch: send = fetch } = given;

  function locate(base: string, id?: string, action = ''): string {
    if (!/^https?:\/\/[^?#@]+$/i.test(base) || !URL.canParse(base)) {
      throw invalid("The server's URL must be like https://secrets.example.com, without ?, # or a user.");
    }
    return `${base.replace(/\/+$/, '')}/secrets${id === undefined ? '' : `/${encodeURIComponent(id)}`}${action}`;
  }

  async function call<T>(target: string, init: RequestInit, parse: (text: string) => T): Promise<T> {
    const wait = patience(retryForMs, init.signal ?? undefined);
    const headers = {
      accept: 'application/json',
      ...(init.body && { 'content-type': 'application/json' }),
      ...init.headers,
    };
    for (;;) {
      try {
        let text = '';
        for await (const piece of exchange(send, target, { ...init, headers })) text += piece;
        return parse(text);
      } catch (error) {
        await wait(error);
      }
    }
  }

  async function* events({ id, manage_token }: Managed, signal: AbortSignal | undefined): AsyncGenerator<Status> {
    const headers = { accept: 'text/event-stream', ...bearer(manage_token) };
    let pending = '';
    for await (const piece of exchange(send, locate(url, id, '/events'), { headers, signal })) {
      const blocks = (pending + piece).split('\n\n');
      pending = blocks.pop() ?? '';
      for (const block of blocks) {
        if (/^event: ?status$/m.test(block)) yield parseAnswer<Status>(/^data:(.*)$/m.exec(block)?.[1] ?? '', 'state');
      }
    }
    throw new ReadonceError('network', 'The stream of events ended early.');
  }

  return {
    // A repeated create is harmless: nobody has the code of the first secret, and it expires.
    async create(secret, { signal } = {}) {
      const init = { method: 'POST', headers: bearer(apiKey), body: createBody(secret), signal };
      return call(locate(url), init, (text) => parseAnswer<Created>(text, 'code'));
    },

    async read(link, { passphrase, idempotencyKey = crypto.randomUUID(), signal } = {}) {
      const target =
        typeof link === 'string' ? parseLink(link) : { url, id: link.id, code: link.code?.replace(/\..*/s, '') };
      if (!target) throw invalid("That isn't a Readonce link. One looks like https://host/s/<id>#<code>.");
      if (!target.code) throw invalid('The link lacks its code, the 24 characters after the #.');
      if (!/^[!-~]+$/.test(idempotencyKey)) throw invalid('The idempotency key must be visible ASCII characters.');
      const body = JSON.stringify({ code: target.code, passphrase });
      const init = { method: 'POST', headers: { 'idempotency-key': idempotencyKey }, body, signal };
      const { secret, encoding, filename } = await call(locate(target.url, target.id, '/reveal'), init, (text) =>
        parseAnswer<{ secret: string; encoding?: string; filename?: string }>(text, 'secret'),
      );
      if (encoding === 'base64') return { bytes: fromBase64(secret), filename };
      return { bytes: new TextEncoder().encode(secret), text: secret };
    },

    async status({ id, manage_token }, { signal } = {}) {
      const init = { headers: bearer(manage_token), signal };
      return call(locate(url, id, '/status'), init, (text) => parseAnswer<Status>(text, 'state'));
    },

    async revoke({ id, manage_token }, { signal } = {}) {
      await call(locate(url, id), { method: 'DELETE', headers: bearer(manage_token), signal }, (text) => {
        if (text) throw unexpected();
      });
    },

    async *watch(secret, { signal } = {}) {
      let wait = patience(retryForMs, signal);
      let views = -1;
      for (;;) {
        try {
          for await (const status of events(secret, signal)) {
            wait = patience(retryForMs, signal, true);
            // Each new connection starts with a status that may have been yielded already.
            if (status.state !== 'pending' || status.views > views) yield status;
            if (status.state !== 'pending') return;
            views = status.views;
          }
        } catch (error) {
          await wait(error);
        }
      }
    },
  };
}

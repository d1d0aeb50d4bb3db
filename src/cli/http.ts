// The command sends its requests with node:http. Node's `fetch` compiles a parser in WebAssembly, which doubles the time
// of a short command and takes 30 MB of memory. It also copies a body twice, and reports no progress.
import type { IncomingMessage } from 'node:http';
import { pipeline } from 'node:stream';
import { type Chunks, collect, streamOf } from '../client/streams/chunks.js';
import type { Outgoing } from '../client/transport/exchange.js';
import type { Fetched } from '../client/transport/fetched.js';
import { encode } from '../protocol/text.js';

const STEP_BYTES = 256 * 1024;
/** Web application firewalls refuse a request that has no User-Agent or no Accept. */
const DEFAULT_HEADERS = { 'user-agent': 'node', accept: '*/*', 'accept-encoding': 'gzip' };

/** Loads only the module that the URL needs, and not by an import, which from Node 22 on would load `fetch` too. */
export function protocolFor(url: string): Pick<typeof import('node:https'), 'request' | 'get'> {
  return process.getBuiltinModule(/^https:/i.test(url) ? 'node:https' : 'node:http');
}

async function* steps(bytes: Uint8Array, { onSent, whenRead }: Outgoing): AsyncGenerator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += STEP_BYTES) {
    const step = bytes.subarray(at, at + STEP_BYTES);
    await whenRead?.(at + step.length);
    yield step;
    onSent?.(at + step.length);
  }
}

function contentOf(message: IncomingMessage): Chunks {
  if (!/^(x-)?gzip$/i.test(message.headers['content-encoding'] ?? '')) return message;
  const { createGunzip, constants } = process.getBuiltinModule('node:zlib');
  // This accepts the empty body of a response to HEAD. An error reaches whoever reads the result.
  return pipeline(message, createGunzip({ finishFlush: constants.Z_SYNC_FLUSH }), () => {});
}

/** This isn't a `Response`, because the first use of that class loads all of `fetch`. */
function fetched(message: IncomingMessage): Fetched {
  const { statusCode: status = 0, headersDistinct: headers } = message;
  const content = contentOf(message);
  return {
    status,
    ok: status >= 200 && status < 300,
    headers: { get: (name) => headers[name]?.join(', ') ?? null, has: (name) => name in headers },
    body: streamOf(content, () => message.destroy()),
    json: async () => JSON.parse(new TextDecoder().decode(await collect(content))),
  };
}

/** Never follows a redirect. */
export function sendOverHttp(url: string, outgoing: Outgoing): Promise<Fetched> {
  const { method, body = '', signal } = outgoing;
  const bytes = typeof body === 'string' ? encode(body) : body;
  const headers = { ...DEFAULT_HEADERS, ...outgoing.headers, ...(body && { 'content-length': bytes.length }) };
  return new Promise((resolve, reject) => {
    const request = protocolFor(url).request(url, { method, headers, signal }, (message) => resolve(fetched(message)));
    // As with `fetch`, the system's error is the cause.
    request.on('error', (cause) => reject(new Error('the request failed', { cause })));
    request.on('close', () => reject(new Error('the connection closed')));
    pipeline(steps(bytes, outgoing), request, (error) => error && reject(error));
  });
}

// Every response is written by this module.
import type { Socket } from 'node:net';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import type { Exchange } from './exchange.js';
import { bodyLimit, yieldToOtherRequests } from './input/body.js';
import { SLICE_BYTES } from './pieces.js';
import { type Problem, toProblem } from './problems.js';

type Headers = Record<string, string>;

/** Windows PowerShell 5.1 decodes JSON as Latin-1 unless the type names a charset. */
export const JSON_TYPE = 'application/json; charset=utf-8';

const LINGER_MS = 5000;
/** The policy lasts one year. It omits `includeSubDomains`, because other applications may run on subdomains. */
const HSTS = 'max-age=31536000';

export function commonHeaders(requestId: string): Headers {
  return {
    'cache-control': 'no-store',
    // Pages and their files replace this with a policy of their own.
    'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
    'x-content-type-options': 'nosniff',
    'x-request-id': requestId,
  };
}

/** Records the status for the log, and adds the headers that every response carries. */
export function responseHeaders(exchange: Exchange, status: number, headers: Headers): Headers {
  exchange.status = status;
  const all = Object.assign(commonHeaders(exchange.id), exchange.headers, headers);
  if (exchange.services.proxies.ownsHttpsHost) all['strict-transport-security'] = HSTS;
  if (exchange.services.draining()) all.connection = 'close';
  return all;
}

function bodyIsUnread({ incoming: { complete, method, headers } }: Exchange): boolean {
  return !complete && method !== 'HEAD' && (Number(headers['content-length']) > 0 || 'transfer-encoding' in headers);
}

/**
 * Closing the connection while the client is still sending would reset it, and the client might never see the response.
 */
function endAfterDraining({ incoming, outgoing, services }: Exchange): void {
  let allowance = bodyLimit(services.policy) + SLICE_BYTES;
  const timer = setTimeout(end, LINGER_MS);
  function end(): void {
    clearTimeout(timer);
    outgoing.end();
  }
  incoming.once('close', end).on('data', (discarded: Buffer) => {
    allowance -= discarded.length;
    services.onBytesMoved(discarded.length);
    if (allowance < 0) end();
    else yieldToOtherRequests(incoming);
  });
  incoming.resume();
}

export function respond(exchange: Exchange, status: number, headers: Headers, body?: string | Buffer): Response {
  const all = responseHeaders(exchange, status, headers);
  if (!bodyIsUnread(exchange)) return new Response(body ?? null, { status, headers: all });

  if (body) all['content-length'] = String(Buffer.byteLength(body));
  exchange.outgoing.writeHead(status, { ...all, connection: 'close' }).write(body ?? '');
  endAfterDraining(exchange);
  return RESPONSE_ALREADY_SENT;
}

export function respondJson(exchange: Exchange, status: number, value: object): Response {
  return respond(exchange, status, { 'content-type': JSON_TYPE }, JSON.stringify(value));
}

export function respondWithProblem(exchange: Exchange, problem: Problem): Response {
  const headers = { 'content-type': 'application/problem+json', ...problem.headers };
  return respond(exchange, problem.status, headers, problem.document());
}

/** Produces each piece only after the previous one has been written to the socket. */
export async function respondInPieces(
  exchange: Exchange,
  status: number,
  headers: Headers,
  pieces: Iterable<string | Buffer> | AsyncIterable<Buffer>,
): Promise<Response> {
  const { outgoing } = exchange;
  const { socket } = exchange.incoming;
  const transfer = (exchange.slot ?? exchange.share).transfer('download', (why) => abortResponse(exchange, why));
  const { revealedId, services } = exchange;
  const unwatch = revealedId && services.downloads.watch(revealedId, () => resetConnection(exchange));
  let wake = (): void => {};
  const onClose = (): void => wake();
  socket.once('close', onClose);
  try {
    outgoing.writeHead(status, responseHeaders(exchange, status, headers));
    for await (const piece of pieces) {
      if (exchange.gone()) break;
      await new Promise<void>((resolve) => {
        wake = resolve;
        // Yield to the event loop, so that a fast client can't starve other requests.
        outgoing.write(piece, () => setImmediate(resolve));
      });
      transfer.moved(piece.length);
      exchange.services.onBytesMoved(piece.length);
    }
    outgoing.end();
  } catch (error) {
    abortResponse(exchange, toProblem(error).extras.reason);
  } finally {
    socket.off('close', onClose);
    transfer.end();
    if (unwatch) unwatch();
  }
  return RESPONSE_ALREADY_SENT;
}

/**
 * Aborts a response whose headers have been sent. The client sees fewer bytes than were announced, so it can't mistake
 * them for the whole.
 */
function abortResponse(exchange: Exchange, why: string | undefined): void {
  exchange.reason = `the download was cut off (${why})`;
  exchange.incoming.socket.destroy();
}

/** Also discards the megabytes in the socket's send buffer, which the kernel would go on sending after a close. */
function resetConnection(exchange: Exchange): void {
  const { socket } = exchange.incoming;
  // Only a TCP socket can be reset. A TLS socket has it as its parent, and a Unix socket has no remote address.
  const tcp = (socket as { _parent?: Socket })._parent ?? socket;
  if (tcp.remoteAddress && !tcp.destroyed) tcp.resetAndDestroy();
  abortResponse(exchange, 'its secret was revoked');
}

// Responses that Hono's helpers don't cover: problem documents, bodies that are written piece by piece, and an answer
// to a request whose body is still arriving.
import type { Socket } from 'node:net';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { Abandoned } from '../limits/capacity.js';
import type { Context } from './context.js';
import { yieldToOtherRequests } from './input/body.js';
import { type Problem, toProblem } from './problems.js';

/** Windows PowerShell 5.1 decodes JSON as Latin-1 unless the type names a charset. */
export const JSON_TYPE = { 'content-type': 'application/json; charset=utf-8' };

const LINGER_MS = 5000;
/** This status is only for the log. It is nginx's for a client that has disconnected. */
const CLIENT_CLOSED_REQUEST = 499;

export function respondJson(c: Context, status: ContentfulStatusCode, value: object): Response {
  return c.body(JSON.stringify(value), status, JSON_TYPE);
}

/** Turns an error into the problem that the client is told, and notes both for the log. */
export function noteProblem(c: Context, error: unknown): Problem {
  const problem = toProblem(error);
  Object.assign(c.get('caller'), { error: problem.error, cause: problem.extras.cause });
  return problem;
}

export function respondWithError(error: Error, c: Context): Response {
  if (error instanceof Abandoned) return new Response(null, { status: CLIENT_CLOSED_REQUEST });
  const problem = noteProblem(c, error);
  const headers = { 'content-type': 'application/problem+json', ...problem.headers };
  return c.body(problem.document(), problem.status, headers);
}

/** Starts a response on Node's own writer, with the headers that middleware and handlers have given to Hono. */
export function writeHead(c: Context, status: number, headers: Record<string, string>): void {
  const { outgoing } = c.env;
  for (const [name, value] of c.res.headers) {
    if (name === 'set-cookie') outgoing.appendHeader(name, value);
    else outgoing.setHeader(name, value);
  }
  outgoing.writeHead(status, headers);
}

export function bodyIsUnread(c: Context): boolean {
  const { complete, method, headers } = c.env.incoming;
  return !complete && method !== 'HEAD' && (Number(headers['content-length']) > 0 || 'transfer-encoding' in headers);
}

/**
 * Sends the handler's response, and discards up to `maxBytes` of the request before it closes the connection. Closing it
 * while the client is still sending would reset it, and the client might never see the response.
 */
export async function respondThenDiscardBody(c: Context, maxBytes: number): Promise<void> {
  const { incoming, outgoing } = c.env;
  const body = Buffer.from(await c.res.arrayBuffer());
  writeHead(c, c.res.status, { ...(body.length > 0 && { 'content-length': `${body.length}` }), connection: 'close' });
  outgoing.write(body);

  let discarded = 0;
  const transfer = c.get('caller').watchTransfer('upload', end);
  const timer = setTimeout(end, LINGER_MS);
  function end(): void {
    clearTimeout(timer);
    transfer.end();
    outgoing.end();
  }
  incoming.once('close', end).on('data', ({ length }: Buffer) => {
    discarded += length;
    transfer.moved(length);
    if (discarded > maxBytes) end();
    else yieldToOtherRequests(incoming);
  });
  incoming.resume();
}

/**
 * Produces each piece only after the previous one has been written to the socket. A web stream would ask for the next
 * piece sooner, while the previous one's buffer is still in use.
 */
export async function respondInPieces(
  c: Context,
  status: number,
  headers: Record<string, string>,
  pieces: Iterable<string | Buffer> | AsyncIterable<Buffer>,
): Promise<Response> {
  const { incoming, outgoing } = c.env;
  const { socket } = incoming;
  const caller = c.get('caller');
  const transfer = caller.watchTransfer('download', () => abortResponse(c, 'stalled'));
  let wake = (): void => {};
  const onClose = (): void => wake();
  socket.once('close', onClose);
  try {
    writeHead(c, status, headers);
    for await (const piece of pieces) {
      if (caller.gone()) break;
      await new Promise<void>((resolve) => {
        wake = resolve;
        // Yield to the event loop, so that a fast client can't starve other requests.
        outgoing.write(piece, () => setImmediate(resolve));
      });
      transfer.moved(piece.length);
    }
    outgoing.end();
  } catch (error) {
    abortResponse(c, toProblem(error).extras.cause);
  } finally {
    socket.off('close', onClose);
    transfer.end();
  }
  return c.res;
}

/**
 * Aborts a response whose headers have been sent. The client sees fewer bytes than were announced, so it can't mistake
 * them for the whole.
 */
function abortResponse(c: Context, why: string | undefined): void {
  c.get('caller').cause = `the download was cut off (${why})`;
  c.env.incoming.socket.destroy();
}

/** Also discards the megabytes in the socket's send buffer, which the kernel would go on sending after a close. */
export function resetConnection(c: Context): void {
  const { socket } = c.env.incoming;
  // Only a TCP socket can be reset. A TLS socket has it as its parent, and a Unix socket has no remote address.
  const tcp = (socket as { _parent?: Socket })._parent ?? socket;
  if (tcp.remoteAddress && !tcp.destroyed) tcp.resetAndDestroy();
  abortResponse(c, 'its secret was revoked');
}

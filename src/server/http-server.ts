// Configures Node's HTTP server so that every request either reaches the app or gets a problem document.
import { randomUUID } from 'node:crypto';
import * as http from 'node:http';
import * as https from 'node:https';
import type { Socket } from 'node:net';
import type { SecureContextOptions } from 'node:tls';
import { getRequestListener } from '@hono/node-server';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import type { Logger } from 'pino';
import { applyMethodOverride } from '../api/uploads/tus.js';
import { asksForWebSocket, COMMON_HEADERS } from '../http/app.js';
import type { App } from '../http/context.js';
import { invalid } from '../http/problems.js';
import type { Limits } from './limits.js';

/**
 * Treats only a WebSocket request as an upgrade. An offer of h2c, from `curl --http2` or Java, gets a normal HTTP/1.1
 * response.
 */
class Incoming extends http.IncomingMessage {
  get upgrade(): boolean {
    return asksForWebSocket(this);
  }

  set upgrade(_: boolean) {}
}

const NOT_HTTP = "The request isn't valid HTTP. Percent-encode any space in the URL.";
const MALFORMED: Record<string, string> = {
  HPE_INVALID_EOF_STATE: 'The request is cut off.',
  HPE_HEADER_OVERFLOW: 'The URL and headers are over 16 KiB.',
  ERR_HTTP_REQUEST_TIMEOUT: 'The request took too long to arrive.',
};

/**
 * This is a top-level function, because a closure would keep the request in memory for as long as its WebSocket is
 * open.
 */
function ignore(): void {}

/** Builds the error response for a request that is too malformed to reach the app. */
function refusal(detail: string, log: Logger): { headers: Record<string, string>; body: string } {
  const id = randomUUID();
  const body = invalid(detail).document();
  log.info({ request_id: id, status: 400, error: 'invalid_request', cause: detail }, 'malformed request');
  const content = { 'content-type': 'application/problem+json', 'content-length': String(body.length) };
  return { headers: { ...COMMON_HEADERS, 'x-request-id': id, ...content, connection: 'close' }, body };
}

function refuseUnparsed({ code = '' }: NodeJS.ErrnoException, socket: Socket, log: Logger): void {
  // Don't write an error into a response that has already started. Node's default handler checks the same field.
  const answering = (socket as { _httpMessage?: http.ServerResponse })._httpMessage?.headersSent;
  if (socket.writable && !answering) {
    const { headers, body } = refusal(MALFORMED[code] ?? NOT_HTTP, log);
    const lines = Object.entries(headers).map((pair) => `${pair.join(': ')}\r\n`);
    socket.write(`HTTP/1.1 400 Bad Request\r\n${lines.join('')}\r\n${body}`);
  }
  socket.destroy();
}

export function createHttpServer(
  app: App,
  log: Logger,
  { headersMs, keepAliveMs }: Limits,
  tls?: SecureContextOptions,
): http.Server {
  const fetch: Parameters<typeof getRequestListener>[0] = async (request, env) => {
    const response = await app.fetch(request, env);
    // Downloads and event streams are written to Node's response directly.
    return env.outgoing.headersSent ? RESPONSE_ALREADY_SENT : response;
  };
  const serve = getRequestListener(fetch, {
    hostname: 'localhost',
    autoCleanupIncoming: false,
    errorHandler() {
      const { headers, body } = refusal('The URL or the Host header is malformed.', log);
      return new Response(body, { status: 400, headers });
    },
  });

  function listener(incoming: http.IncomingMessage, outgoing: http.ServerResponse): void {
    applyMethodOverride(incoming);
    void serve(incoming, outgoing);
  }

  const options = {
    IncomingMessage: Incoming,
    requireHostHeader: false,
    headersTimeout: headersMs,
    handshakeTimeout: headersMs,
    connectionsCheckingInterval: Math.ceil(headersMs / 5),
    // A large file may take hours, so a stalled body is detected by its progress instead.
    requestTimeout: 0,
    keepAliveTimeout: keepAliveMs,
  };
  const server: http.Server = tls ? https.createServer({ ...options, ...tls }) : http.createServer(options);

  function upgrade(incoming: http.IncomingMessage, socket: Socket, head: Buffer): void {
    // Node has detached this socket from its HTTP parser, so this code must handle its errors and close it.
    socket.on('error', ignore).unshift(head);
    const outgoing = new http.ServerResponse(incoming);
    outgoing.shouldKeepAlive = false;
    outgoing.on('finish', () => socket.destroySoon());
    try {
      outgoing.assignSocket(socket);
      listener(incoming, outgoing);
    } catch {
      // The upgrade was pipelined behind a request that is still being answered.
      socket.destroy();
    }
  }

  // Handling `checkContinue` stops Node from sending 100 Continue automatically. A handler sends it when it reads the
  // body.
  for (const event of ['request', 'checkContinue', 'checkExpectation']) server.on(event, listener);
  return server.on('upgrade', upgrade).on('clientError', (error, socket: Socket) => refuseUnparsed(error, socket, log));
}

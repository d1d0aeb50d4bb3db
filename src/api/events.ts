import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { type WebSocket, WebSocketServer } from 'ws';
import type { Receipt } from '../events/receipts.js';
import type { Watcher } from '../events/watch.js';
import { asksForWebSocket } from '../http/app.js';
import type { Context } from '../http/context.js';
import { invalid, Problem } from '../http/problems.js';
import { writeHead } from '../http/respond.js';
import { Abandoned } from '../limits/capacity.js';
import type { Services } from '../services.js';

const PROTOCOL = 'readonce.v1';
/** A watcher never needs to send a message. This limit only allows for a client library's own "ping" text. */
const MAX_INCOMING_BYTES = 16;

interface Channel extends Watcher {
  /** Returns false if the peer hasn't responded to the previous ping. */
  ping(): boolean;
}

/** A browser can't set a WebSocket's headers, so it offers the token as a subprotocol. */
export function offeredToken(c: Context): string | undefined {
  return /(?:^|,)\s*bearer\.([^\s,]+)/.exec(c.req.header('sec-websocket-protocol') ?? '')?.[1];
}

// A node keeps thousands of watchers for hours. The callbacks that outlive the handshake are therefore created in
// separate functions, so that their closures don't keep the request's objects in memory.

function webSocketChannel(socket: WebSocket): Channel {
  let answered = true;
  // The library has begun to close the connection by the time it reports an error.
  socket.on('error', () => {});
  socket.on('pong', () => {
    answered = true;
  });
  // Each ping from the peer is answered with a pong, and those would pile up in memory if the peer never read them.
  socket.on('ping', () => socket.bufferedAmount > 4096 && socket.terminate());
  return {
    send: (receipt) => socket.send(JSON.stringify(receipt)),
    end: (reason) => socket.close(reason === 'finished' ? 1000 : 1001),
    ping() {
      const alive = answered;
      answered = false;
      socket.ping();
      return alive;
    },
  };
}

function openWebSocket({ incoming, outgoing }: Context['env']): Channel {
  const server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: MAX_INCOMING_BYTES,
    // Never select the other subprotocol, because the response would then repeat the token.
    handleProtocols: (offered) => offered.has(PROTOCOL) && PROTOCOL,
  });
  // handleUpgrade calls these callbacks synchronously, so `result` is final when it returns.
  let result: Channel | Error = new Abandoned();
  server.on('wsClientError', ({ message }) => {
    result = invalid(`The WebSocket handshake is malformed: ${message}.`);
  });
  server.on('headers', (lines) => lines.push(...Object.entries(outgoing.getHeaders()).map((pair) => pair.join(': '))));
  server.handleUpgrade(incoming, incoming.socket, Buffer.alloc(0), (socket) => {
    outgoing.detachSocket(incoming.socket);
    // This writes nothing, without its socket. It marks the request as answered, and gives the log its status.
    outgoing.writeHead(101);
    result = webSocketChannel(socket);
  });
  if (result instanceof Error) throw result;
  return result;
}

/** Escapes U+2028 and U+2029, which a reference may contain and which the client of release 1.0 takes for line ends. */
function toSingleLineJson(receipt: Receipt): string {
  return JSON.stringify(receipt).replaceAll('\u2028', '\\u2028').replaceAll('\u2029', '\\u2029');
}

// The last header stops nginx from buffering the events.
const STREAM_HEADERS = {
  'content-type': 'text/event-stream; charset=utf-8',
  connection: 'close',
  'x-accel-buffering': 'no',
};

function eventStreamChannel(outgoing: ServerResponse): Channel {
  return {
    send: (receipt) => outgoing.write(`event: status\ndata: ${toSingleLineJson(receipt)}\n\n`),
    end: () => outgoing.end(),
    ping: () => outgoing.writableLength === 0 && !outgoing.writableEnded && outgoing.write(': ping\n\n'),
  };
}

function follow({ watchers, pingMs }: Services, receipt: Receipt, channel: Channel, socket: Socket): void {
  const unsubscribe = watchers.add(receipt, channel);
  const pinger = setInterval(() => channel.ping() || socket.destroy(), pingMs);
  socket.once('close', () => {
    clearInterval(pinger);
    unsubscribe();
  });
}

export function streamReceipts(services: Services, c: Context, receipt: Receipt): Response {
  const { incoming, outgoing } = c.env;
  if (c.get('caller').gone()) throw new Abandoned();
  const full = services.watchers.full(receipt.id);
  if (full === 'secret')
    throw new Problem('rate_limited', 'This secret has too many watchers. Close one, or poll its status.');
  if (full)
    throw new Problem('unavailable', 'This server has reached its limit on watchers. Try again, or poll the status.');

  const isWebSocket = asksForWebSocket(incoming);
  if (!isWebSocket) writeHead(c, 200, STREAM_HEADERS);
  follow(services, receipt, isWebSocket ? openWebSocket(c.env) : eventStreamChannel(outgoing), incoming.socket);
  return c.res;
}

// Opens a connection through an HTTP proxy with CONNECT (RFC 9110, section 9.3.6). The proxy resolves the name.
import * as http from 'node:http';
import * as https from 'node:https';
import { isIP, type Socket } from 'node:net';
import { type Destination, destinationOf } from './exceptions.js';

const TIMEOUT_MS = 10_000;

/** Callers log an error's code, so that says what happened: `PROXY_407` or `PROXY_ECONNREFUSED`, for example. */
function proxyError(reason: string | number = 'UNKNOWN'): NodeJS.ErrnoException {
  return Object.assign(new Error(`the proxy opened no connection (${reason})`), { code: `PROXY_${reason}` });
}

function loginHeaders({ username, password }: URL): http.OutgoingHttpHeaders {
  if (!username && !password) return {};
  const login = Buffer.from(decodeURIComponent(`${username}:${password}`));
  return { 'proxy-authorization': `Basic ${login.toString('base64')}` };
}

export function openTunnel(proxy: URL, { host, port }: Destination): Promise<Socket> {
  const authority = `${isIP(host) === 6 ? `[${host}]` : host}:${port}`;
  const own = destinationOf(proxy);
  const request = (proxy.protocol === 'https:' ? https : http).request({
    ...own,
    // Node would otherwise verify the proxy's certificate against the Host header.
    servername: isIP(own.host) ? '' : own.host,
    method: 'CONNECT',
    path: authority,
    headers: { host: authority, connection: 'keep-alive', ...loginHeaders(proxy) },
    agent: false,
  });
  const deadline = setTimeout(() => request.destroy(Object.assign(new Error(), { code: 'ETIMEDOUT' })), TIMEOUT_MS);
  return new Promise<Socket>((resolve, reject) => {
    request.on('error', ({ code }: NodeJS.ErrnoException) => reject(proxyError(code)));
    request.on('connect', ({ statusCode = 0 }, socket) => {
      // The socket has no listener until its user takes it, and a reset in between must not end the process.
      socket.on('error', () => {});
      if (statusCode >= 200 && statusCode < 300) return resolve(socket.setNoDelay());
      socket.destroy();
      reject(proxyError(statusCode));
    });
    request.end();
  }).finally(() => clearTimeout(deadline));
}

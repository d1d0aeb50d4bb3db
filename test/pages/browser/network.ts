// An HTTP proxy on loopback that delays or loses the API's answers where a test says. Pages and scripts always pass.
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { onCleanup } from '../../support/setup.ts';

const API = /^\/(secrets|requests|uploads)/;

export async function newNetwork(server) {
  const { port } = new URL(server.address);
  const sockets = new Set();
  let faults = [];
  let waiting = [];
  let isDown = false;
  /** Each API request that the server has answered, whether or not the answer got through. */
  const log = [];

  /** With the start of an answer, or the browser would repeat the request by itself on a new connection. */
  const breakOff = ({ socket }) => socket?.end('HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n');

  async function relay(request, response) {
    const { method, url, headers } = request;
    const isApi = API.test(url);
    if (isApi && isDown) return request.socket.destroy();
    const fault = isApi && faults.find(({ pattern }) => pattern.test(`${method} ${url}`));
    faults = faults.filter((other) => other !== fault);
    const sent = await buffer(request);
    const onward = http.request({ port, method, path: url, headers, host: '127.0.0.1', agent: false }).end(sent);
    const [answer] = await once(onward, 'response');
    const body = await buffer(answer);
    if (isApi) log.push({ method, url, sent, status: answer.statusCode, body });
    if (fault?.kind === 'lose') return breakOff(response);
    if (fault?.kind === 'hold') await new Promise((resolve) => waiting.push(resolve));
    if (isApi && isDown) return breakOff(response);
    response.writeHead(answer.statusCode, answer.headers).end(body);
  }

  const front = http.createServer((request, response) => relay(request, response).catch(() => response.destroy()));
  front.on('upgrade', ({ url, headers }, near) => {
    near.on('error', () => {});
    if (isDown) return near.destroy();
    const far = net.connect(port, '127.0.0.1').on('error', () => near.destroy());
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    far.write(`GET ${url} HTTP/1.1\r\n${lines.join('')}\r\n`);
    sockets.add(near.on('close', () => sockets.delete(near) && far.destroy()));
    near.pipe(far).pipe(near);
  });
  await once(front.listen(0, '127.0.0.1'), 'listening');
  const address = `http://127.0.0.1:${front.address().port}`;

  const network = {
    address,
    log,
    link: (url) => url.replace(/^http:\/\/[^/]+/, address),
    /** The server handles the next request that matches `METHOD /path`, and its answer waits for `restore`. */
    hold: (pattern) => faults.push({ kind: 'hold', pattern }),
    /** The same, but the answer never arrives. */
    lose: (pattern) => faults.push({ kind: 'lose', pattern }),
    held: () => waiting.length,
    /** No request reaches the server until `restore`, and answers that were held are lost. */
    down() {
      isDown = true;
      for (const socket of sockets) socket.destroy();
      release();
    },
    restore() {
      isDown = false;
      faults = [];
      release();
    },
  };
  function release() {
    for (const resume of waiting) resume();
    waiting = [];
  }
  onCleanup(() => {
    network.down();
    front.close().closeAllConnections();
  });
  return network;
}

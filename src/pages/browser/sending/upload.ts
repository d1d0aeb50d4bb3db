// The connection over which the forms send.
import type { Connection } from '../../../client/transport/calls.js';
import type { Outgoing } from '../../../client/transport/exchange.js';
import { connection } from '../page.js';

function headersOf(request: XMLHttpRequest): [string, string][] {
  const lines = request.getAllResponseHeaders().matchAll(/^([^:\r\n]+): (.*)$/gm);
  return [...lines].map(([, name = '', value = '']) => [name, value]);
}

/** Uses XMLHttpRequest, because fetch reports no upload progress. */
function sendCounting(
  url: string,
  { method = 'POST', headers = {}, body = '', signal, onSent }: Outgoing,
): Promise<Response> {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open(method, url);
    for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
    request.upload.onprogress = ({ loaded }) => onSent?.(loaded);
    request.onloadend = () => {
      const { status, responseText } = request;
      if (status === 0) reject(new Error('the connection failed'));
      else resolve(new Response(responseText || null, { status, headers: headersOf(request) }));
    };
    signal?.addEventListener('abort', () => request.abort());
    request.send(body);
  });
}

/** The default of RESUME_WINDOW, which is how long the server keeps an idle upload. */
const RESUME_MS = 3_600_000;
/** With the client's usual limit, a fast upload costs a tab 100 to 300 MB more memory. */
const MAX_HELD_BYTES = 16 * 1024 * 1024;

const sendFromPage: typeof fetch = (url, init = {}) =>
  'onSent' in init ? sendCounting(String(url), init as Outgoing) : fetch(url, init);

/** This connection reports progress during a request, and not only between requests. */
export const sending: Connection = {
  ...connection,
  resumeForMs: RESUME_MS,
  maxHeldBytes: MAX_HELD_BYTES,
  fetch: sendFromPage,
};

import { isError } from '../../../client/errors.js';
import type { Connection } from '../../../client/transport/calls.js';
import type { Outgoing } from '../../../client/transport/exchange.js';
import type { TransferOptions } from '../../../client/types.js';
import { Refusal } from '../../views/refusals.js';
import { connection } from '../page.js';
import { withProgress } from '../progress.js';

function headersOf(request: XMLHttpRequest): [string, string][] {
  const lines = request.getAllResponseHeaders().matchAll(/^([^:\r\n]+): (.*)$/gm);
  return [...lines].map(([, name = '', value = '']) => [name, value]);
}

/** fetch doesn't tell how a body is getting on. */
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

/** How long the server keeps an upload that gets no byte, unless its operator has changed that. */
const RESUME_MS = 3_600_000;

/** Over this connection the bar moves within a request too. */
export const sending: Connection = {
  ...connection,
  resumeForMs: RESUME_MS,
  fetch: (url, init) => (init && 'onSent' in init ? sendCounting(String(url), init as Outgoing) : fetch(url, init)),
};

/** Runs `work` under the progress bar and its button. */
export async function whileSending<T>(work: (options: TransferOptions) => Promise<T>): Promise<T> {
  try {
    return await withProgress(new Refusal('cancelled'), work);
  } catch (error) {
    // This 404 says nothing about a request or a receipt.
    const lapsed = isError(error, 'not_found') && error.message.startsWith('There is no such upload');
    throw lapsed ? new Refusal('uploadLost') : error;
  }
}

import type { Connection } from '../../client/transport/calls.js';
import type { Outgoing } from '../../client/transport/exchange.js';
import type { TransferOptions } from '../../client/types.js';
import { Refusal } from '../views/refusals.js';
import { connection, find } from './page.js';
import { withProgress } from './progress.js';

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

const counting: typeof fetch = (url, init) =>
  init && 'onSent' in init ? sendCounting(String(url), init as Outgoing) : fetch(url, init);

/** Runs `work` over a connection that moves the progress bar, and that its button cancels. */
export function uploading<T>(work: (over: Connection, options: TransferOptions) => Promise<T>): Promise<T> {
  const stopper = new AbortController();
  (find('#cancel') as HTMLElement).onclick = () => stopper.abort(new Refusal('cancelled'));
  return withProgress((moved) =>
    work(
      { ...connection, fetch: counting },
      { signal: stopper.signal, onProgress: ({ bytes, total }) => moved(bytes, total ?? 0) },
    ),
  );
}

import type { Connection } from '../../client/transport/calls.js';
import type { RequestOptions } from '../../client/types.js';
import { Refusal } from '../views/refusals.js';
import { connection, find } from './page.js';
import { withProgress } from './progress.js';

/** fetch doesn't tell how an upload is going. */
function post(
  url: string,
  { headers, body, signal }: RequestInit,
  moved: (done: number, total: number) => void,
): Promise<Response> {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open('POST', url);
    for (const [name, value] of Object.entries(headers ?? {})) request.setRequestHeader(name, value);
    request.upload.onprogress = ({ loaded, total }) => moved(loaded, total);
    request.onloadend = () => {
      const { status, responseText } = request;
      if (status === 0) reject(new Error('the connection failed'));
      else resolve(new Response(responseText || null, { status }));
    };
    signal?.addEventListener('abort', () => request.abort());
    // Megabytes as a string would hold the page up, in the very task that has just encoded them.
    request.send(new Blob([body as string]));
  });
}

/** Runs `work` over a connection that moves the progress bar, and that its button cancels. */
export function uploading<T>(work: (over: Connection, options: RequestOptions) => Promise<T>): Promise<T> {
  const stopper = new AbortController();
  (find('#cancel') as HTMLElement).onclick = () => stopper.abort(new Refusal('cancelled'));
  return withProgress((moved) =>
    work({ ...connection, fetch: (url, init = {}) => post(String(url), init, moved) }, { signal: stopper.signal }),
  );
}

// The service worker for reading/save-stream.ts. It responds with the bytes that its page sends it, and never uses the
// network.
import { attachment } from '../../../protocol/attachment.js';
import { FILE, type FromPage, type FromWorker, type Offer, PROBE } from '../reading/saver-messages.js';

/** The other scripts need TypeScript's DOM types, which don't include a service worker's events. */
type FetchEvent = Event & { request: Request; respondWith(response: Response): void };

let offered: (Offer & { port: MessagePort }) | undefined;

function streamFrom(port: MessagePort): ReadableStream<Uint8Array> {
  const tell = (message: FromWorker): void => port.postMessage(message);
  let answered = (): void => {};
  return new ReadableStream(
    {
      start(controller) {
        port.onmessage = ({ data }: MessageEvent<FromPage>) => {
          if (data === 'end') controller.close();
          else if (data === 'failed') controller.error(new Error('The page gave up.'));
          else for (const chunk of data) controller.enqueue(chunk);
          answered();
        };
      },
      pull: () =>
        new Promise<void>((resolve) => {
          answered = resolve;
          tell('more');
        }),
      cancel() {
        port.onmessage = null;
        tell('cancelled');
      },
    },
    { highWaterMark: 16 },
  );
}

function respond(name: string | undefined): Response {
  if (name === PROBE) return new Response(`<title>${PROBE}</title>`, { headers: { 'content-type': 'text/html' } });
  if (name !== FILE || !offered) return new Response(null, { status: 404 });
  const headers = {
    'content-type': 'application/octet-stream',
    'content-disposition': attachment(offered.name),
    'content-length': String(offered.size),
    'content-security-policy': "default-src 'none'",
    'x-content-type-options': 'nosniff',
  };
  const body = streamFrom(offered.port);
  offered = undefined;
  return new Response(body, { headers });
}

addEventListener('message', ({ data, ports: [port] }: MessageEvent<Offer>) => {
  if (!port) return;
  offered = { ...data, port };
  port.postMessage('ready' satisfies FromWorker);
});

addEventListener('fetch', (event) => {
  const fetching = event as FetchEvent;
  fetching.respondWith(respond(fetching.request.url.split('/').at(-1)));
});

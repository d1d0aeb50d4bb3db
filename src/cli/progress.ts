const LARGE_BYTES = 512 * 1024;
const STEP_BYTES = 64 * 1024;

function show(line: string): void {
  process.stderr.write(`\r\x1b[K${line}`);
}

function mebibytes(bytes: number): string {
  return `${(bytes / 1024 / 1024).toFixed(1)} MiB`;
}

function upload(text: string): RequestInit {
  const bytes = Buffer.from(text);
  let sent = 0;
  const body = new ReadableStream({
    pull(controller) {
      show(`Sending ${Math.round((100 * sent) / bytes.length)}%`);
      if (sent === bytes.length) return controller.close();
      const slice = bytes.subarray(sent, sent + STEP_BYTES);
      sent += slice.length;
      controller.enqueue(slice);
    },
  });
  return { body, duplex: 'half' };
}

/** A fetch that shows on the terminal how a large body is getting on. */
export const fetchWithProgress: typeof fetch = async (url, init) => {
  const large = typeof init?.body === 'string' && init.body.length > LARGE_BYTES && init.body;
  const response = await fetch(url, large ? { ...init, ...upload(large) } : init).finally(() => large && show(''));
  if (response.status !== 200) return response;
  let received = 0;
  const counter = new TransformStream<Uint8Array>({
    transform(chunk, controller) {
      received += chunk.length;
      if (received > LARGE_BYTES) show(`Receiving ${mebibytes(received)}`);
      controller.enqueue(chunk);
    },
    flush: () => void (received > LARGE_BYTES && show('')),
  });
  return new Response(response.body?.pipeThrough(counter), response);
};

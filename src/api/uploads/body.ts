import { setImmediate as nextTurn } from 'node:timers/promises';
import type { RunWriter } from '../../files/receive.js';
import type { Context } from '../../http/context.js';
import { sendContinue } from '../../http/input/body.js';
import type { Problem } from '../../http/problems.js';

/**
 * Yield after this many bytes. Node otherwise reads megabytes from each busy socket in one turn of the event loop,
 * which delays small requests.
 */
const BYTES_PER_TICK = 256 * 1024;

export interface StreamedBody {
  bytes: number;
  /** This is false if the connection broke or stalled. */
  complete: boolean;
}

/** Writes the body to `run`. Throws `overflow()` at the first byte past `quota`. */
export async function streamBody(
  c: Context,
  run: RunWriter,
  { quota, overflow }: { quota: number; overflow(): Problem },
): Promise<StreamedBody> {
  const { incoming } = c.env;
  const caller = c.get('caller');
  sendContinue(c);
  const transfer = caller.watchTransfer('upload', () => {
    caller.cause = 'the upload was cut off (stalled)';
    incoming.destroy();
  });
  // Leaving the loop must not destroy the connection, which is still needed to send an error.
  const chunks: AsyncIterator<Buffer> = incoming.iterator({ destroyOnReturn: false });
  let bytes = 0;
  let sinceTurn = 0;
  try {
    for (;;) {
      const next = await chunks.next().catch(() => undefined);
      if (!next || next.done) return { bytes, complete: next !== undefined };
      const chunk = next.value;
      bytes += chunk.length;
      if (bytes > quota) throw overflow();
      await run.write(chunk);
      transfer.moved(chunk.length);
      sinceTurn += chunk.length;
      if (sinceTurn < BYTES_PER_TICK) continue;
      sinceTurn = 0;
      await nextTurn();
    }
  } finally {
    transfer.end();
    await chunks.return?.();
  }
}

/** Returns undefined for a body of unknown length. */
export function declaredLength(c: Context): number | undefined {
  const { headers } = c.env.incoming;
  return 'transfer-encoding' in headers ? undefined : Number(headers['content-length'] ?? 0);
}

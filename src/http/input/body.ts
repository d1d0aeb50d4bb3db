import type { IncomingMessage } from 'node:http';
import { Abandoned } from '../../limits/capacity.js';
import type { Context, Policy } from '../context.js';
import { invalid, Problem } from '../problems.js';

/** The allowance for all fields other than the secret itself. */
export const FIELDS_BYTES = 64 * 1024;

const NOTHING = Buffer.alloc(0);

/** JSON may need six bytes to encode one, as in \u0000. */
export function bodyLimit({ maxSecretBytes }: Policy): number {
  return 6 * maxSecretBytes + FIELDS_BYTES;
}

/**
 * Makes a body yield to other requests. Node otherwise reads megabytes from each busy socket in one turn of the event
 * loop.
 */
export function yieldToOtherRequests(incoming: IncomingMessage): void {
  incoming.pause();
  setImmediate(() => incoming.resume());
}

/** Sends 100 Continue if the client expects it. Call this only after all the checks that need no body. */
export function sendContinue(c: Context): void {
  const { 'content-encoding': encoding = 'identity', expect } = c.env.incoming.headers;
  if (encoding.toLowerCase() !== 'identity') throw invalid("Content-Encoding isn't supported. Send the body as it is.");
  if (c.get('caller').gone()) throw new Abandoned();
  if (expect?.toLowerCase() === '100-continue') c.env.outgoing.writeContinue();
}

function bodyTooLarge(limit: number, secretLimit: number | undefined): Problem {
  // Clients of 1.x parse this sentence, so its wording must stay.
  const detail = `The body is over the limit of ${limit} bytes.`;
  if (secretLimit === undefined) return new Problem('too_large', detail);
  return new Problem('too_large', `${detail} A secret may have at most ${secretLimit} bytes.`, {
    fields: { limit: secretLimit },
  });
}

/**
 * Fails at the first byte over the limit. Bytes count against the memory limit as they arrive, so Content-Length
 * reserves nothing.
 */
export async function readBody(c: Context, limit: number, secretLimit?: number): Promise<Buffer> {
  const { incoming } = c.env;
  const caller = c.get('caller');
  const declared = incoming.headers['content-length'] ?? limit;
  const tooLarge = (): Problem => bodyTooLarge(limit, secretLimit);
  if (Number(declared) > limit) throw tooLarge();
  sendContinue(c);

  // Use one growing buffer, because a list of one-byte chunks would need a hundred times their size in memory.
  let buffer: Buffer = NOTHING;
  let size = 0;
  function append(chunk: Buffer): void {
    if (size + chunk.length > limit) throw tooLarge();
    caller.reserveMemory(chunk.length);
    if (size + chunk.length > buffer.length) {
      const larger = Buffer.allocUnsafe(Math.min(Number(declared), 4 * (size + chunk.length)));
      buffer.copy(larger, 0, 0, size);
      buffer = larger;
    }
    size += chunk.copy(buffer, size);
  }

  return new Promise((resolve, reject) => {
    const transfer = caller.watchTransfer('upload', () => finish(invalid('The body stopped arriving.')));
    function onData(chunk: Buffer): void {
      try {
        transfer.moved(chunk.length);
        append(chunk);
        if (size > FIELDS_BYTES) yieldToOtherRequests(incoming);
      } catch (error) {
        finish(error);
      }
    }
    function onClose(): void {
      finish(new Abandoned());
    }
    function finish(error?: unknown): void {
      transfer.end();
      incoming.off('data', onData).off('end', finish).off('close', onClose);
      if (error) reject(error);
      else resolve(buffer.subarray(0, size));
    }
    incoming.on('data', onData).on('end', finish).on('close', onClose);
  });
}

// Refuses what is too large before it is sent, and names the limit that the sender can act on.

import { formatSize } from '../../protocol/size.js';
import { ReadonceError } from '../errors.js';
import type { Source } from '../streams/source.js';
import { type Connection, call, type Limits, locate, parseJsonResponse } from '../transport/calls.js';

export async function limitsOf(connection: Connection, signal: AbortSignal | undefined): Promise<Limits> {
  if (connection.limits) return connection.limits;
  const parse = (text: string) =>
    parseJsonResponse<Limits>(text, (limits) => typeof limits.max_secret_bytes === 'number');
  return call(connection, locate(connection.url, 'limits'), { signal }, parse);
}

function tooLarge(size: number | undefined, limit: number): ReadonceError {
  const exactly = (bytes: number): string => `${formatSize(bytes)} (${bytes} bytes)`;
  const what = size === undefined ? 'The secret is too large' : `The secret is ${exactly(size)}`;
  return new ReadonceError('too_large', `${what}. This server's limit is ${exactly(limit)}. Nothing was stored.`, {
    limit,
    status: 413,
  });
}

/** Throws at once if the size is known, and otherwise at the first byte over the limit. */
export function limitedTo(limit: number, source: Source): Source {
  if (source.size !== undefined && source.size > limit) throw tooLarge(source.size, limit);
  async function* chunks(): AsyncGenerator<Uint8Array> {
    let seen = 0;
    for await (const chunk of source.chunks) {
      seen += chunk.length;
      if (seen > limit) throw tooLarge(undefined, limit);
      yield chunk;
    }
  }
  return { ...source, chunks: chunks() };
}

// Refuses what is too large before it is sent, and names the limit that the sender can act on.
import { isError, ReadonceError } from '../errors.js';
import { formatSize } from '../rules/size.js';
import type { Source } from '../streams/source.js';
import { type Connection, call, type Limits, locate, parseJsonResponse } from '../transport/calls.js';

/** The highest limit that a server without `GET /limits` can have. */
export const MAX_UNKNOWN_LIMIT_BYTES = 64 * 1024 * 1024;

/**
 * Returns undefined if the server doesn't say: it is of an earlier release, or a proxy passes only the routes that it
 * knows.
 */
export async function limitsOf(connection: Connection, signal: AbortSignal | undefined): Promise<Limits | undefined> {
  if (connection.limits) return connection.limits;
  const parse = (text: string) =>
    parseJsonResponse<Limits>(text, (limits) => typeof limits.max_secret_bytes === 'number');
  try {
    return await call(connection, locate(connection.url, 'limits'), { signal }, parse);
  } catch (error) {
    if (isError(error, 'not_found', 'unexpected_answer')) return undefined;
    throw error;
  }
}

function tooLarge(size: number | undefined, limit: number, words = "This server's limit is"): ReadonceError {
  const exactly = (bytes: number): string => `${formatSize(bytes)} (${bytes} bytes)`;
  const what = size === undefined ? 'The secret is too large' : `The secret is ${exactly(size)}`;
  return new ReadonceError('too_large', `${what}. ${words} ${exactly(limit)}. Nothing was stored.`, {
    limit,
    status: 413,
  });
}

/** Throws at once if the size is known, and otherwise at the first byte over the limit. */
export function limitedTo(serverLimit: number | undefined, source: Source): Source {
  const limit = serverLimit ?? MAX_UNKNOWN_LIMIT_BYTES;
  const words =
    serverLimit === undefined
      ? "This server doesn't tell its limit, which is 10 MiB by default and at most"
      : undefined;
  if (source.size !== undefined && source.size > limit) throw tooLarge(source.size, limit, words);
  async function* chunks(): AsyncGenerator<Uint8Array> {
    let seen = 0;
    for await (const chunk of source.chunks) {
      seen += chunk.length;
      if (seen > limit) throw tooLarge(undefined, limit, words);
      yield chunk;
    }
  }
  return { ...source, chunks: chunks() };
}

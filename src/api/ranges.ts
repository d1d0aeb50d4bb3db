// The part of a secret that a read asks for, by `Range` (RFC 9110, section 14) or by `?offset=` and `?length=`.
import type { Exchange } from '../http/exchange.js';
import { invalid, invalidField } from '../http/problems.js';
import type { ReadRequest } from '../secrets/read.js';

const NO_SECOND_RANGE =
  "length can't be used on this server, whose RETRY_WINDOW is 0: the rest of the secret could never be fetched. " +
  'This request spent nothing. Read it in one request.';

/** `range` is absent if the request names none, or one that has to be ignored. */
export type RequestedRange = Pick<ReadRequest, 'range' | 'onlyRepeats'>;

/**
 * RFC 9110 lets a server ignore a range. We ignore one that is invalid, counts from the end or is one of several, and
 * send the whole secret.
 */
export function parseRangeHeader(header = ''): RequestedRange {
  const specs = (/^bytes=(.*)$/is.exec(header)?.[1] ?? '').split(',').flatMap((spec) => spec.trim() || []);
  const onlyRepeats = specs.some((spec) => /^0*[1-9]/.test(spec));
  const [, first, last] = /^(\d+)-(\d*)$/.exec(specs.join()) ?? [];
  if (first === undefined || (last && Number(last) < Number(first))) return { onlyRepeats };
  return { onlyRepeats, range: { start: Number(first), end: last ? Number(last) + 1 : undefined } };
}

function byteCountIn({ request }: Exchange, name: string, min: number): number | undefined {
  const text = request.query(name);
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= min) return Number(text);
  throw invalidField(name, `must be a whole number of bytes, at least ${min}.`);
}

export function requestedRange(exchange: Exchange): RequestedRange {
  const { method, headers } = exchange.incoming;
  const fromHeader = parseRangeHeader(headers.range);
  const offset = byteCountIn(exchange, 'offset', 0);
  const length = byteCountIn(exchange, 'length', 1);
  const start = offset ?? 0;
  if (length !== undefined && start === 0 && exchange.services.secrets.retryWindow === 0)
    throw invalid(NO_SECOND_RANGE);
  const onlyRepeats = fromHeader.onlyRepeats || start > 0;
  if (offset !== undefined || length !== undefined) {
    return { onlyRepeats, range: { start, end: length === undefined ? undefined : start + length } };
  }
  // Range is defined only for GET. If-Range never matches, since our responses have neither ETag nor Last-Modified.
  return method === 'GET' && !('if-range' in headers) ? fromHeader : { onlyRepeats };
}

import type { Context } from '../http/context.js';
import { readerKey } from '../http/credentials.js';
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

function byteCountIn(c: Context, name: string, min: number): number | undefined {
  const text = c.req.query(name);
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= min) return Number(text);
  throw invalidField(name, `must be a whole number of bytes, at least ${min}.`);
}

function requestedRange(c: Context, retryWindow: number): RequestedRange {
  const { method, headers } = c.env.incoming;
  const fromHeader = parseRangeHeader(headers.range);
  const offset = byteCountIn(c, 'offset', 0);
  const length = byteCountIn(c, 'length', 1);
  const start = offset ?? 0;
  if (length !== undefined && start === 0 && retryWindow === 0) throw invalid(NO_SECOND_RANGE);
  const onlyRepeats = fromHeader.onlyRepeats || start > 0;
  if (offset !== undefined || length !== undefined) {
    return { onlyRepeats, range: { start, end: length === undefined ? undefined : start + length } };
  }
  // Range is defined only for GET. If-Range never matches, since our responses have neither ETag nor Last-Modified.
  return method === 'GET' && !('if-range' in headers) ? fromHeader : { onlyRepeats };
}

export type ReadMode = Pick<ReadRequest, 'readerKey' | 'confirms' | 'range' | 'onlyRepeats' | 'streams' | 'resumes'> & {
  raw: boolean;
};

const ONLY_RAW = /^application\/octet-stream\s*(;[^,]*)?$/i;
const ALSO_RAW = /(^|,)\s*application\/octet-stream\s*(;(?![^,]*\bq=0(\.0*)?\s*(,|;|$))|,|$)/i;

function flag(c: Context, name: string): boolean {
  const value = c.req.query(name) ?? 'false';
  if (value !== 'true' && value !== 'false') throw invalidField(name, 'must be true or false.');
  return value === 'true';
}

export function readModeOf(c: Context, retryWindow: number): ReadMode {
  const { accept = '', 'idempotency-key': given } = c.env.incoming.headers;
  const key = readerKey(given);
  const { range, onlyRepeats: startsLater } = requestedRange(c, retryWindow);
  const onlyRepeats = flag(c, 'only_repeat') || startsLater;
  if (!key) return { raw: ONLY_RAW.test(accept), onlyRepeats };
  const confirms = flag(c, 'confirm');
  // For compatibility, a client that also accepts JSON gets JSON, unless it uses `confirm`, which only clients that
  // know the raw response do.
  const raw = ONLY_RAW.test(accept) || (confirms && ALSO_RAW.test(accept));
  if (!raw) return { raw, readerKey: key, confirms, onlyRepeats };
  return {
    raw,
    readerKey: key,
    confirms,
    range,
    onlyRepeats,
    resumes: true,
    streams: !flag(c, 'in_memory'),
  };
}

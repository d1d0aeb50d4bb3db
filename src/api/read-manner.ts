// How a reader wants its secret, by the request's headers and query.
import { readerKey } from '../http/credentials.js';
import type { Exchange } from '../http/exchange.js';
import { invalid } from '../http/problems.js';
import type { ReadRequest } from '../secrets/read.js';

export type Manner = Pick<ReadRequest, 'readerKey' | 'confirms' | 'range' | 'streams' | 'resumes'> & { raw: boolean };

const ONLY_RAW = /^application\/octet-stream\s*(;[^,]*)?$/i;
const ALSO_RAW = /(^|,)\s*application\/octet-stream\s*(;(?![^,]*\bq=0(\.0*)?\s*(,|;|$))|,|$)/i;

function flag({ request }: Exchange, name: string): boolean {
  const value = request.query(name) ?? 'false';
  if (value !== 'true' && value !== 'false') throw invalid(`${name} must be true or false.`);
  return value === 'true';
}

export function parseRangeHeader(header = ''): Manner['range'] {
  // As HTTP allows, a range of another form is ignored, unless that could spend a view for a reader who only wants the rest.
  const [, first, last] = /^bytes=\s*(\d+)-(\d*)\s*(,|$)/i.exec(header) ?? [];
  if (first === undefined) return undefined;
  const start = Number(first);
  return { start, end: last && Number(last) >= start ? Number(last) + 1 : undefined };
}

function rangeOf({ incoming, request }: Exchange): Manner['range'] {
  if (incoming.method === 'GET') return parseRangeHeader(incoming.headers.range);
  const offset = request.query('offset');
  if (offset === undefined) return undefined;
  if (!/^\d+$/.test(offset)) throw invalid('offset must be a whole number of bytes.');
  return { start: Number(offset) };
}

export function mannerOf(exchange: Exchange): Manner {
  const { accept = '', 'idempotency-key': given } = exchange.incoming.headers;
  const key = readerKey(given);
  if (!key) return { raw: ONLY_RAW.test(accept) };
  const confirms = flag(exchange, 'confirm');
  // A client that accepts JSON too has always got JSON, unless it shows by confirming that it knows the raw answer.
  const raw = ONLY_RAW.test(accept) || (confirms && ALSO_RAW.test(accept));
  if (!raw) return { raw, readerKey: key, confirms };
  return {
    raw,
    readerKey: key,
    confirms,
    range: rangeOf(exchange),
    resumes: true,
    streams: !flag(exchange, 'in_memory'),
  };
}

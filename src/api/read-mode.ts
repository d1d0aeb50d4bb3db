// Determines from a request's headers and query in which form the reader wants the secret.
import { readerKey } from '../http/credentials.js';
import type { Exchange } from '../http/exchange.js';
import { invalidField } from '../http/problems.js';
import type { ReadRequest } from '../secrets/read.js';
import { requestedRange } from './ranges.js';

export type ReadMode = Pick<ReadRequest, 'readerKey' | 'confirms' | 'range' | 'onlyRepeats' | 'streams' | 'resumes'> & {
  raw: boolean;
};

const ONLY_RAW = /^application\/octet-stream\s*(;[^,]*)?$/i;
const ALSO_RAW = /(^|,)\s*application\/octet-stream\s*(;(?![^,]*\bq=0(\.0*)?\s*(,|;|$))|,|$)/i;

function flag({ request }: Exchange, name: string): boolean {
  const value = request.query(name) ?? 'false';
  if (value !== 'true' && value !== 'false') throw invalidField(name, 'must be true or false.');
  return value === 'true';
}

export function readModeOf(exchange: Exchange): ReadMode {
  const { accept = '', 'idempotency-key': given } = exchange.incoming.headers;
  const key = readerKey(given);
  const { range, onlyRepeats } = requestedRange(exchange);
  if (!key) return { raw: ONLY_RAW.test(accept), onlyRepeats };
  const confirms = flag(exchange, 'confirm');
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
    streams: !flag(exchange, 'in_memory'),
  };
}

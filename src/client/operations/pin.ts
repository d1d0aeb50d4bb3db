import { parseKey } from '../sealing/opening.js';
import { type Connection, call, locate, toJson, withField } from '../transport/calls.js';
import type { PinSent, Readable, RequestOptions } from '../types.js';
import { explainKey, targetOf } from './target.js';

export async function sendPin(
  connection: Connection,
  given: string | Readable,
  { signal }: RequestOptions = {},
): Promise<PinSent> {
  const link = targetOf(connection, given);
  const key = await parseKey(link.key);
  const init = { method: 'POST', body: toJson({ code: link.code, key_proof: key?.proof }), signal };
  // This isn't retried. A repeat would send a second mail, invalidate the first PIN, and use up one of the hour's five.
  const once = { ...connection, retryForMs: 0 };
  const url = locate(link.url, 'secrets', link.id, 'pin');
  return call(once, url, init, withField<PinSent>('sent_to')).catch((error) => explainKey(error, link));
}

// For commands that make one request for each of many secrets, and so have to sit out the rate limit.
import type { Connection } from '../client/transport/calls.js';
import { isTransient, withRetries } from '../client/transport/retry.js';
import { isError } from '../protocol/errors.js';
import { showStatusLine, tell } from './terminal.js';

const LOG_EVERY = 100;

/** Runs one request, and repeats it after a transient failure. It is given a connection that makes no retries. */
export type Patient = <T>(connection: Connection, request: (once: Connection) => Promise<T>) => Promise<T>;

/** The signal ends a wait, but not a request that is under way, since its response would be lost. */
export function patience(signal?: AbortSignal): Patient {
  // Until the server has answered once, a failure more likely means a wrong URL than an outage.
  let answered = false;
  function retryIf(error: unknown, underWay: boolean): boolean {
    return !signal?.aborted && isTransient(error, underWay);
  }
  return (connection, request) =>
    withRetries(connection, { signal, retryIf, underWay: () => answered }, async () => {
      signal?.throwIfAborted();
      try {
        const result = await request({ ...connection, retryForMs: 0 });
        answered = true;
        return result;
      } catch (error) {
        if (isError(error, 'rate_limited')) {
          answered = true;
          tell(`Waiting ${error.retryAfter ?? 'a few'} s for the server's rate limit.`);
        }
        throw error;
      }
    });
}

/** A terminal gets a status line, and a log gets a line now and then. */
export function showCount(verb: string, done: number, total: number): void {
  const line = `${verb} ${done} of ${total}.`;
  if (process.stderr.isTTY) showStatusLine(line);
  else if (done % LOG_EVERY === 0 && done < total) tell(line);
}

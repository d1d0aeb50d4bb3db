import { isError } from '../../../client/errors.js';
import { status } from '../../../client/operations/receipts.js';
import type { Managed, Status } from '../../../client/types.js';
import { connection, facts } from '../page.js';

const SLOWEST_POLL_MS = 120_000;
/** The most that a secret's size adds to its reader's window. */
const MOST_ALLOWANCE_MS = 86_400_000;

type Report = (status: Status | undefined) => void;

/** Whether a reader may yet confirm that it arrived. Some never do: curl doesn't. */
function awaitsArrival({ views, received = views, last_read_at }: Status): boolean {
  const latest = Date.parse(last_read_at ?? '') + facts.resumeWindow * 1000 + MOST_ALLOWANCE_MS;
  return received < views && Date.now() < latest;
}

/** Gives the status, or the one before if the server is away, or nothing if there is no receipt. */
async function look(secret: Managed, before: Status, report: Report): Promise<Status | undefined> {
  try {
    const now = await status(connection, secret);
    report(now);
    return now;
  } catch (error) {
    if (!isError(error, 'not_found')) return before;
    report(undefined);
    return undefined;
  }
}

/** Events end with the secret, and a confirmation comes later. So this asks, ever less often. */
function pollForArrival(secret: Managed, known: Status, pollMs: number, report: Report): void {
  if (!awaitsArrival(known)) return;
  setTimeout(async () => {
    const now = await look(secret, known, report);
    if (now) pollForArrival(secret, now, Math.min(pollMs * 1.25, SLOWEST_POLL_MS), report);
  }, pollMs);
}

/**
 * Reports each status after `known`, and nothing if there is no receipt. Over a WebSocket, since event streams would
 * use up a browser's six connections. Where a proxy lets none through, it polls.
 */
export function watch(secret: Managed, known: Status, pollMs: number, report: Report): void {
  if (known.state !== 'pending') {
    pollForArrival(secret, known, pollMs, report);
    return;
  }
  const url = `${connection.url.replace('http', 'ws')}/secrets/${secret.id}/events`;
  const socket = new WebSocket(url, ['readonce.v1', `bearer.${secret.manage_token}`]);
  socket.onmessage = ({ data }) => report(JSON.parse(data));
  socket.onclose = async () => {
    const now = await look(secret, known, report);
    if (now) setTimeout(() => watch(secret, now, pollMs, report), now.state === 'pending' ? pollMs : 0);
  };
}

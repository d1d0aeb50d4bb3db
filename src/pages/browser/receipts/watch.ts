// Keeps a receipt's state current. Changes arrive over a WebSocket, because event streams would use up a browser's six
// connections to a host. The page also polls in three cases: if a proxy blocks WebSockets; after the final state, when
// the server ends the events; and occasionally while a socket is open, since a browser doesn't notice a dead
// connection.

import { status } from '../../../client/operations/receipts.js';
import { isError } from '../../../protocol/errors.js';
import type { Managed } from '../../../protocol/types.js';
import { isOpen } from '../../views/status.js';
import { type Flow, startFlow } from '../flow.js';
import { connection } from '../page.js';
import { nextReceipt, type Receipt, type ReceiptEvent } from './state.js';

/** How much longer than `pollMs` the longest pause between two polls is. */
const EXTRA_PAUSE_MS = 13_000;
const BACKOFF = 1.25;

export interface Watched extends Flow<Receipt, ReceiptEvent> {
  /** Fetches the status now, and resolves once the state has been updated. */
  refresh(): Promise<void>;
}

function mayChange({ contact, status }: Receipt): boolean {
  return contact === 'live' ? isOpen(status) : contact !== 'missing';
}

async function ask(secret: Managed): Promise<ReceiptEvent> {
  try {
    return { type: 'status', status: await status(connection, secret), at: Date.now() };
  } catch (error) {
    return { type: isError(error, 'not_found') ? 'missing' : 'unreachable' };
  }
}

export function watch(
  secret: Managed,
  initial: Receipt,
  pollMs: number,
  draw: (receipt: Receipt, before?: Receipt) => void,
): Watched {
  const flow = startFlow(initial, nextReceipt, draw);
  const longestPause = pollMs + EXTRA_PAUSE_MS;
  let socket: WebSocket | undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;
  let pauseAfterEnd = pollMs;
  let polls = 0;
  let newestPoll: Promise<void> | undefined;

  function nextPause(): number {
    const { state, open_until } = flow.state().status;
    if (state === 'pending') return socket ? longestPause : pollMs;
    pauseAfterEnd = Math.min(pauseAfterEnd * BACKOFF, longestPause);
    const untilClosed = Date.parse(open_until ?? '') - Date.now();
    return untilClosed > 0 ? Math.min(pauseAfterEnd, untilClosed) : pauseAfterEnd;
  }

  function schedule(): void {
    clearTimeout(timer);
    if (mayChange(flow.state())) timer = setTimeout(check, nextPause());
  }

  function refresh(): Promise<void> {
    newestPoll = poll(++polls);
    return newestPoll;
  }

  async function poll(serial: number): Promise<void> {
    const event = await ask(secret);
    // Only the result of the newest poll is used, so a caller of this poll has to wait for that one.
    if (serial !== polls) return newestPoll;
    flow.dispatch(event);
    if (event.type !== 'status') {
      socket?.close();
      socket = undefined;
    }
    schedule();
  }

  function listen(): void {
    const url = `${connection.url.replace('http', 'ws')}/secrets/${secret.id}/events`;
    const opened = new WebSocket(url, ['readonce.v1', `bearer.${secret.manage_token}`]);
    opened.onmessage = ({ data }) => flow.dispatch({ type: 'status', status: JSON.parse(data), at: Date.now() });
    opened.onclose = () => {
      if (socket !== opened) return;
      socket = undefined;
      void refresh();
    };
    socket = opened;
    schedule();
  }

  function check(): void {
    if (flow.state().status.state === 'pending' && !socket) listen();
    else void refresh();
  }

  const refreshIfNeeded = (): unknown => mayChange(flow.state()) && !document.hidden && refresh();
  for (const type of ['online', 'offline', 'visibilitychange']) addEventListener(type, refreshIfNeeded);
  if (mayChange(initial)) check();
  return { ...flow, refresh };
}

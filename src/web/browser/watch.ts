import { isError } from '../../client/errors.js';
import { status } from '../../client/operations/receipts.js';
import type { Managed, Status } from '../../client/types.js';
import { connection } from './page.js';

/**
 * Reports each status until the final one, and nothing if there is no receipt. Over a WebSocket, since event streams
 * would use up a browser's six connections. Where a proxy lets none through, it polls.
 */
export function watch(secret: Managed, pollMs: number, report: (status: Status | undefined) => void): void {
  const url = `${connection.url.replace('http', 'ws')}/secrets/${secret.id}/events`;
  const socket = new WebSocket(url, ['readonce.v1', `bearer.${secret.manage_token}`]);
  socket.onmessage = ({ data }) => report(JSON.parse(data));
  socket.onclose = async ({ code }) => {
    if (code === 1000) return;
    try {
      const now = await status(connection, secret);
      report(now);
      if (now.state !== 'pending') return;
    } catch (error) {
      if (isError(error, 'not_found')) return report(undefined);
    }
    setTimeout(() => watch(secret, pollMs, report), pollMs);
  };
}

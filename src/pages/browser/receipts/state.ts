// What a page knows about one secret, and how current that is. The receipt and each row of Recent have one such state.

import { progress } from '../../../protocol/progress.js';
import type { Status } from '../../../protocol/types.js';
import { isOpen } from '../../views/status.js';

export interface Receipt {
  /** `checking` means that the status comes from storage. `missing` means that the server has no such receipt. */
  contact: 'checking' | 'live' | 'reconnecting' | 'missing';
  status: Status;
  /** When the server last gave this status. */
  heardAt: number;
  /** A revoke or a change of expiry is under way. */
  isSending: boolean;
  problem?: unknown;
}

export type ReceiptEvent =
  | { type: 'status'; status: Status; at: number }
  | { type: 'unreachable' }
  | { type: 'missing' }
  | { type: 'send' }
  | { type: 'extended' }
  | { type: 'revoked' }
  | { type: 'failed'; problem: unknown };

/** Responses can arrive out of order, and an older status must not replace a newer one. */
function isOlder(incoming: Status, known: Status): boolean {
  if (known.state !== incoming.state) return known.state !== 'pending';
  if (known.stopped_at && !incoming.stopped_at) return true;
  return progress(incoming) < progress(known);
}

export function nextReceipt(receipt: Receipt, event: ReceiptEvent): Receipt {
  const { status } = receipt;
  const { downloading: _, ...stopped } = status;
  switch (event.type) {
    case 'status': {
      if (isOlder(event.status, status)) return { ...receipt, contact: 'live' };
      // A secret that nobody can fetch never opens again.
      const incoming = status.open_until === null ? { ...event.status, open_until: null } : event.status;
      // A revoke whose response was lost may have succeeded, and then its error no longer applies.
      const problem = isOpen(incoming) ? receipt.problem : undefined;
      return { ...receipt, contact: 'live', status: incoming, heardAt: event.at, problem };
    }
    case 'unreachable':
      return { ...receipt, contact: 'reconnecting' };
    case 'missing':
      return { ...receipt, contact: 'missing' };
    case 'send':
      return receipt.isSending ? receipt : { ...receipt, isSending: true, problem: undefined };
    case 'extended':
      return { ...receipt, contact: 'checking', isSending: false };
    case 'revoked':
      // The final state isn't known until the next status arrives.
      return { ...receipt, contact: 'checking', status: { ...stopped, open_until: null }, isSending: false };
    case 'failed':
      return { ...receipt, contact: 'checking', isSending: false, problem: event.problem };
  }
}

// The shape of an audit entry. It is apart from the SQL, because the command formats entries too.
import type { AuditEntry } from '../../protocol/types.js';

/** An entry as the server holds it. The client gets its time as text. */
export type Entry = Omit<AuditEntry, 'time'> & { time: Date };

/** The columns that are read from `audit_entries`, in their order in CSV. The compiler checks that none is missing. */
export const ENTRY_FIELDS: string[] = Object.keys({
  id: true,
  time: true,
  type: true,
  secret_id: true,
  creator: true,
  reference: true,
  reader_email: true,
  actor: true,
  subject: true,
  client_address: true,
  user_agent: true,
  request_id: true,
  reason: true,
  limit_reached: true,
} satisfies Record<keyof AuditEntry, true>);

// `readonce forget`: removes an address from every table but the blocks, which have to keep matching it.

import { patternFor, revokeAllAsOperator } from '../../access/list.js';
import type { Database } from '../../db/database.js';
import type { Fragment } from '../../db/fragments.js';
import { numberEntries } from '../../events/audit/entries.js';
import { pinCounterOf } from '../../events/mailboxes.js';
import { auditName } from '../../secrets/events.js';
import { isName, mailboxOf, type NameColumn, spellingsOf } from '../../secrets/names.js';

const NAME_COLUMNS: Record<string, NameColumn[]> = {
  secrets: ['creator', 'reader_email', 'notify_email'],
  notify_outbox: ['creator', 'reader_email'],
  // The inbox is updated first, so that an entry that moves from there to audit_entries in the meantime isn't missed.
  audit_inbox: ['creator', 'reader_email', 'actor', 'subject'],
  audit_entries: ['creator', 'reader_email', 'actor', 'subject'],
};

export interface Forgotten {
  revoked: number;
  /** How many values were removed. */
  removed: number;
}

export async function forget(db: Database, address: string): Promise<Forgotten> {
  const { sql, run } = db;
  let revoked = 0;
  for (const filters of [{ creator: address }, { readerEmail: address }]) {
    const result = await revokeAllAsOperator(db, filters);
    revoked += result.revoked + result.stopped;
  }

  // Match only the whole address. Forgetting ann@example.com must leave joann@example.com and ann@example.com.au
  // unchanged.
  const inText = `(?<![\\w.+-])(?:${spellingsOf(address).map(patternFor).join('|')})(?![\\w-]|\\.\\w)`;
  const statements: Fragment[] = [
    sql`delete from notify_mailboxes where mailbox in (${mailboxOf(address)}, ${pinCounterOf(address)})`,
  ];
  for (const [table, columns] of Object.entries(NAME_COLUMNS)) {
    if (table === 'notify_outbox')
      statements.push(sql`delete from notify_outbox where ${isName(sql, 'address', address)}`);
    if (columns.includes('actor')) {
      // If this person was the caller, the IP address and the user agent are their personal data too.
      statements.push(sql`
        update ${sql(table)} set client_address = null, user_agent = null
        where ${isName(sql, 'actor', address)} or (type = 'session.refused' and ${isName(sql, 'subject', address)})`);
    }
    for (const column of columns) {
      statements.push(sql`update ${sql(table)} set ${sql(column)} = null where ${isName(sql, column, address)}`);
    }
    statements.push(sql`
      update ${sql(table)} set reference = regexp_replace(reference, ${inText}, '[forgotten]', 'g')
      where reference ~ ${inText}`);
  }

  let removed = 0;
  for (const statement of statements) removed += (await run(statement)).count;
  await auditName(db, undefined, { type: 'name.forgotten' });
  await numberEntries(db);
  return { revoked, removed };
}

// A creator's name is an address or the name of an API key. Addresses match whatever the case of their ASCII letters,
// and other names match exactly.
import type { Sql } from 'postgres';
import type { Fragment } from '../db/fragments.js';

/** Only ASCII is lowered, because `toLowerCase` would turn the Kelvin sign into a k, and one address into another. */
export function canonicalName(name: string): string {
  return name.includes('@') ? name.replace(/[A-Z]/g, (letter) => letter.toLowerCase()) : name;
}

/** Removes the case, +tag and dots from an address, since many such variants can reach the same mailbox. */
export function mailboxOf(address: string): string {
  return address.toLowerCase().replace(/\+[^@]*|\.(?=.*@)/g, '');
}

export type NameColumn = 'creator' | 'reader_email' | 'notify_email' | 'address' | 'actor' | 'subject';

/** A condition on a column of names. Indexes are built on the same expression, so it must not change. */
export function isName(sql: Sql, column: NameColumn, name: string): Fragment {
  const canonical = `case when ${column} like '%@%' then lower(${column} collate "C") else ${column} end`;
  return sql`(${sql.unsafe(`${column} is not null and ${canonical}`)} = ${canonicalName(name)})`;
}

// A creator's name is an email address or the name of an API key. Addresses are compared case-insensitively in ASCII,
// with an international domain in Punycode, and other names exactly.
import { domainToUnicode } from 'node:url';
import type { Sql } from 'postgres';
import type { Fragment } from '../db/fragments.js';
import { withAsciiDomain } from '../protocol/address.js';

/**
 * Lowercases only ASCII, because `toLowerCase` maps the Kelvin sign to k, which would merge two different addresses.
 */
export function canonicalName(name: string): string {
  return name.includes('@') ? withAsciiDomain(name).replace(/[A-Z]/g, (letter) => letter.toLowerCase()) : name;
}

/** The canonical name, and that name with its domain in Unicode, as release 1.3 stored it. */
export function spellingsOf(name: string): string[] {
  const canonical = canonicalName(name);
  const inUnicode = canonical.replace(/(?<=@)[^@]*$/, domainToUnicode);
  // Malformed Punycode can decode to someone else's domain.
  return inUnicode !== canonical && canonicalName(inUnicode) === canonical ? [canonical, inUnicode] : [canonical];
}

/** Removes the case, +tag and dots from an address, since many such variants can reach the same mailbox. */
export function mailboxOf(address: string): string {
  return address.toLowerCase().replace(/\+[^@]*|\.(?=.*@)/g, '');
}

export type NameColumn = 'creator' | 'reader_email' | 'notify_email' | 'address' | 'actor' | 'subject';

/** An SQL condition that `column` holds `name`. Indexes are built on this expression, so it must not change. */
export function isName(sql: Sql, column: NameColumn, name: string): Fragment {
  const canonical = `case when ${column} like '%@%' then lower(${column} collate "C") else ${column} end`;
  return sql`(${sql.unsafe(`${column} is not null and ${canonical}`)} in ${sql(spellingsOf(name))})`;
}

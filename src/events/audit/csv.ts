// Formats audit entries as CSV, for the command and the page.
import { stringify } from 'csv-stringify/sync';
import { ENTRY_FIELDS } from './entry.js';

/**
 * Prevents formula injection inside a value. A spreadsheet that splits at semicolons or tabs starts a new cell there,
 * and ignores the quotes because they are then in the middle of a cell. `escape_formulas` covers only a value's start.
 */
function escapeInnerFormulas(value: string): string {
  return value.replace(/[;\t\r\n](?=[ "]*[=+\-@＝＋－＠])/g, "$&'");
}

/** A value that a spreadsheet would take for a formula gets an apostrophe before it. */
export function entriesAsCsv(entries: object[], { header }: { header: boolean }): string {
  return stringify(entries, {
    columns: ENTRY_FIELDS,
    header,
    record_delimiter: 'windows',
    escape_formulas: true,
    // Some spreadsheets also split at a semicolon or a tab, and start a new row at a lone line feed.
    quoted_match: /[;\t\r\n]/,
    cast: { string: escapeInnerFormulas, boolean: String, date: (time) => time.toISOString() },
  });
}

// Formats audit entries as CSV, for the command and the page.
import { stringify } from 'csv-stringify/sync';
import { WITHOUT_FORMULAS } from '../../protocol/csv.js';
import { ENTRY_FIELDS } from './entry.js';

export function entriesAsCsv(entries: object[], { header }: { header: boolean }): string {
  return stringify(entries, {
    ...WITHOUT_FORMULAS,
    columns: ENTRY_FIELDS,
    header,
    cast: { ...WITHOUT_FORMULAS.cast, boolean: String, date: (time) => time.toISOString() },
  });
}

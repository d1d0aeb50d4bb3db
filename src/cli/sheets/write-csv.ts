// Writes the rows of `send --csv` and `status --csv`.
import { stringify } from 'csv-stringify/sync';
import { WITHOUT_FORMULAS } from '../../protocol/csv.js';

export function asCsv(rows: string[][], { separator = ',', bom = false } = {}): string {
  // Where Excel saves with semicolons, it also expects them. It doesn't split a .csv file at tabs.
  return stringify(rows, { ...WITHOUT_FORMULAS, bom, delimiter: separator === ';' ? ';' : ',' });
}

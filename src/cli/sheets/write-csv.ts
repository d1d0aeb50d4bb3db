// Writes CSV that a spreadsheet opens without running a formula.
import { stringify } from 'csv-stringify/sync';

/**
 * A spreadsheet that expects another separator starts a new cell in the middle of ours, and `escape_formulas` covers
 * only a cell's start.
 */
const escapeInnerFormulas = (cell: string): string => cell.replace(/[,;\t\r\n](?=[ "]*[=+\-@＝＋－＠])/g, "$&'");

/** Cells that were read from such a file are written unchanged. */
export function asCsv(rows: string[][], { separator = ',', bom = false } = {}): string {
  return stringify(rows, {
    bom,
    // Where Excel saves with semicolons, it also expects them. It doesn't split a .csv file at tabs.
    delimiter: separator === ';' ? ';' : ',',
    record_delimiter: 'windows',
    escape_formulas: true,
    quoted_match: /[,;\t\r\n]/,
    cast: { string: escapeInnerFormulas },
  });
}

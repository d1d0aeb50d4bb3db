// How to write CSV that a spreadsheet opens without running a formula.
import type { Options } from 'csv-stringify/sync';

/**
 * A spreadsheet that expects another separator starts a new cell in the middle of ours, and ignores the quotes there.
 * `escape_formulas` covers only a cell's start.
 */
const escapeInnerFormulas = (cell: string): string => cell.replace(/[,;\t\r\n](?=[ "]*[=+\-@＝＋－＠])/g, "$&'");

/** Puts an apostrophe before whatever could be taken for a formula. Cells that were read from such a file stay as they are. */
export const WITHOUT_FORMULAS = {
  record_delimiter: 'windows',
  escape_formulas: true,
  // Some spreadsheets split at any of these separators, and start a new row at a lone line feed.
  quoted_match: /[,;\t\r\n]/,
  cast: { string: escapeInnerFormulas },
} satisfies Options;

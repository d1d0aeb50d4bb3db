// Turns the rows of a spreadsheet into the secrets to send, and refuses a row that might be misread.

import { parseAddress } from '../../protocol/address.js';
import { MAX_REFERENCE_LENGTH } from '../../protocol/limits.js';
import { Failure } from '../exit.js';
import { tell } from '../terminal.js';
import { LINK_COLUMNS } from './links-file.js';
import { badRow, columnsNamed, MAX_TITLE_LINES, type Row, readSheet, type Sheet } from './read-csv.js';

const MAX_MEGABYTES = 20;
const SECRET_COLUMNS = ['secret', 'password'];

export interface ColumnOptions {
  secretColumn?: string[];
  readerColumn?: string;
  referenceColumn?: string;
}

/** Its `cells` leave out the secret ones. */
export interface Entry extends Row {
  secret: string;
  reader: string | undefined;
  reference: string | undefined;
}

export interface Entries extends Sheet {
  rows: Entry[];
}

function columnOf({ name, header }: Sheet, names: string[]): number {
  const [at, other] = columnsNamed(header.cells, names);
  if (at !== undefined && other === undefined) return at;
  const wanted = names.map((column) => JSON.stringify(column)).join(' or ');
  const fault = at === undefined ? `no column named ${wanted}.` : `several columns named ${wanted}.`;
  const advice = names.length > 1 ? ' Choose with --secret-column.' : '';
  throw new Failure('usage', `${name} has ${fault}${advice}`);
}

/** A secret isn't trimmed, so the spaces of a file like `name, password` would become a part of each. */
function refusePadding({ name, header, rows }: Sheet, at: number): void {
  if (![/^\s/, /\s$/].some((edge) => [header, ...rows].every(({ cells }) => edge.test(cells[at] ?? '')))) return;
  throw new Failure(
    'usage',
    `Every cell in column ${at + 1} of ${name} has a space beside the separator. Remove the spaces, or only the ` +
      "header's if the others belong to the secrets.",
  );
}

/** If a title were taken for the header, another column would be sent, and the secrets would be written to the output. */
function refuseSecondHeader({ name, header, rows }: Sheet, wanted: string[][]): void {
  for (const { number, cells } of rows.slice(0, MAX_TITLE_LINES)) {
    // The real header may have another separator than the title seemed to have.
    const parts = cells.flatMap((cell) => cell.split(/[,;\t]/));
    if (!wanted.every((names) => columnsNamed(parts, names).length > 0)) continue;
    throw new Failure(
      'usage',
      `Row ${header.number} or row ${number} of ${name} could be the header. Delete the one that isn't, or rename ` +
        'the secret column and give that name with --secret-column.',
    );
  }
}

export async function readEntries(path: string, options: ColumnOptions): Promise<Entries> {
  const { secretColumn, readerColumn, referenceColumn } = options;
  const sheet = await readSheet(path, secretColumn ?? SECRET_COLUMNS, MAX_MEGABYTES);
  const { name } = sheet;
  const header = { ...sheet.header, cells: sheet.header.cells.map((cell) => cell.trim()) };
  const wanted = secretColumn?.map((column) => [column]) ?? [SECRET_COLUMNS];
  refuseSecondHeader(sheet, wanted);
  const secretsAt = [...new Set(wanted.map((names) => columnOf(sheet, names)))];
  const withoutSecrets = (cells: string[]): string[] => cells.filter((_, at) => !secretsAt.includes(at));

  const [readerAt, referenceAt] = [readerColumn, referenceColumn].map((column) =>
    column === undefined ? undefined : columnOf(sheet, [column]),
  );
  if (secretsAt.some((at) => at === readerAt || at === referenceAt)) {
    throw new Failure('usage', "A secret column can't be the reader or the reference, which are stored in the clear.");
  }
  if (columnsNamed(withoutSecrets(header.cells), LINK_COLUMNS).length > 0) {
    throw new Failure(
      'usage',
      `The output adds the columns ${LINK_COLUMNS.join(', ')}. Rename the one that ${name} has.`,
    );
  }

  function entryOf({ number, cells }: Row): Entry {
    const bad = (fault: string): Failure => badRow(name, number, fault);
    function filled(at: number): string {
      if (cells[at]?.trim()) return cells[at];
      throw bad(`has nothing in the column ${JSON.stringify(header.cells[at])}.`);
    }
    if (cells.length > 1 && cells.every((cell, at) => cell.trim() === header.cells[at]))
      throw bad('repeats the header.');
    // Such a cell may be the rest of a secret that has the separator in it. A first column is often a row's index.
    const stray = cells.findIndex((cell, at) => at > 0 && cell.trim() && !header.cells[at]);
    if (stray > 0) throw bad(`has a value in column ${stray + 1}, which has no name in the header.`);

    const reference = (referenceAt !== undefined && cells[referenceAt]?.trim()) || undefined;
    if (reference && [...reference.slice(0, 4 * MAX_REFERENCE_LENGTH)].length > MAX_REFERENCE_LENGTH) {
      throw bad(`has a reference of over ${MAX_REFERENCE_LENGTH} characters.`);
    }
    const lines = secretsAt.map((at) => (secretsAt.length > 1 ? `${header.cells[at]}: ${filled(at)}` : filled(at)));
    const reader = readerAt === undefined ? undefined : parseAddress(filled(readerAt));
    if (readerAt !== undefined && !reader) throw bad("has a reader that isn't one address, such as kim@example.com.");
    return { number, cells: withoutSecrets(cells), secret: lines.join('\n'), reader, reference };
  }

  if (sheet.rows.length === 0) throw new Failure('usage', `${name} has no rows below its header.`);
  for (const at of secretsAt) refusePadding(sheet, at);
  const rows = sheet.rows.map(entryOf);
  if (header.number > 1) tell(`The header of ${name} is row ${header.number}. What is above it isn't sent.`);
  return { ...sheet, header: { ...header, cells: withoutSecrets(header.cells) }, rows };
}

// Reads a CSV file as a spreadsheet saves it. Any cell may be a secret, so an error gives a row's number and no cell.
import { createReadStream } from 'node:fs';
import Papa from 'papaparse';
import { splitHead } from '../../client/streams/chunks.js';
import { decodeFile } from '../../protocol/text.js';
import { Failure, fileFailure } from '../exit.js';

const MAX_ROWS = 10_000;
export const MAX_TITLE_LINES = 20;
const SAMPLE_LENGTH = 64 * 1024;
const SEPARATORS = [',', ';', '\t'];

export interface Row {
  /** As a spreadsheet numbers it. */
  number: number;
  /** As many as the header has. */
  cells: string[];
}

export interface Sheet {
  /** For messages. */
  name: string;
  separator: string;
  header: Row;
  /** Without the empty ones. */
  rows: Row[];
}

const isFilled = (cell: string): boolean => cell.trim() !== '';

const spelling = (name: string): string =>
  name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_-]/g, '');

/** Returns the positions of the cells that are one of these names, ignoring case, spaces, `_` and `-`. */
export function columnsNamed(cells: string[], names: string[]): number[] {
  const wanted = names.map(spelling);
  return cells.flatMap((cell, at) => (isFilled(cell) && wanted.includes(spelling(cell)) ? at : []));
}

export function badRow(name: string, number: number, fault: string): Failure {
  return new Failure('usage', `Row ${number} of ${name} ${fault}`);
}

async function readText(path: string, name: string, maxMegabytes: number): Promise<string> {
  const maxBytes = maxMegabytes * 1_000_000;
  const { head } = await splitHead(path === '-' ? process.stdin : createReadStream(path), maxBytes + 1).catch(
    (error) => {
      throw fileFailure(`read ${name}`, error);
    },
  );
  if (head.length > maxBytes) throw new Failure('usage', `${name} is over ${maxMegabytes} MB. Split it.`);
  const text = decodeFile(head);
  if (text !== undefined) return text;
  throw new Failure(
    'usage',
    `${name} is neither UTF-8 nor UTF-16 with a byte-order mark. It may be a workbook, or in a legacy code page. ` +
      'Save it as "CSV UTF-8".',
  );
}

/**
 * Finds the line that names one of these columns, and the separator with which it does. Papa Parse's own guess only
 * counts cells, so it takes `Name, first;Password` above `Lee, Kim;x` for commas.
 */
function findHeader(text: string, names: string[]): { start: number; separator: string } | undefined {
  let alone: ReturnType<typeof findHeader>;
  let seen = 0;
  for (const { 0: line, index: start } of text.matchAll(/[^\r\n]+/g)) {
    if (!/[^\s,;"]/.test(line)) continue;
    if (seen++ > MAX_TITLE_LINES) break;
    // A column's name may have a line break in it.
    const sample = text.slice(start, start + SAMPLE_LENGTH).replaceAll('\r', '\n');
    for (const separator of SEPARATORS) {
      const [cells = []] = Papa.parse<string[]>(sample, { delimiter: separator, newline: '\n', preview: 1 }).data;
      if (columnsNamed(cells, names).length === 0) continue;
      const found = { start, separator };
      if (cells.filter(isFilled).length > 1) return found;
      // A line that says only "Secret" may be a title.
      alone ??= found;
    }
  }
  return alone;
}

/** Papa Parse expects one kind of line ending. In a file that mixes them, it would leave a CR in a secret. */
function withLineFeeds(text: string, separator: string): string {
  const quotedCellOrEnding = new RegExp(`(?<=^|[\r\n${separator}])(?:"[^"]*")+|\r\n?`, 'g');
  return text.replace(quotedCellOrEnding, (match) => (match.startsWith('"') ? match : '\n'));
}

/** The header is the first row that has one of these columns. Whatever is above it is skipped. */
export async function readSheet(path: string, columns: string[], maxMegabytes: number): Promise<Sheet> {
  const name = path === '-' ? 'standard input' : path;
  const text = await readText(path, name, maxMegabytes);
  const found = findHeader(text, columns);
  if (!found) {
    const wanted = columns.map((column) => JSON.stringify(column)).join(' or ');
    throw new Failure('usage', `${name} has no header with a column named ${wanted}.`);
  }

  const { start, separator } = found;
  const rows: Row[] = [];
  let number = text.slice(0, start).match(/\r\n?|\n/g)?.length ?? 0;
  const header: Row = { number: number + 1, cells: [] };
  function step({ data: cells, errors }: Papa.ParseStepResult<string[]>): void {
    number++;
    if (errors.length > 0) throw badRow(name, number, "has a quote that isn't closed, or isn't doubled inside a cell.");
    if (number === header.number) header.cells = cells;
    if (number === header.number || !cells.some(isFilled)) return;
    // Even an empty surplus cell may be the end of a secret that has the separator in it.
    if (cells.length > header.cells.length) {
      throw badRow(
        name,
        number,
        `has more cells than the header. Quote any cell that has ${JSON.stringify(separator)} in it.`,
      );
    }
    if (rows.push({ number, cells: header.cells.map((_, at) => cells[at] ?? '') }) > MAX_ROWS) {
      throw new Failure('usage', `${name} has over ${MAX_ROWS} rows. Split it.`);
    }
  }
  Papa.parse(withLineFeeds(text.slice(start), separator), { delimiter: separator, newline: '\n', step });
  return { name, separator, header, rows };
}

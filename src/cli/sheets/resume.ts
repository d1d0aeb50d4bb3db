// Works out which rows an earlier run has sent. Rows are matched by their cells and not by their position, because the
// input may have been sorted, corrected or added to since.
import { lstatSync } from 'node:fs';
import { EXIT, exitCode, Failure } from '../exit.js';
import { reading } from '../sending/files.js';
import { tell } from '../terminal.js';
import type { Entries, Entry } from './entries.js';
import { INTERRUPTED, LINK_COLUMNS, type LinkRow, readLinks } from './links-file.js';
import { badRow } from './read-csv.js';
import { asCsv } from './write-csv.js';

export interface Remaining {
  /** The rows of the output that have a link. */
  kept: LinkRow[];
  unsent: Entry[];
}

export function warnOfSpareSecret({ name }: Entries, { number }: Entry): void {
  tell(
    `Row ${number} of ${name} got no clear response. The server may hold a spare secret for it, whose link nobody has.`,
  );
}

async function earlierRows(path: string, { name, header }: Entries): Promise<LinkRow[]> {
  const stats = reading(path, () => lstatSync(path, { throwIfNoEntry: false }));
  if (!stats || (stats.isFile() && stats.size === 0)) return [];
  const refusal = `${path} exists, and can't be continued as the output for ${name}.`;
  if (!stats.isFile()) throw new Failure('file', `${refusal} It isn't a regular file.`);
  const links = await readLinks(path).catch((error) => {
    throw exitCode(error) === EXIT.usage ? new Failure('file', `${refusal} ${error.message}`) : error;
  });
  const expected = [...header.cells, ...LINK_COLUMNS];
  if (asCsv([links.header.cells]) === asCsv([expected]) && links.header.number === 1) return links.rows;
  throw new Failure('file', `${refusal} Its columns differ.`);
}

export async function remaining(entries: Entries, path: string): Promise<Remaining> {
  const earlier = await earlierRows(path, entries);
  const kept = earlier.filter(({ receipt }) => receipt);
  const unsent = new Set(entries.rows);
  // Cells are compared as they are written, since the output's may have gained an apostrophe.
  const alike = new Map<string, Entry[]>();
  for (const entry of entries.rows) {
    const line = asCsv([entry.cells]);
    const group = alike.get(line) ?? [];
    group.push(entry);
    alike.set(line, group);
  }
  const candidatesFor = ({ cells }: LinkRow): Entry[] => alike.get(asCsv([cells.slice(0, -LINK_COLUMNS.length)])) ?? [];

  for (const row of kept) {
    // Rows that differ only in their secret are matched in order.
    const entry = candidatesFor(row).shift();
    if (!entry) {
      const advice = 'Restore that row, or revoke its link and delete its row from the output.';
      throw badRow(path, row.number, `matches no row of ${entries.name}. ${advice}`);
    }
    unsent.delete(entry);
  }

  // The output has no secrets, so it can't show whether they have changed. Most likely the same people are to get new
  // ones, and the old links would be mailed again.
  if (unsent.size === 0) {
    throw new Failure('file', `${path} already has a link for every row. To send them again, choose a new output.`);
  }
  if (kept.length > 0)
    tell(`The rows that have a link in ${path} aren't sent again, even if their secret has changed.`);
  for (const row of earlier.filter(({ cells }) => cells.at(-1) === INTERRUPTED)) {
    const [entry] = candidatesFor(row);
    if (entry) warnOfSpareSecret(entries, entry);
  }
  return { kept, unsent: [...unsent] };
}

// `readonce status --csv`.
import { status } from '../../client/operations/receipts.js';
import { isError } from '../../protocol/errors.js';
import { patience, showCount } from '../batch.js';
import { connect, connectToLink } from '../connection.js';
import { printRows } from '../team/table.js';
import { clearStatusLine, printable } from '../terminal.js';
import { type LinkRow, readLinks } from './links-file.js';
import { columnsNamed } from './read-csv.js';
import { asCsv } from './write-csv.js';

export async function sheetStatus(path: string, { url, bom }: { url?: string | undefined; bom?: true }): Promise<void> {
  const { header, rows, separator } = await readLinks(path);
  const [expiryAt] = columnsNamed(header.cells, ['expires_at']);
  const [receiptAt = -1] = columnsNamed(header.cells, ['receipt']);
  // A `state` before the receipt came from the sender's own spreadsheet, where it may be part of an address.
  const stateAt = columnsNamed(header.cells, ['state']).findLast((at) => at > receiptAt) ?? header.cells.length;
  const placed = (cells: string[], state: string): string[] => cells.toSpliced(stateAt, 1, state);
  const patiently = patience();

  async function withState({ cells, receipt }: LinkRow): Promise<string[]> {
    if (!receipt) return placed(cells, 'not_sent');
    try {
      const connection = url ? connect(url) : connectToLink(receipt);
      const { state, expires_at } = await patiently(connection, (once) => status(once, receipt));
      return placed(expiryAt === undefined ? cells : cells.with(expiryAt, expires_at), state);
    } catch (error) {
      if (isError(error, 'not_found') && error.reason !== 'unknown_route') return placed(cells, 'not_found');
      throw error;
    }
  }

  const table = [placed(header.cells, 'state')];
  for (const row of rows) showCount('Checked', table.push(await withState(row)) - 1, rows.length);
  clearStatusLine();
  await printRows(table, (batch, first) => {
    const text = asCsv(batch, { separator, bom: first && bom });
    return process.stdout.isTTY ? printable(text) : text;
  });
}

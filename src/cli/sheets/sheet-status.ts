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
  const patiently = patience();

  async function withState({ cells, receipt }: LinkRow): Promise<string[]> {
    if (!receipt) return [...cells, 'not_sent'];
    try {
      const connection = url ? connect(url) : connectToLink(receipt);
      const { state, expires_at } = await patiently(connection, (once) => status(once, receipt));
      return [...cells.map((cell, at) => (at === expiryAt ? expires_at : cell)), state];
    } catch (error) {
      if (isError(error, 'not_found') && error.reason !== 'unknown_route') return [...cells, 'not_found'];
      throw error;
    }
  }

  const table = [[...header.cells, 'state']];
  for (const row of rows) showCount('Checked', table.push(await withState(row)) - 1, rows.length);
  clearStatusLine();
  await printRows(table, (batch, first) => {
    const text = asCsv(batch, { separator, bom: first && bom });
    return process.stdout.isTTY ? printable(text) : text;
  });
}

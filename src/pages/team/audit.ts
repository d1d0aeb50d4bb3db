// The audit trail: one secret's history, and all of it as CSV.

import { auditQuery } from '../../access/filters.js';
import { MAX_BATCH_SIZE } from '../../access/list.js';
import type { Database } from '../../db/database.js';
import { entriesAsCsv } from '../../events/audit/csv.js';
import { readEntries } from '../../events/audit/entries.js';
import { retentionInForce } from '../../events/audit/trail.js';
import { status } from '../../events/receipts.js';
import { idIn } from '../../http/context.js';
import { validate } from '../../http/input/fields.js';
import { respondInPieces } from '../../http/respond.js';
import { canonicalId } from '../../secrets/context.js';
import type { Member } from '../../secrets/manager.js';
import { filledIn } from '../forms.js';
import type { Page } from '../layout.js';
import { notice } from '../views/parts.js';
import { historyScreen } from '../views/team/history.js';
import type { Visit } from '../visit.js';

const CSV_HEADERS = {
  'content-type': 'text/csv; charset=utf-8',
  'content-disposition': 'attachment; filename="audit.csv"',
};

/** Without this, Excel reads the file in a legacy code page. */
const BYTE_ORDER_MARK = '\ufeff';

export async function showHistory({ c, caller, services, view }: Visit, formToken: string): Promise<Page> {
  const db = services.secrets.searchDb;
  const member = await services.access.requireMember(c, formToken);
  const { cursor: after, limit } = validate(auditQuery, filledIn({ cursor: c.req.query('cursor') }));
  const id = canonicalId(idIn(c));
  const receipt = id ? await status(db, caller, { id, member }) : undefined;
  const isOn = (await retentionInForce(db)) !== 'off';
  const found = id && isOn ? await readEntries(db, member, { secretId: id }, { limit: limit + 1, after }) : [];
  // Entries outlive the receipt, so either is enough.
  if (!id || (!receipt && found.length === 0)) return { ...notice(view, 'history', 'noReceipt'), status: 404 };

  const entries = found.slice(0, limit);
  const next = found.length > limit ? entries.at(-1)?.id : undefined;
  return historyScreen(view, { id, receipt, entries: isOn ? entries : undefined, next });
}

async function* trailAsCsv(db: Database, admin: Member): AsyncIterable<Buffer> {
  let after: string | undefined = '0';
  while (after) {
    const entries = await readEntries(db, admin, {}, { limit: MAX_BATCH_SIZE, after });
    const header = after === '0';
    yield Buffer.from((header ? BYTE_ORDER_MARK : '') + entriesAsCsv(entries, { header }));
    // Waiting for an empty page might never end on a busy server.
    after = entries[MAX_BATCH_SIZE - 1]?.id;
  }
}

export async function downloadTrail({ c, services, view }: Visit, formToken: string): Promise<Page | Response> {
  const db = services.secrets.searchDb;
  const admin = await services.access.requireAdmin(c, formToken);
  if ((await retentionInForce(db)) === 'off') return { ...notice(view, 'failedTitle', 'trailOff'), status: 501 };
  return respondInPieces(c, 200, CSV_HEADERS, trailAsCsv(db, admin));
}

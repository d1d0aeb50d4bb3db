// `readonce audit`.

import type { AuditEntry } from '../../client/index.js';
import * as team from '../../client/operations/team.js';
import { entriesAsCsv } from '../../events/audit/csv.js';
import { idIn } from '../manage.js';
import { printable, tell } from '../terminal.js';
import { type FilterOptions, timeFrom } from './filters.js';
import { connectAsMember } from './secrets.js';
import { asJsonLines, asTable, type Format, printRows, shortTime } from './table.js';

interface AuditOptions extends FilterOptions {
  url?: string;
  secretId?: string;
  actor?: string;
  type?: string;
  until?: string;
  cursor?: string;
  json?: true;
  csv?: true;
}

const asCsv: Format<AuditEntry> = (entries, first) => {
  const text = entriesAsCsv(entries, { header: first });
  return process.stdout.isTTY ? printable(text) : text;
};

function formatFor({ json, csv }: AuditOptions): Format<AuditEntry> {
  if (json) return asJsonLines;
  if (csv) return asCsv;
  return asTable({
    TIME: ({ time }) => shortTime(time),
    TYPE: ({ type, reason, limit_reached }) =>
      `${type}${reason ? ` (${reason})` : ''}${limit_reached ? ", further ones aren't recorded" : ''}`,
    'SECRET OR NAME': ({ secret_id, subject }) => secret_id ?? subject,
    ACTOR: ({ actor }) => actor,
    ADDRESS: ({ client_address }) => client_address,
    CREATOR: ({ creator }) => creator,
    READER: ({ reader_email }) => reader_email,
    REFERENCE: ({ reference }) => reference,
  });
}

export async function audit(options: AuditOptions): Promise<void> {
  const { secretId, creator, reader, readerEmail, actor, type, since, until, cursor } = options;
  const entries = team.audit(connectAsMember(options.url), {
    secret_id: secretId === undefined ? undefined : idIn(secretId),
    reader_email: reader ?? readerEmail,
    since: timeFrom(since),
    until: timeFrom(until),
    creator,
    actor,
    type,
    cursor,
  });
  if ((await printRows(entries, formatFor(options))) === 0) tell('No entry matches.');
}

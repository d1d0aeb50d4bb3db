// `readonce audit`.

import type { AuditEntry } from '../../client/index.js';
import * as team from '../../client/operations/team.js';
import { Failure } from '../exit.js';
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
  bom?: true;
}

async function csvFormat(bom: true | undefined): Promise<Format<AuditEntry>> {
  const { entriesAsCsv } = await import('../../events/audit/csv.js');
  return (entries, first) => {
    const text = (first && bom ? '\ufeff' : '') + entriesAsCsv(entries, { header: first });
    return process.stdout.isTTY ? printable(text) : text;
  };
}

async function formatFor({ json, csv, bom }: AuditOptions): Promise<Format<AuditEntry>> {
  if (json) return asJsonLines;
  if (csv) return csvFormat(bom);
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

const EMPTY_RANGE =
  "The range is empty, because --until isn't after --since. It excludes its own time, so for one day, give the next day's date.";

function isEmptyRange({ since, until }: AuditOptions): boolean {
  // `since` is resolved last, so that two equal ages don't differ by the time between the two calls.
  return Date.parse(timeFrom(until) ?? '') <= Date.parse(timeFrom(since) ?? '');
}

export async function audit(options: AuditOptions): Promise<void> {
  const { secretId, creator, reader, readerEmail, actor, type, since, until, cursor } = options;
  if (options.bom && !options.csv) throw new Failure('usage', '--bom needs --csv.');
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
  if ((await printRows(entries, await formatFor(options))) > 0) return;
  tell(isEmptyRange(options) ? EMPTY_RANGE : 'No entry matches.');
}

// Finds secrets by their receipts' fields, to list them or to revoke many at once.
import type { Sql } from 'postgres';
import type { Database } from '../db/database.js';
import { allOf, constant, type Fragment } from '../db/fragments.js';
import { findReceipts, type Receipt } from '../events/receipts.js';
import type { Caller, SecretContext } from '../secrets/context.js';
import { CURRENT_STATE, HAS_RECEIPT, IS_OPEN, MAY_BE_OPEN, type State } from '../secrets/life-cycle.js';
import { type Manager, type Member, mayManage } from '../secrets/manager.js';
import { isName } from '../secrets/names.js';
import { type Revoked, revokeOne } from '../secrets/revoke.js';

export const MAX_BATCH_SIZE = 1000;
const REVOKES_IN_FLIGHT = 8;

/** A secret must match every filter that is given. */
export interface Filters {
  open?: true | undefined;
  state?: State | undefined;
  /** A substring of the reference, matched case-insensitively. */
  reference?: string | undefined;
  /** The start of an id, which matches in addition to `reference`. */
  idPrefix?: string | undefined;
  readerEmail?: string | undefined;
  since?: Date | undefined;
  creator?: string | undefined;
}

/** A pagination cursor in order of creation. `time` is in microseconds, as text, because a `Date` can't hold those. */
export interface Position {
  time: string;
  id: string;
}

type Connections = Pick<SecretContext, 'db' | 'revocationDb'>;

interface Found extends Position {
  state: State;
}

const MICROSECONDS = constant('(extract(epoch from created_at) * 1000000)::bigint::text');

/**
 * Returns a regular expression that matches the text case-insensitively. It lists each letter's cases explicitly,
 * because the database's locale may fold only ASCII.
 */
export function patternFor(text: string): string {
  return text.replace(/./gsu, (character) => {
    if (/[ -/:-@[-`{-~]/.test(character)) return `\\${character}`;
    const upper = character.toUpperCase();
    return `(?:${[...new Set([character, upper, character.toLowerCase(), upper.toLowerCase()])].join('|')})`;
  });
}

/** An SQL condition on a table that has the column `reference`, and a secret's id in `idColumn`. */
function isNamed(sql: Sql, idColumn: string, reference: string, idPrefix: string | undefined): Fragment {
  const byId = idPrefix ? sql`starts_with(${sql(idColumn)}::text, ${idPrefix})` : sql`false`;
  return sql`(reference ~ ${patternFor(reference)} or ${byId})`;
}

function matches(sql: Sql, manager: Manager, filters: Filters): Fragment {
  const { open, state, reference, idPrefix, readerEmail, since, creator } = filters;
  return allOf(sql, [
    mayManage(sql, manager),
    HAS_RECEIPT.in(sql),
    open && sql`${MAY_BE_OPEN.in(sql)} and ${IS_OPEN.in(sql)}`,
    state && sql`${CURRENT_STATE.in(sql)} = ${state}`,
    reference !== undefined && isNamed(sql, 'id', reference, idPrefix),
    readerEmail !== undefined && isName(sql, 'reader_email', readerEmail),
    since && sql`created_at >= ${since}`,
    creator !== undefined && isName(sql, 'creator', creator),
  ]);
}

/** Returns the matching secrets, newest first. */
async function find(db: Database, condition: Fragment, limit: number, before?: Position): Promise<Found[]> {
  const { sql, run } = db;
  const older =
    before &&
    sql`(created_at, id) < (
      timezone('UTC', timestamp 'epoch' + ${`${before.time} microseconds`}::text::interval), ${before.id}::uuid)`;
  return run(sql<Found[]>`
    select id, state, ${MICROSECONDS.in(sql)} as time from secrets where ${allOf(sql, [condition, older])}
    order by created_at desc, id desc limit ${limit}`);
}

const idsOf = (rows: { id: string }[]): string[] => rows.map(({ id }) => id);

/** The receipts that still exist, in the order of `ids`. */
export async function receiptsOf(db: Database, ids: string[]): Promise<Receipt[]> {
  const receipts = new Map((await findReceipts(db, ids)).map((receipt) => [receipt.id, receipt]));
  return ids.flatMap((id) => receipts.get(id) ?? []);
}

export async function listSecrets(
  db: Database,
  manager: Manager,
  filters: Filters,
  { limit, before }: { limit: number; before?: Position | undefined },
): Promise<{ secrets: Receipt[]; next: Position | undefined }> {
  const found = await find(db, matches(db.sql, manager, filters), limit + 1, before);
  const page = found.slice(0, limit);
  return { secrets: await receiptsOf(db, idsOf(page)), next: found.length > limit ? page.at(-1) : undefined };
}

/** Counts the matching secrets that someone can still fetch. */
export async function countOpen({ sql, run }: Database, manager: Manager, filters: Filters): Promise<number> {
  const [{ count }] = await run(
    sql<
      [{ count: number }]
    >`select count(*)::int from secrets where ${matches(sql, manager, { ...filters, open: true })}`,
  );
  return count;
}

/** What the audit trail still knows of a secret whose receipt has been deleted. */
export interface Traced {
  id: string;
  reference: string | null;
  creator: string | null;
  reader_email: string | null;
  created_at: Date;
}

/** Finds the newest secrets that match, and that only the audit trail still has. It ignores `open` and `state`. */
export async function listTraced(db: Database, member: Member, filters: Filters, limit: number): Promise<Traced[]> {
  const { sql, run } = db;
  const { reference, idPrefix, readerEmail, since, creator } = filters;
  const condition = allOf(sql, [
    !member.isAdmin && isName(sql, 'creator', member.name),
    reference !== undefined && isNamed(sql, 'secret_id', reference, idPrefix),
    readerEmail !== undefined && isName(sql, 'reader_email', readerEmail),
    since && sql`time >= ${since}`,
    creator !== undefined && isName(sql, 'creator', creator),
  ]);
  const created = await run(sql<Traced[]>`
    select secret_id as id, reference, creator, reader_email, time as created_at from audit_entries
    where type = 'secret.created' and ${condition} order by audit_entries.id desc limit ${MAX_BATCH_SIZE}`);
  const withReceipt = new Set(idsOf(await findReceipts(db, idsOf(created))));
  return created.filter(({ id }) => !withReceipt.has(id)).slice(0, limit);
}

/** Revokes up to `MAX_BATCH_SIZE` of the open secrets that match. Returns those that it revoked or stopped. */
async function revokeBatch(
  { db, revocationDb }: Connections,
  caller: Caller | undefined,
  manager: Manager,
  filters: Filters,
): Promise<{ revoked: (Revoked & { id: string; hadView: boolean })[]; more: boolean }> {
  const found = await find(
    revocationDb,
    matches(revocationDb.sql, manager, { ...filters, open: true }),
    MAX_BATCH_SIZE + 1,
  );
  const batch = found.slice(0, MAX_BATCH_SIZE);
  const revoked = [];
  for (let at = 0; at < batch.length; at += REVOKES_IN_FLIGHT) {
    const results = batch.slice(at, at + REVOKES_IN_FLIGHT).map(async ({ id, state }) => {
      const result = await revokeOne(db, caller, id, manager);
      return result?.stopped ? [{ ...result, id, hadView: state === 'pending' && result.state === 'revoked' }] : [];
    });
    revoked.push(...(await Promise.all(results)).flat());
  }
  return { revoked, more: found.length > MAX_BATCH_SIZE };
}

export async function revokeMany(
  connections: Connections,
  caller: Caller,
  manager: Manager,
  filters: Filters,
): Promise<{ revoked: Receipt[]; more: boolean }> {
  const { revoked, more } = await revokeBatch(connections, caller, manager, filters);
  return { revoked: await receiptsOf(connections.db, idsOf(revoked)), more };
}

export interface OperatorRevocation {
  /** Secrets that had a view left. */
  revoked: number;
  /** Secrets that had ended, but still had an open retry window or a running download. */
  stopped: number;
  /** Whether any receipt matches at all. If none does, a name is probably misspelt. */
  known: boolean;
}

/** Revokes every open secret that matches, as the operator. */
export async function revokeAllAsOperator(db: Database, filters: Filters): Promise<OperatorRevocation> {
  const operator = { operator: true } as const;
  const known = (await find(db, matches(db.sql, operator, filters), 1)).length > 0;
  const result = { revoked: 0, stopped: 0, known };
  for (;;) {
    const { revoked, more } = await revokeBatch({ db, revocationDb: db }, undefined, operator, filters);
    for (const { hadView } of revoked) result[hadView ? 'revoked' : 'stopped']++;
    if (!more) return result;
  }
}

// A secret's life cycle: whether it has a view left, whether anyone can still get its bytes, and which columns it may
// still hold. Every statement on the table `secrets` takes these conditions from here. docs/api.md lists the states.
//
// The fragments are constant SQL. They contain no user input, and they expect the table to have no alias.
import type { Sql } from 'postgres';
import { constant, type Fragment } from '../db/fragments.js';

export const STATES = ['pending', 'read', 'revoked', 'expired', 'destroyed'] as const;
export type State = (typeof STATES)[number];

export const REVOKERS = ['sender', 'reader', 'operator'] as const;
export type Revoker = (typeof REVOKERS)[number];

const RECEIPT_LIFETIME = "interval '168 hours'";

// Who can get the secret

/** The secret has a view left. This is also true of an unfilled request, which can be read only once it is filled. */
export const CAN_GIVE_VIEW = constant("(state = 'pending' and expires_at > now())");

/** A request can still be filled. This is also true of any pending secret, so use it only on a request's row. */
export const AWAITS_ANSWER = constant(`(${CAN_GIVE_VIEW} and filled_at is null)`);

/** The stored state is still `pending`, although the secret has expired. */
export const IS_OVERDUE = constant("(state = 'pending' and expires_at <= now())");

export const CURRENT_STATE = constant(`case when ${IS_OVERDUE} then 'expired' else state end`);

/**
 * Every read requires this. A statement that waited for the row's lock sees the row as it is now, but `reads` as it was
 * before. So a revoke takes effect by erasing the envelope, and not by closing the retry windows.
 */
export const HAS_ENVELOPE = constant('(header is not null)');

const OPEN_WINDOWS = 'from reads r where r.secret_id = secrets.id and r.retry_until > now()';

/** When the last open retry window closes, or null if none is open. A window may outlast the secret's expiry. */
export const LAST_WINDOW_END = constant(`(select max(r.retry_until) ${OPEN_WINDOWS})`);

/** The time until which the secret can be read, as a new view or as a repeated read. It is null if it can't be. */
export const OPEN_UNTIL = constant(
  `case when ${HAS_ENVELOPE} then greatest(case when ${CAN_GIVE_VIEW} then expires_at end, ${LAST_WINDOW_END}) end`,
);

/** The `from` and `where` clauses that find this reader's row in `reads`, if their retry window is open. */
export function windowOf(sql: Sql, id: string, keyHash: Buffer | null): Fragment {
  return sql`from reads r where r.secret_id = ${id} and r.key_hash = ${keyHash} and r.retry_until > now()`;
}

/** The reader with this key may repeat their read. */
export function hasOpenWindow(sql: Sql, id: string, keyHash: Buffer | null): Fragment {
  return sql`(${HAS_ENVELOPE.in(sql)} and exists (select ${windowOf(sql, id, keyHash)}))`;
}

/** This reader, who may have no key, can get a new view or repeat their read. */
export function canBeFetchedBy(sql: Sql, id: string, keyHash: Buffer | null): Fragment {
  return keyHash ? sql`(${CAN_GIVE_VIEW.in(sql)} or ${hasOpenWindow(sql, id, keyHash)})` : CAN_GIVE_VIEW.in(sql);
}

/** A download of a large file may still be running. It can outlast its retry window. */
export const MAY_BE_DOWNLOADING = constant(
  '(upload_id is not null and exists (select from reads r where r.secret_id = secrets.id and r.parts_until > now()))',
);

/** Someone can still get the secret's bytes, so revoking it would change something. */
export const IS_OPEN = constant(`(${OPEN_UNTIL} is not null or ${MAY_BE_DOWNLOADING})`);

/**
 * This is true whenever `IS_OPEN` is, and is the predicate of the partial indexes that lists use. It is written so that
 * no `where` clause of a read implies it. Otherwise the planner might choose such an index over the primary key.
 */
export const MAY_BE_OPEN = constant('num_nonnulls(header, upload_id) > 0');

/** A revoke or the fifth wrong passphrase has withdrawn even the views that were spent. See `ERASE_ALL`. */
export const IS_WITHDRAWN = constant('(claim_ids is null)');

// What the sweep may delete. These test the stored state and not `expires_at`: once the stored state is final, every
// claim has committed, so no new row can appear in `reads`.

export const NEEDS_ENVELOPE = constant(`(state = 'pending' or exists (select ${OPEN_WINDOWS}))`);
export const NEEDS_PARTS = constant(`(state = 'pending' or ${MAY_BE_DOWNLOADING})`);
export const MAY_TAKE_UPLOAD = constant("(state = 'pending' and filled_at is null)");

/** A receipt lasts for seven days after its secret has ended. */
export const HAS_RECEIPT = constant(`(coalesce(ended_at, expires_at) > now() - ${RECEIPT_LIFETIME})`);
export const RECEIPT_HAS_EXPIRED = constant(`(ended_at <= now() - ${RECEIPT_LIFETIME})`);

// What a row may still hold. Each of these is a list of assignments for `set`, and the rest of a row is its receipt.

const KEYS = ['wrapped_key', 'fill_key', 'fill_message'];
const ENVELOPE = ['header', 'body', 'wrong_passphrases'];

const erase = (columns: string[]): string => columns.map((column) => `${column} = null`).join(', ');
const eraseIf = (condition: string, columns: string[]): string =>
  columns.map((column) => `${column} = case when ${condition} then null else ${column} end`).join(', ');

/** A fill erases the giver's copy of the data key, and what was asked for. */
export const ERASE_ON_ANSWER = constant(erase(['fill_key', 'fill_message']));

/** The last view erases the data key. From then on, only a retry copy opens the body. */
export const ERASE_ON_VIEW = constant(eraseIf('views + 1 = max_views', ['wrapped_key']));

/** If the only view opens no retry window, the envelope can go at once. */
export const ERASE_ON_VIEW_WITHOUT_WINDOW = constant(`${ERASE_ON_VIEW}, ${eraseIf('max_views = 1', ENVELOPE)}`);

/** A reader's discard ends the remaining views, if the statement's column `had_view` says that there were any. */
export const ERASE_ON_DISCARD = constant(eraseIf('had_view', KEYS));

/** This is for a row of which `NEEDS_ENVELOPE` is false. */
export const ERASE_ENVELOPE = constant(erase(ENVELOPE));

/** Records an expiry. The envelope stays if someone has read it, since their retry window may be open. */
export const EXPIRE = constant(
  `state = 'expired', ended_at = expires_at, ${erase(KEYS)}, ${eraseIf('views = 0', ENVELOPE)}`,
);

/** A revoke or the fifth wrong passphrase also lets go of a file's parts, and of the claims that may be sent again. */
export const ERASE_ALL = constant(erase([...KEYS, ...ENVELOPE, 'upload_id', 'claim_ids']));

/** Closes a retry window. These assignments are for a row of `reads`. */
export const CLOSE_WINDOW = constant(erase(['wrapped_key', 'retry_until']));

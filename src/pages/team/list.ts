// A member's list of secrets, and revoking and extending from it.

import { resolveCreatorFilter } from '../../access/access.js';
import { listQuery, toCursor, toFilters, toPosition } from '../../access/filters.js';
import { listSecrets, receiptsOf } from '../../access/list.js';
import type { Database } from '../../db/database.js';
import { type Receipt, status } from '../../events/receipts.js';
import type { Context } from '../../http/context.js';
import { checkNames, validate } from '../../http/input/fields.js';
import { invalidField } from '../../http/problems.js';
import { canonicalId } from '../../secrets/context.js';
import type { Member, Sender } from '../../secrets/manager.js';
import { revoke } from '../../secrets/revoke.js';
import { extendAsChosen, filledIn, readForm, refused } from '../forms.js';
import type { Page } from '../layout.js';
import type { Typed } from '../views/sender.js';
import { changedScreen, listScreen, SEARCH_FIELDS, type Search } from '../views/team/list.js';
import type { Visit } from '../visit.js';
import { refusedPage } from './refusals.js';

const PAGE_SIZE = 50;

/** The query, as a browser encodes a form. A browser sends every field, so an empty one is no filter. */
function searchIn(c: Context): Search {
  const { searchParams } = new URL(c.req.url);
  checkNames([...searchParams.keys()], [...SEARCH_FIELDS, 'lang']);
  const trimmed = SEARCH_FIELDS.map((name) => [name, searchParams.get(name)?.trim()]);
  return Object.fromEntries(trimmed.filter(([, value]) => value));
}

async function find(db: Database, member: Member, search: Search): Promise<{ rows: Receipt[]; next: string | null }> {
  const { state, since, ...others } = search;
  const fields = { ...others, ...(state === 'open' ? { open: 'true' } : { state }), since: since && `${since}T00:00Z` };
  const { cursor, ...given } = validate(listQuery, filledIn(fields));
  const filters = toFilters(given, resolveCreatorFilter(member, given.creator ?? member.name));
  const page = { limit: PAGE_SIZE, before: toPosition(cursor) };
  const { secrets, next } = await listSecrets(db, { member }, filters, page);
  return { rows: secrets, next: toCursor(next) };
}

export async function showList(visit: Visit, formToken: string): Promise<Page> {
  const { c, services, view } = visit;
  const member = await services.access.requireMember(c, formToken);
  const form = { search: searchIn(c), isAdmin: member.isAdmin, hasTrail: services.auditIsOn() };
  try {
    return listScreen(view, form, await find(services.secrets.searchDb, member, form.search));
  } catch (error) {
    return refusedPage(visit, error, (refusal) => listScreen(view, { ...form, refusal }));
  }
}

async function extendOne(visit: Visit, sender: Sender, typed: Typed, search: Search): Promise<Page> {
  const { caller, services, view } = visit;
  const failure = await extendAsChosen(visit, sender, typed).catch((error: unknown) => error);
  const receipt = await status(services.secrets.db, caller, sender);
  if (!receipt) return { ...changedScreen(view, 'failedTitle', [], search), status: 404 };
  if (!failure) return changedScreen(view, 'entryExpiryChanged', [receipt], search);
  // If the secret has ended meanwhile, its row says so.
  const isPending = receipt.state === 'pending';
  return refused(visit, failure, (refusal) =>
    changedScreen(view, 'failedTitle', [receipt], search, isPending ? refusal : undefined),
  );
}

/** The form names the secrets that its page showed. It takes no filter, which could match more by now. */
export async function submitChange(visit: Visit): Promise<Page> {
  const { c, caller, services, view } = visit;
  const { db } = services.secrets;
  const { typed } = await readForm(visit, ['form', 'ids', 'extend', 'expiry']);
  const member = await services.access.requireMember(c, typed.form ?? '');
  // This is only for the link back to the list.
  const search = searchIn(c);
  const given = typed.ids?.split(' ') ?? [];
  const ids = given.flatMap((id) => canonicalId(id) ?? []);
  if (ids.length === 0 || ids.length < given.length || ids.length > PAGE_SIZE) {
    throw invalidField('ids', `must be 1 to ${PAGE_SIZE} ids of secrets.`);
  }

  if (typed.extend) return extendOne(visit, { id: typed.ids ?? '', member }, typed, search);

  const revoked: string[] = [];
  for (const id of new Set(ids)) {
    if (await revoke(db, caller, { id, member })) revoked.push(id);
  }
  const rows = await receiptsOf(db, revoked);
  return { ...changedScreen(view, 'revokedTitle', rows, search), status: rows.length > 0 ? 200 : 404 };
}

// A member's list of secrets, and revoking and extending from it.

import { resolveCreatorFilter } from '../../access/access.js';
import { listQuery, toCursor, toFilters, toPosition } from '../../access/filters.js';
import { countOpen, type Filters, listSecrets, listTraced, type Position, receiptsOf } from '../../access/list.js';
import type { Database } from '../../db/database.js';
import { status } from '../../events/receipts.js';
import type { Context } from '../../http/context.js';
import { validate } from '../../http/input/fields.js';
import { invalidField } from '../../http/problems.js';
import { canonicalId } from '../../secrets/context.js';
import type { Member, Sender } from '../../secrets/manager.js';
import { revoke } from '../../secrets/revoke.js';
import { extendAsChosen, filledIn, readForm, refused } from '../forms.js';
import type { Page } from '../layout.js';
import { alert } from '../views/parts.js';
import type { Typed } from '../views/sender.js';
import { isOpen } from '../views/status.js';
import { changedScreen, type Found, listScreen, openLink, SEARCH_FIELDS, type Search } from '../views/team/list.js';
import type { Visit } from '../visit.js';
import { refusedPage } from './refusals.js';

const PAGE_SIZE = 50;

/** A browser sends every field, so an empty one is no filter. Other parameters, which mail programs add, are ignored. */
function searchIn(c: Context): Search {
  const { searchParams } = new URL(c.req.url);
  const trimmed = SEARCH_FIELDS.map((name) => [name, searchParams.get(name)?.trim()]);
  return Object.fromEntries(trimmed.filter(([, value]) => value));
}

/** A row shows the first eight characters of its id, and a mail the whole id. */
const ID_PREFIX = /^[0-9a-f]{8}[0-9a-f-]{0,28}$/i;

function parseSearch(member: Member, search: Search): { filters: Filters; before: Position | undefined } {
  const { state, since, ...others } = search;
  const fields = { ...others, ...(state === 'open' ? { open: 'true' } : { state }), since: since && `${since}T00:00Z` };
  const { cursor, ...given } = validate(listQuery, filledIn(fields));
  // An admin who looks for a particular secret or reader doesn't know who sent it.
  const anyone = member.isAdmin && Boolean(given.reference ?? given.reader_email);
  const filters = toFilters(given, resolveCreatorFilter(member, given.creator ?? (anyone ? '*' : member.name)));
  const idPrefix = ID_PREFIX.exec(given.reference ?? '')?.[0].toLowerCase();
  return { filters: { ...filters, idPrefix }, before: toPosition(cursor) };
}

async function find(db: Database, member: Member, search: Search, hasTrail: boolean): Promise<Found> {
  const { filters, before } = parseSearch(member, search);
  const { secrets: rows, next } = await listSecrets(db, { member }, filters, { limit: PAGE_SIZE, before });
  const isWhole = !next && !before;
  const open = isWhole ? rows.filter(isOpen).length : await countOpen(db, { member }, filters);
  const looksInTrail = hasTrail && !next && !search.state && Boolean(search.reference ?? search.reader_email);
  const traced = looksInTrail ? await listTraced(db, member, filters, PAGE_SIZE) : [];
  return { rows, next: toCursor(next), open, traced };
}

export async function showList(visit: Visit, formToken: string): Promise<Page> {
  const { c, services, view } = visit;
  const member = await services.access.requireMember(c, formToken);
  const form = { search: searchIn(c), isAdmin: member.isAdmin, hasTrail: services.auditIsOn() };
  try {
    return listScreen(view, form, await find(services.secrets.searchDb, member, form.search, form.hasTrail));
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
    changedScreen(view, 'failedTitle', [receipt], search, isPending ? alert(refusal) : undefined),
  );
}

/** The form names the secrets that its page showed. It takes no filter, which could match more by now. */
export async function submitChange(visit: Visit): Promise<Page> {
  const { c, caller, services, view } = visit;
  const { db } = services.secrets;
  const { typed } = await readForm(visit, ['form', 'ids', 'extend', 'expiry']);
  const member = await services.access.requireMember(c, typed.form ?? '');
  // This is only for the link back to the list, and for the count of what is still open.
  const search = searchIn(c);
  const given = typed.ids?.split(' ') ?? [];
  const ids = given.flatMap((id) => canonicalId(id) ?? []);
  if (ids.length === 0 || ids.length < given.length || ids.length > PAGE_SIZE) {
    throw invalidField('ids', `must be 1 to ${PAGE_SIZE} ids of secrets.`);
  }

  if (typed.extend) return extendOne(visit, { id: typed.ids ?? '', member }, typed, search);

  const { filters } = parseSearch(member, search);
  const revoked: string[] = [];
  for (const id of new Set(ids)) {
    if (await revoke(db, caller, { id, member })) revoked.push(id);
  }
  const rows = await receiptsOf(db, revoked);
  // The secrets are revoked by now, so a search that fails must not hide that.
  const open = await countOpen(services.secrets.searchDb, { member }, filters).catch(() => 0);
  return {
    ...changedScreen(view, 'revokedTitle', rows, search, openLink(view, 'othersOpen', search, open)),
    status: rows.length > 0 ? 200 : 404,
  };
}

// The page that someone comes back to after signing in or changing the language.
import type { Context } from '../http/context.js';
import { UUID_PATTERN } from '../protocol/uuid.js';
import { SEARCH_FIELDS } from './views/team/list.js';

const PAGE = new RegExp(`^(?:s/${UUID_PATTERN}|request$|sent(?:/blocks|/${UUID_PATTERN})?)`, 'i');
/** A sign-in keeps its target in a cookie, so a longer search is dropped. */
const MAX_SEARCH_LENGTH = 300;

function searchFieldsOf(given: URLSearchParams): string {
  const names: readonly string[] = SEARCH_FIELDS;
  return new URLSearchParams([...given].filter(([name, value]) => value && names.includes(name))).toString();
}

/** Only the list has a query that is worth keeping. Another page's may be a mail filter's, or hold a code. */
export function searchToKeep(c: Context): string {
  return c.req.path === '/sent' ? searchFieldsOf(new URL(c.req.url).searchParams) : '';
}

/** Returns this page as the `to` of /sign-in. It is empty for the front page. */
export function returnTarget(c: Context): string {
  const search = searchToKeep(c);
  return (PAGE.exec(c.req.path.slice(1))?.[0] ?? '') + (search && `?${search}`);
}

/** Maps `to` to one of our own pages, so that it can't be used as an open redirect. */
export function pathFor(to = ''): string {
  const path = `/${PAGE.exec(to)?.[0].toLowerCase() ?? ''}`;
  const search = to.startsWith('sent?') ? searchFieldsOf(new URLSearchParams(to.slice('sent?'.length))) : '';
  return search && search.length <= MAX_SEARCH_LENGTH ? `${path}?${search}` : path;
}

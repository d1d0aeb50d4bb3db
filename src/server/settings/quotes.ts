// `docker run --env-file` passes quotes on as part of the value, although a shell, compose and `.env` remove them.

/** Stored secrets depend on the exact bytes of a server key, and a site's name may be a quotation. */
const MAY_BE_QUOTED = ['SERVER_KEYS', 'FALLBACK_SERVER_KEYS', 'SITE_NAME'];
const KEY_LISTS = ['API_KEYS', 'NAMED_API_KEYS'];

const isQuoted = (text: string): boolean => /^(".*"|'.*'|[“‘].*[”’])$/s.test(text.trim());

/** Throws if the value, or one of the keys that it lists, is enclosed in quotes. */
export function refuseQuotes(name: string, value: string): void {
  if (MAY_BE_QUOTED.includes(name)) return;
  const entries = KEY_LISTS.includes(name) ? value.split(/[,\n]/) : [];
  const keys = entries.map((entry) => entry.slice(entry.indexOf(':') + 1));
  if (![value, ...entries, ...keys].some(isQuoted)) return;
  throw new Error(`${name} has quotes as part of its value; remove them (docker run --env-file doesn't)`);
}

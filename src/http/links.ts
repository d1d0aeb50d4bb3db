import type { Exchange } from './exchange.js';

/**
 * Builds a link for a person: `s` to read, `r` to fill, `m` to manage. Credentials go in the fragment, which a browser
 * never sends.
 */
export function linkTo({ services, incoming }: Exchange, page: 's' | 'r' | 'm', id: string, code: string): string {
  const fragment = code && `#${encodeURIComponent(code)}`;
  return `${services.proxies.baseUrl(incoming)}/${page}/${encodeURIComponent(id)}${fragment}`;
}

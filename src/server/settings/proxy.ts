// The settings of the proxy for outgoing requests.
import { z } from 'zod';
import { parseUrl, setting } from './kinds.js';

export const proxySchema = z.object({
  OUTBOUND_PROXY: setting(
    'a URL such as http://user:password@proxy:3128, with any # / ? % in the password percent-encoded',
    (text) => (/^https?:\/\/[^/?]+\/?$/i.test(text) ? parseUrl(text)?.url : undefined),
  ).optional(),
});

/** This isn't in the schema, because it belongs to other programs too. It has two spellings, and is never refused. */
export function noProxyIn({ NO_PROXY, no_proxy }: Record<string, string | undefined>): string {
  return NO_PROXY || no_proxy || '';
}

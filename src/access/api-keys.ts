import { timingSafeEqual } from 'node:crypto';
import { sha256 } from '../crypto/codes.js';
import { refuseCrossSite } from '../http/cross-site.js';
import type { Creators } from '../http/exchange.js';
import { Problem } from '../http/problems.js';
import { type AdminRule, isAdminKey } from './admins.js';

export interface ApiKey {
  /** The name is stored as a secret's creator. */
  name: string | null;
  key: string;
}

/** Anyone may create if there are no keys. Where a key is listed twice, the first entry counts. */
export function admitByKey(keys: ApiKey[], admins: AdminRule[] = []): Creators {
  const known = keys.map(({ name, key }) => ({
    hash: sha256(key),
    identity: { name, isAdmin: name !== null && isAdminKey(admins, name) },
  }));

  const identify: Creators['identify'] = (_, apiKey) => {
    if (!apiKey) return undefined;
    // Hashes are compared so that the lengths are equal, and all of them so that the time doesn't tell which matched.
    const given = sha256(apiKey);
    return known.filter(({ hash }) => timingSafeEqual(hash, given))[0]?.identity;
  };

  return {
    hasApiKeys: keys.length > 0,
    identify,
    admit(exchange, apiKey) {
      if (keys.length === 0) {
        refuseCrossSite(exchange);
        return null;
      }
      const identity = identify(exchange, apiKey);
      if (!identity) {
        throw new Problem(
          'unauthorized',
          'Creating a secret here needs a valid API key: "Authorization: Bearer <key>".',
        );
      }
      exchange.actor = identity.name ?? undefined;
      return identity.name;
    },
  };
}

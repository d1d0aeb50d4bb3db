import { timingSafeEqual } from 'node:crypto';
import { sha256 } from '../crypto/codes.js';
import { refuseCrossSite } from '../http/cross-site.js';
import type { Creators } from '../http/exchange.js';
import { Problem } from '../http/problems.js';

export interface ApiKey {
  /** Stored as the creator. */
  name: string | null;
  key: string;
}

/** Anyone may create if there are no keys. Where a key is listed twice, the first entry counts. */
export function admitByKey(keys: ApiKey[]): Creators {
  const known = keys.map(({ name, key }) => ({ name, hash: sha256(key) }));
  return {
    takesKeys: keys.length > 0,
    admit(exchange, apiKey = '') {
      if (keys.length === 0) {
        refuseCrossSite(exchange);
        return null;
      }
      // Hashes, so that lengths are equal; and all of them, so that the time doesn't tell which one matched.
      const given = sha256(apiKey);
      const [match] = known.filter(({ hash }) => timingSafeEqual(hash, given));
      if (match) return match.name;
      throw new Problem('unauthorized', 'Creating a secret here takes a valid API key: "Authorization: Bearer <key>".');
    },
  };
}

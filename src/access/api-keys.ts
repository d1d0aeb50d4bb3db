import { timingSafeEqual } from 'node:crypto';
import { sha256 } from '../crypto/codes.js';
import { type AdminRule, isAdminKey } from './allow.js';

export interface ApiKey {
  /** The name is stored as a secret's creator. */
  name: string | null;
  key: string;
}

/** Who a credential belongs to. An API key may have no name. */
export interface Identity {
  name: string | null;
  isAdmin: boolean;
}

export interface ApiKeys {
  exist(): boolean;
  identify(token: string | undefined): Identity | undefined;
}

/** Where a key is listed twice, the first entry counts. */
export function createApiKeys(keys: ApiKey[], admins: AdminRule[]): ApiKeys {
  const known = keys.map(({ name, key }) => ({
    hash: sha256(key),
    identity: { name, isAdmin: name !== null && isAdminKey(admins, name) },
  }));

  return {
    exist: () => known.length > 0,
    identify(token) {
      if (!token) return undefined;
      // Hashes are compared so that the lengths are equal, and all of them so that the time doesn't tell which matched.
      const given = sha256(token);
      return known.filter(({ hash }) => timingSafeEqual(hash, given))[0]?.identity;
    },
  };
}

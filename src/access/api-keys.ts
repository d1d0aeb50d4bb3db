import { timingSafeEqual } from 'node:crypto';
import { MANAGE_TOKEN, sha256 } from '../crypto/codes.js';
import { withAsciiDomain } from '../protocol/address.js';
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
  hasName(name: string): boolean;
  /** Whether the token has the form of one that this server gives out, and no key does. It is then no guess at a key. */
  rulesOut(token: string): boolean;
  identify(token: string): Identity | undefined;
}

/** A manage token, and the form token of a session. */
const OWN_TOKENS = [MANAGE_TOKEN, /^[\w-]{43}$/];

/** Where a key is listed twice, the first entry counts. */
export function createApiKeys(keys: ApiKey[], admins: AdminRule[]): ApiKeys {
  const known = keys.map(({ name, key }) => ({
    hash: sha256(key),
    identity: { name: name && withAsciiDomain(name), isAdmin: name !== null && isAdminKey(admins, name) },
  }));
  const unusedForms = OWN_TOKENS.filter((form) => !keys.some(({ key }) => form.test(key)));

  return {
    exist: () => known.length > 0,
    hasName: (name) => known.some(({ identity }) => identity.name === name),
    rulesOut: (token) => unusedForms.some((form) => form.test(token)),
    identify(token) {
      // Hashes are compared so that the lengths are equal, and all of them so that the time doesn't tell which matched.
      const given = sha256(token);
      return known.filter(({ hash }) => timingSafeEqual(hash, given))[0]?.identity;
    },
  };
}

import { rulesForPeople } from '../access/allow.js';
import type { SignInSettings } from '../access/cookies.js';
import { openSignIn, type SignIn } from '../access/flow.js';
import type { Database } from '../db/database.js';
import type { Settings } from './settings/index.js';

/** Returns undefined while sign-in is off. */
export function signInSettings(settings: Settings): SignInSettings | undefined {
  const { OIDC_ISSUER: issuer, OIDC_CLIENT_ID: clientId, OIDC_CLIENT_SECRET: clientSecret } = settings;
  const {
    OIDC_EMAIL_CLAIM: addressClaim = 'email',
    OIDC_GROUPS_CLAIM: groupsClaim = 'groups',
    OIDC_TRUST_ADDRESS: trustsAddress,
    PUBLIC_URL: publicUrl,
  } = settings;
  if (!issuer || !clientId || !clientSecret || !publicUrl) return undefined;
  return { issuer, clientId, clientSecret, publicUrl, addressClaim, groupsClaim, trustsAddress };
}

export function signInFor(db: Database, settings: Settings): Promise<SignIn> | undefined {
  const signIn = signInSettings(settings);
  return signIn && settings.OIDC_ALLOW && openSignIn(db, signIn, settings.OIDC_ALLOW, rulesForPeople(settings.ADMINS));
}

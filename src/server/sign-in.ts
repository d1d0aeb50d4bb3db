import { rulesForPeople } from '../sign-in/admins.js';
import { openSignIn, type SignIn } from '../sign-in/flow.js';
import type { Settings } from './settings/index.js';

/** Nothing while sign-in is off. */
export function signInFor(settings: Settings): Promise<SignIn> | undefined {
  const { OIDC_ISSUER: issuer, OIDC_CLIENT_ID: clientId, OIDC_CLIENT_SECRET: clientSecret } = settings;
  const { OIDC_ALLOW: rules, OIDC_EMAIL_CLAIM: addressClaim = 'email', PUBLIC_URL: publicUrl } = settings;
  if (!issuer || !clientId || !clientSecret || !rules || !publicUrl) return undefined;
  return openSignIn(
    { issuer, clientId, clientSecret, publicUrl, addressClaim },
    rules,
    rulesForPeople(settings.ADMINS),
  );
}

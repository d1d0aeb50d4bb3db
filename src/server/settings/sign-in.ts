import { z } from 'zod';
import { parseRule } from '../../access/allow.js';
import { boolean, list, setting } from './kinds.js';

function parseIssuer(text: string): URL | undefined {
  if (!/^https?:\/\/[^?#@\s]+$/i.test(text) || !URL.canParse(text)) return undefined;
  const url = new URL(text);
  // Given the URL of the discovery document itself, openid-client wouldn't verify the issuer in it.
  if (url.href.includes('/.well-known/')) return undefined;
  return url.protocol === 'https:' || /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname) ? url : undefined;
}

const claimName = (example: string): z.ZodType<string, string> =>
  setting(`one claim's name, such as ${example}`, (text) =>
    /^[!-~]+$/.test(text) && !text.includes(',') ? text : undefined,
  );

export const signInSchema = z.object({
  OIDC_ISSUER: setting(
    "the provider's issuer: an https: URL (or http: on loopback) without /.well-known/…, ? or #",
    parseIssuer,
  ).optional(),
  OIDC_CLIENT_ID: z.string().optional(),
  OIDC_CLIENT_SECRET: z.string().optional(),
  OIDC_ALLOW: list('addresses, @domain, group:name or *, with no other wildcard', parseRule).optional(),
  OIDC_EMAIL_CLAIM: claimName('preferred_username').optional(),
  OIDC_GROUPS_CLAIM: claimName('roles').optional(),
  OIDC_TRUST_ADDRESS: boolean.default(false),
});

const REQUIRED = ['OIDC_ISSUER', 'OIDC_CLIENT_ID', 'OIDC_CLIENT_SECRET', 'OIDC_ALLOW', 'PUBLIC_URL'] as const;

export function checkSignIn(settings: z.output<typeof signInSchema> & { PUBLIC_URL?: string | undefined }): void {
  const given = signInSchema.keyof().options.find((name) => settings[name]);
  const missing = REQUIRED.filter((name) => !settings[name]);
  if (given && missing.length > 0) throw new Error(`${given} is set, so sign-in needs ${missing.join(', ')} too`);
  const { OIDC_ISSUER: issuer, OIDC_CLIENT_SECRET: secret = '' } = settings;
  // A plain HTTP issuer is allowed only on loopback, for trying things out, so its secret may be short.
  if (issuer?.protocol === 'https:' && secret.length < 16) {
    throw new Error('OIDC_CLIENT_SECRET must be at least 16 characters long, since it also signs the sessions');
  }
  if (/^https:\/\/login\.microsoftonline\.\w+\/(common|organizations|consumers)\//i.test(`${issuer}/`)) {
    throw new Error("OIDC_ISSUER must name one tenant, or any other tenant could claim your people's addresses");
  }
}

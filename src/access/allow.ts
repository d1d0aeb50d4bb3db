// Reads a person's identity from the provider's claims, and decides whether OIDC_ALLOW or ADMINS names them.
import { canonicalName } from '../secrets/names.js';

export type Rule = { kind: 'anyone' } | { kind: 'address' | 'domain' | 'group'; value: string };

export interface Person {
  address: string;
  groups: string[];
}

/** The claims hold no address that can be trusted. The reason is for the log, and quotes no claim. */
export interface Unverified {
  unverified: string;
}

export interface AddressSettings {
  /** The claim that holds a person's address. */
  addressClaim: string;
  /** The operator says that only administrators can set addresses at the provider. */
  trustsAddress: boolean;
}

export interface ClaimSettings extends AddressSettings {
  /** The claim that holds a person's groups. */
  groupsClaim: string;
}

export type Claims = Record<string, unknown>;

export const TRUST_ADVICE = 'set OIDC_TRUST_ADDRESS=true if only administrators can set addresses at the provider';

export const GOOGLE = 'https://accounts.google.com';

const ADDRESS = /^(?=.{3,254}$)[^\s@\p{C}]+@[^\s@\p{C}]+$/u;

export function parseRule(text: string): Rule | undefined {
  if (text === '*') return { kind: 'anyone' };
  const group = /^group:\s*(.*)$/i.exec(text)?.[1];
  if (group !== undefined) return group ? { kind: 'group', value: group } : undefined;
  const [, name, domain] = /^([^\s@*:;<>"]*)@([\p{L}\p{N}-]+(?:\.[\p{L}\p{N}-]+)*)$/u.exec(text) ?? [];
  if (!domain) return undefined;
  return name
    ? { kind: 'address', value: canonicalName(text) }
    : { kind: 'domain', value: canonicalName(text).slice(1) };
}

export function allows(rules: Rule[], address: string, inGroup: (name: string) => boolean): boolean {
  return rules.some((rule) => {
    if (rule.kind === 'anyone') return true;
    if (rule.kind === 'group') return inGroup(rule.value);
    return rule.value === (rule.kind === 'domain' ? address.split('@')[1] : address);
  });
}

/** Returns what these claims say about whether their own `email` is verified. `xms_edov` is Microsoft Entra's claim. */
export function verificationsIn({ email_verified, xms_edov }: Claims): boolean[] {
  const given = [email_verified, xms_edov].filter((claim) => claim !== undefined && claim !== null);
  return given.map((claim) => /^(true|1)$/i.test(String(claim)));
}

/** The verification claims apply only to `email`. An operator who configures another claim vouches for it. */
export function needsVerification({ addressClaim, trustsAddress }: AddressSettings): boolean {
  return addressClaim === 'email' && !trustsAddress;
}

/** The ID token and userinfo can give different addresses, and each speaks only for the one that it gives. */
function isVerified(address: string, sources: Claims[]): boolean {
  const verifications = sources
    .filter(({ email }) => typeof email === 'string' && canonicalName(email) === address)
    .flatMap(verificationsIn);
  return verifications.includes(true) && !verifications.includes(false);
}

export function personIn(settings: ClaimSettings, idToken: Claims, userInfo: Claims = {}): Person | Unverified {
  const claimed = idToken[settings.addressClaim] ?? userInfo[settings.addressClaim];
  if (typeof claimed !== 'string' || !ADDRESS.test(claimed)) {
    return { unverified: 'the provider gave no address; check OIDC_EMAIL_CLAIM' };
  }
  const address = canonicalName(claimed);
  // Anyone can open a private Google account under a work address, and keep it after leaving.
  if (idToken.iss === GOOGLE && !idToken.hd && !/@(gmail|googlemail)\.com$/.test(address)) {
    return { unverified: "a private Google account has an address that isn't at Gmail" };
  }
  if (needsVerification(settings) && !isVerified(address, [idToken, userInfo])) {
    return { unverified: `the provider doesn't call the address verified; ${TRUST_ADVICE}` };
  }
  const { groupsClaim } = settings;
  const groups = [idToken[groupsClaim] ?? userInfo[groupsClaim]].flat().filter((name) => typeof name === 'string');
  return { address, groups };
}

/** An entry of ADMINS. */
export type AdminRule = Rule | { kind: 'key'; value: string };

/** A whole domain or `*` is refused: nobody should become an admin just by having an account. */
export function parseAdmin(text: string): AdminRule | undefined {
  const key = /^key:\s*(.*)$/i.exec(text)?.[1];
  if (key !== undefined) return key && key !== '*' ? { kind: 'key', value: canonicalName(key) } : undefined;
  const rule = parseRule(text);
  return rule?.kind === 'address' || rule?.kind === 'group' ? rule : undefined;
}

export function isAdminKey(admins: AdminRule[], name: string): boolean {
  return admins.some((rule) => rule.kind === 'key' && rule.value === canonicalName(name));
}

export function rulesForPeople(admins: AdminRule[]): Rule[] {
  return admins.filter((rule): rule is Rule => rule.kind !== 'key');
}

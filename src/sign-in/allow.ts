// Reads a person's identity from the provider's claims, and decides whether OIDC_ALLOW admits them.
import { canonicalName } from '../secrets/names.js';

export type Rule = { kind: 'anyone' } | { kind: 'address' | 'domain' | 'group'; value: string };

export interface Person {
  address: string;
  groups: string[];
}

export type Claims = Record<string, unknown>;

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

/** Some providers never say that an address is verified, so only an explicit "not verified" counts against it. */
function markedUnverified(idToken: Claims, userInfo: Claims): boolean {
  // The last claim is Microsoft Entra's.
  const marks = [idToken.email_verified, userInfo.email_verified, idToken.xms_edov];
  return marks.some((mark) => mark !== undefined && !/^(true|1)$/i.test(String(mark)));
}

/** Returns undefined unless `addressClaim` holds an address that can be trusted. */
export function personIn(idToken: Claims, userInfo: Claims = {}, addressClaim = 'email'): Person | undefined {
  const claimed = idToken[addressClaim] ?? userInfo[addressClaim];
  if (typeof claimed !== 'string' || !ADDRESS.test(claimed)) return undefined;
  const address = canonicalName(claimed);
  // The verification claims apply only to `email`. An operator who configures another claim is responsible for trusting
  // it.
  if (addressClaim === 'email' && markedUnverified(idToken, userInfo)) return undefined;
  // Anyone can open a private Google account under a work address, and keep it after leaving.
  if (idToken.iss === GOOGLE && !idToken.hd && !/@(gmail|googlemail)\.com$/.test(address)) return undefined;
  const groups = [idToken.groups ?? userInfo.groups].flat().filter((name) => typeof name === 'string');
  return { address, groups };
}

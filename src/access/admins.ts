// The entries of ADMINS.
import { canonicalName } from '../secrets/names.js';
import { parseRule, type Rule } from './allow.js';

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

import { readdir } from 'node:fs/promises';
import { parseAccept } from 'hono/utils/accept';
import type { Language } from './texts.js';

export type Languages = Map<string, Language>;

/** Loads every file in the folder `languages`, keyed by its name. */
export async function loadLanguages(): Promise<Languages> {
  const languages: Languages = new Map();
  for (const file of (await readdir(new URL('languages/', import.meta.url))).sort()) {
    const code = /^([\w-]+)\.[jt]s$/.exec(file)?.[1];
    if (code) languages.set(code, (await import(new URL(`languages/${file}`, import.meta.url).href)).default);
  }
  return languages;
}

/** Our Chinese translation is in the simplified script, and these tags ask for the traditional one. */
const TRADITIONAL_CHINESE = /^zh-(hant|tw|hk|mo)\b/;

/** Returns the best match for `Accept-Language`, or else English. `de-CH` falls back to `de`. */
export function preferredLanguage(languages: Languages, header = ''): string {
  const wanted = parseAccept(header.slice(0, 512))
    .filter(({ q }) => q > 0)
    .map(({ type }) => type.toLowerCase());
  // Browsers automatically add a bare `zh` after `zh-TW`, so in that case `zh` doesn't mean the simplified script
  // either.
  const traditional = wanted.some((tag) => TRADITIONAL_CHINESE.test(tag));
  const tags = wanted.flatMap((tag) => {
    if (TRADITIONAL_CHINESE.test(tag)) return [tag, 'zh-hant'];
    return tag === 'zh' && traditional ? [] : [tag, tag.split('-')[0]];
  });
  const codes = [...languages.keys()];
  return tags.map((tag) => codes.find((code) => code.toLowerCase() === tag)).find(Boolean) ?? 'en';
}

// Parsers for the types of settings. No error message contains the value, which may be a credential.
import { z } from 'zod';
import { mayMeanMonths, parseDuration } from '../../protocol/duration.js';

export const DAY = 86_400;

/** Defines a setting that `parse` reads. `parse` refuses a value by returning undefined. */
export function setting<T>(
  expected: string | ((text: string) => string),
  parse: (text: string) => T | undefined,
): z.ZodType<T, string> {
  return z.string().transform((text, context) => {
    const value = parse(text);
    if (value === undefined) context.addIssue(`must be ${typeof expected === 'string' ? expected : expected(text)}`);
    return value ?? z.NEVER;
  });
}

export const within = (value: number, min: number, max: number): number | undefined =>
  value >= min && value <= max ? value : undefined;

export const integer = (min: number, max: number): z.ZodType<number, string> =>
  setting(`a whole number from ${min} to ${max}`, (text) => (/^\d+$/.test(text) ? within(+text, min, max) : undefined));

export const duration = (min: number, max: number): z.ZodType<number, string> =>
  setting(
    (text) =>
      mayMeanMonths(text)
        ? 'in days (30d) or minutes (30m), because months and years have no fixed length'
        : `a duration such as 90s, 1h30m or 7d, from ${min}s to ${max / DAY}d`,
    (text) => within(parseDuration(text), min, max),
  );

function parseSize(text: string): number {
  // Exactly three decimals are refused, since the point might be meant as a thousands separator.
  const [, count, prefix = '', binary] =
    /^(\d+(?:\.\d\d?(?= *[kmgt]))?) *(?:([kmgt])(i)?b|(?:b|bytes)?)$/i.exec(text) ?? [];
  const base = binary ? 1024 : 1000;
  const power = ['', 'k', 'm', 'g', 't'].indexOf(prefix.toLowerCase());
  return Math.floor(Number(count) * base ** power);
}

/** In bytes. */
export const size = (max: number, spelled: string): z.ZodType<number, string> =>
  setting(`a number of bytes or a size such as 5MB or 2MiB, from 1 to ${spelled}`, (text) =>
    within(parseSize(text), 1, max),
  );

export const oneOf = <T extends string>(...choices: T[]): z.ZodType<T, string> =>
  setting(`one of ${choices.join(', ')}`, (text) => choices.find((choice) => choice === text.toLowerCase()));

const BOOLEANS: Record<string, boolean> = {
  true: true,
  yes: true,
  on: true,
  1: true,
  false: false,
  no: false,
  off: false,
  0: false,
};

export const boolean: z.ZodType<boolean, string> = setting('true or false', (text) =>
  Object.hasOwn(BOOLEANS, text.toLowerCase()) ? BOOLEANS[text.toLowerCase()] : undefined,
);

export const list = <T>(expected: string, parse: (entry: string) => T | undefined): z.ZodType<T[], string> =>
  setting(`a comma-separated list of ${expected}`, (text) => {
    const entries = text.split(/[,\n]/).flatMap((entry) => entry.trim() || []);
    const parsed = entries.map(parse).filter((entry) => entry !== undefined);
    return entries.length > 0 && parsed.length === entries.length ? parsed : undefined;
  });

/** Refuses a URL that would be misparsed: one whose password has an unescaped # or %, or that contains white space. */
export function parseUrl(text: string): { url: URL; user: string; pass: string } | undefined {
  try {
    const url = new URL(text);
    const user = decodeURIComponent(url.username);
    const pass = decodeURIComponent(url.password);
    return /[#\s]/.test(text) ? undefined : { url, user, pass };
  } catch {
    return undefined;
  }
}

// The views make markup, on the server and in the browser alike. Whatever they are given is escaped.
import { html } from 'hono/html';
import type { Plural, TextKey, Texts } from '../texts/texts.js';

export type Html = ReturnType<typeof html>;

export interface Screen {
  title: string;
  main: Html;
}

/** What the server tells a page's script. */
export interface Facts {
  language: string;
  /** The path of `PUBLIC_URL`. */
  base: string;
  hasPublicUrl: boolean;
  /** Keeps a language that was chosen with the switch. */
  query: string;
  siteName: string;
  /** In seconds: how long a read can be repeated once it has arrived, and until then. */
  retryWindow: number;
  resumeWindow: number;
  maxBytes: number;
  /** `null` if the server takes no uploads. */
  maxFileBytes: number | null;
  /** Where signing in starts, if people can. */
  signIn?: string | undefined;
  /** Whoever is signed in. They may be a secret's named reader. */
  visitor?: { address: string; formToken: string } | undefined;
  creators: 'anyone' | 'keys' | 'sign-in';
  /** Says that opening is recorded, while the audit trail is on. It isn't among `texts`, so it is sent only then. */
  auditNotice?: string | undefined;
  texts: Partial<Texts>;
}

const SIZE_UNITS = Object.entries({ GiB: 1024 ** 3, MiB: 1024 ** 2, KiB: 1024 });

type Values<T> = { count?: number } & Record<string, T | number | undefined>;

export interface View extends Facts {
  /** `count` picks the plural. */
  t(key: TextKey, values?: Values<string>): string;
  /** The same, where the values are markup. */
  rich(key: TextKey, values: Values<Html | string>): Html;
  href(path: string): string;
  date(when: Date | string): string;
  time(when: Date | string): Html;
  /** The time of day, to the second. */
  clock(when: number): string;
  size(bytes: number, per?: string): string;
}

/** The server knows no zone but UTC. A browser passes its own locale, and no zone. */
export function createView(facts: Facts, locale: string, timeZone?: string): View {
  function parts<T>(key: TextKey, values: Values<T> = {}): (string | T)[] {
    const entry: string | Plural = facts.texts[key] ?? key;
    const text =
      typeof entry === 'string'
        ? entry
        : (entry[new Intl.PluralRules(locale).select(values.count ?? 0)] ?? entry.other);
    return text.split(/\{(\w+)\}/).map((part, index) => {
      const isPlaceholder = index % 2 === 1;
      const value = isPlaceholder ? (values[part] ?? '') : part;
      return typeof value === 'number' ? value.toLocaleString(locale) : value;
    });
  }

  function date(when: Date | string): string {
    const day = { day: 'numeric', month: 'short', year: 'numeric' } as const;
    return new Date(when).toLocaleString(locale, {
      ...day,
      hour: 'numeric',
      minute: '2-digit',
      timeZoneName: 'short',
      timeZone,
    });
  }

  return {
    ...facts,
    date,
    t: (key, values) => parts(key, values).join(''),
    rich: (key, values) => html`${parts(key, values)}`,
    href: (path) => facts.base + path + facts.query,
    time: (when) => html`<time datetime="${new Date(when).toISOString()}">${date(when)}</time>`,
    clock: (when) =>
      new Date(when).toLocaleTimeString(locale, { timeZone, timeZoneName: timeZone ? 'short' : undefined }),
    size(bytes, per = '') {
      const [unit, step] = SIZE_UNITS.find(([, least]) => bytes >= least) ?? ['B', 1];
      // Isolated, so that number and unit keep their order in text that runs right to left.
      return `\u2066${(Math.floor((10 * bytes) / step) / 10).toLocaleString(locale)}\u00a0${unit}${per}\u2069`;
    },
  };
}

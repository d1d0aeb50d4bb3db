// The views render markup, both on the server and in the browser. They escape every value that they are given.
import { html } from 'hono/html';
import type { Plural, TextKey, Texts } from '../texts/texts.js';

export type Html = ReturnType<typeof html>;

export interface Screen {
  title: string;
  main: Html;
}

/** The settings that the server passes to a page's script. */
export interface PageConfig {
  language: string;
  /** The path of `PUBLIC_URL`. */
  base: string;
  hasPublicUrl: boolean;
  /** The query string that preserves a language that was chosen with the switcher. */
  query: string;
  siteName: string;
  /**
   * How many seconds a read can be repeated for: `retryWindow` after its arrival is confirmed, and `resumeWindow`
   * before.
   */
  retryWindow: number;
  resumeWindow: number;
  maxViews: number;
  defaultLifetime: number;
  maxLifetime?: number | undefined;
  maxBytes: number;
  /** This is `null` if the server has no file store. */
  maxFileBytes: number | null;
  /** The URL that starts a sign-in, if sign-in is configured. */
  signIn?: string | undefined;
  /** The signed-in person, who may be a secret's named reader. */
  visitor?: { address: string; formToken: string } | undefined;
  creators: 'anyone' | 'keys' | 'sign-in';
  /** Says that opening is recorded, while the audit trail is on. It isn't among `texts`, so it is sent only then. */
  auditNotice?: string | undefined;
  texts: Partial<Texts>;
}

const SIZE_UNITS = Object.entries({ GB: 1e9, MB: 1e6, kB: 1e3 });

type Values<T> = { count?: number } & Record<string, T | number | undefined>;

export interface View extends PageConfig {
  /** Returns a translated text. The value `count` selects the plural form. */
  t(key: TextKey, values?: Values<string>): string;
  /** Like `t`, but the values may be markup. */
  rich(key: TextKey, values: Values<Html | string>): Html;
  href(path: string): string;
  date(when: Date | string): string;
  time(when: Date | string): Html;
  /** The time of day, to the second. */
  clock(when: number): string;
  size(bytes: number, per?: string): string;
}

/** The server formats times in UTC. A browser passes its own locale and no time zone, and so gets local time. */
export function createView(config: PageConfig, locale: string, timeZone?: string): View {
  function parts<T>(key: TextKey, values: Values<T> = {}): (string | T)[] {
    const entry: string | Plural = config.texts[key] ?? key;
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
    ...config,
    date,
    t: (key, values) => parts(key, values).join(''),
    rich: (key, values) => html`${parts(key, values)}`,
    href: (path) => config.base + path + config.query,
    time: (when) => html`<time datetime="${new Date(when).toISOString()}">${date(when)}</time>`,
    clock: (when) =>
      new Date(when).toLocaleTimeString(locale, { timeZone, timeZoneName: timeZone ? 'short' : undefined }),
    size(bytes, per = '') {
      const [unit, step] = SIZE_UNITS.find(([, minBytes]) => bytes >= minBytes) ?? ['B', 1];
      // It is rounded down, so that a limit is never overstated.
      const amount = bytes < 10 * step ? Math.floor((10 * bytes) / step) / 10 : Math.floor(bytes / step);
      // The bidi isolate keeps the number and its unit in order within right-to-left text.
      return `\u2066${amount.toLocaleString(locale)}\u00a0${unit}${per}\u2069`;
    },
  };
}

const UNITS: [RegExp, number][] = [
  [/^(w|wks?|weeks?)$/i, 7 * 86_400],
  [/^(d|days?)$/i, 86_400],
  [/^(h|hrs?|hours?)$/i, 3600],
  [/^(m|mins?|minutes?)$/i, 60],
  [/^(s|secs?|seconds?)$/i, 1],
];

/** At most two decimals are allowed, since a point before three digits might be a thousands separator. */
const TERM = /(\d+(?:\.\d\d?)?) *([a-z]+) *(?:, *)?(?:and +)?/giy;
const ISO = /^P(?=.)([\d.]+W)?([\d.]+D)?(?:T(?=.)([\d.]+H)?([\d.]+M)?([\d.]+S)?)?$/i;

/**
 * Returns whether the text names months or years, which have no fixed length, or has a capital M that might mean
 * months.
 */
export function mayMeanMonths(text: string): boolean {
  const short = text.trim().slice(0, 100);
  return (
    /^[\d.]+ *M(?! *[\d.]+ *[Ss]|[A-Za-z])/.test(short) ||
    /^P[^T]*[YM]|\d *(mos?|mons?|months?|y|yrs?|years?)(?![a-z])/i.test(short)
  );
}

/** Whole seconds from `90`, `15m`, `1h30m`, `1.5 Hours` or `PT1H`; NaN from anything else. */
export function parseDuration(given: string): number {
  const text = given.trim();
  if (/^\d+$/.test(text)) return Number(text);
  if (text.length > 100 || mayMeanMonths(text)) return Number.NaN;
  const terms = ISO.exec(text)?.slice(1).join('') ?? text;
  let hundredths = 0;
  let charactersRead = 0;
  let lastUnit = Number.POSITIVE_INFINITY;
  for (const [term, count, name = ''] of terms.matchAll(TERM)) {
    const unit = UNITS.find(([names]) => names.test(name))?.[1];
    // Units must be in descending order, each at most once, so that the m of `1m2d` isn't taken for minutes.
    if (!unit || unit >= lastUnit) return Number.NaN;
    hundredths += Math.round(Number(count) * 100) * unit;
    charactersRead += term.length;
    lastUnit = unit;
  }
  const readAll = charactersRead > 0 && charactersRead === terms.length;
  return readAll && hundredths % 100 === 0 ? hundredths / 100 : Number.NaN;
}

/** In the largest unit that divides it: "90 seconds", "1 day". */
export function formatDuration(seconds: number, language = 'en'): string {
  const units = { day: 86_400, hour: 3600, minute: 60 };
  const [unit, size] = Object.entries(units).find(([, size]) => seconds % size === 0) ?? ['second', 1];
  return (seconds / size).toLocaleString(language, { style: 'unit', unit, unitDisplay: 'long' });
}

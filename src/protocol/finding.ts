// One line of `readonce check`.

export interface Verdict {
  level: 'ok' | 'warning' | 'failure';
  /** For a warning or a failure, this says what to change. */
  text: string;
}

export interface Finding extends Verdict {
  part: string;
}

export const ok = (text: string): Verdict => ({ level: 'ok', text });
export const warning = (text: string): Verdict => ({ level: 'warning', text });
export const failure = (text: string): Verdict => ({ level: 'failure', text });

/** One line for a part, with all its warnings. */
export function okUnless(warnings: string[], text: string): Verdict {
  return warnings.length > 0 ? warning(warnings.join(' | ')) : ok(text);
}

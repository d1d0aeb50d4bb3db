// Parses `.env` files. Node's own parser isn't used, because it would truncate an unquoted password at a #.

const LINE = /^(?:export\s+)?([A-Za-z_][\w.-]*)\s*=(.*)$/;

export interface EnvLine {
  number: number;
  name: string;
  value: string;
  /** Whether what was dropped as a comment may have been meant as a part of the value. */
  ambiguous: boolean;
}

/** `source` names the text in an error. */
export function envLines(text: string, source: string): EnvLine[] {
  return text.split(/\r\n|\r|\n/).flatMap((line, index) => {
    if (/^\s*(#|$)/.test(line)) return [];
    // A line may hold a credential, so an error gives its number and not its text.
    const number = index + 1;
    const [, name, rest = ''] = LINE.exec(line.trim()) ?? [];
    if (!name) throw new Error(`line ${number} of ${source} isn't NAME=value`);
    const [, quote = '', quoted, comment = ''] = /^\s*(["'])(.*?)\1\s*(#.*)?$/.exec(rest) ?? [];
    if (quoted !== undefined) return { number, name, value: quoted, ambiguous: comment.endsWith(quote) };
    if (/^\s*["'‘’“”]/.test(rest)) {
      throw new Error(`line ${number} of ${source} (${name}) needs a pair of straight quotes, or none`);
    }
    return { number, name, value: rest.replace(/\s#.*/, '').trim(), ambiguous: /\s#/.test(rest) };
  });
}

export function parseEnvFile(text: string): Record<string, string> {
  return Object.fromEntries(envLines(text, '.env').map(({ name, value }) => [name, value]));
}

// Parses `.env` files. Node's own parser isn't used, because it would truncate an unquoted password at a #.

const LINE = /^(?:export\s+)?([A-Za-z_][\w.-]*)\s*=(.*)$/;

export function parseEnvFile(text: string): Record<string, string> {
  const values: Record<string, string> = {};
  for (const [index, line] of text.split(/\r\n|\r|\n/).entries()) {
    if (/^\s*(#|$)/.test(line)) continue;
    // A line may hold a credential, so an error gives its number and not its text.
    const [, name, rest = ''] = LINE.exec(line.trim()) ?? [];
    if (!name) throw new Error(`line ${index + 1} of .env isn't NAME=value`);
    const quoted = /^\s*(["'])(.*?)\1\s*(#.*)?$/.exec(rest)?.[2];
    if (quoted === undefined && /^\s*["'‘’“”]/.test(rest)) {
      throw new Error(`line ${index + 1} of .env (${name}) needs a pair of straight quotes, or none`);
    }
    values[name] = quoted ?? rest.replace(/\s#.*/, '').trim();
  }
  return values;
}

// Command lines for the user to paste into a shell.

/** Formats the examples at the end of a command's help. */
export const examples = (...lines: string[]): string => `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;

export function quoted(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

export function commandLine(...words: string[]): string {
  const [, script = ''] = process.argv;
  // The one-file command usually isn't on the PATH.
  const program = script.endsWith('.mjs') ? ['node', script] : ['readonce'];
  return [...program, ...words].map(quoted).join(' ');
}

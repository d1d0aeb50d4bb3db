/** The lines of `readonce check`, by part, with the exit code. */
export function report({ code, stdout }) {
  const lines = [...stdout.matchAll(/^(ok|WARN|FAIL) +([^:]+): (.*)/gm)];
  return { code, ...Object.fromEntries(lines.map(([, level, part, text]) => [part, `${level} ${text}`])) };
}

export const notOk = (found) => Object.keys(found).filter((part) => part !== 'code' && !found[part].startsWith('ok '));

// Warns about variables whose names are close to a setting's, since a misspelt security setting is silently off.
import { type Environment, FROM_FILES, isServiceLink, SETTING_NAMES } from './index.js';

/** Whether at most `edits` insertions, deletions, changes and swaps turn one text into the other. */
function near(a: string, b: string, edits: number): boolean {
  if (a === b) return true;
  if (a[0] === b[0]) return near(a.slice(1), b.slice(1), edits);
  if (edits === 0) return false;
  const swapped = a.charAt(1) + a.charAt(0) + a.slice(2);
  const tries: [string, string][] = [
    [a.slice(1), b],
    [a, b.slice(1)],
    [a.slice(1), b.slice(1)],
    [swapped, b],
  ];
  return tries.some(([one, other]) => near(one, other, edits - 1));
}

const letters = (name: string): string => name.toUpperCase().replace(/^READONCE_|[^A-Z0-9]/g, '');

/** Whether Kubernetes has set it for a service, as it does `READONCE_PORT` and `READONCE_SERVICE_HOST` for ours. */
function describesService(name: string, environment: Environment): boolean {
  const service = /^(.+?)_(SERVICE_(HOST|PORT(_\w+)?)|PORT(_\d+_[A-Z]+(_[A-Z]+)?)?)$/.exec(name)?.[1];
  return service !== undefined && isServiceLink(`${service}_PORT`, environment[`${service}_PORT`]);
}

/** Pairs of a name that is set, and the setting that it was probably meant for. */
export function nearMisses(environment: Environment): [string, string][] {
  const known = [...SETTING_NAMES, ...FROM_FILES.map((name) => `${name}_FILE`)];
  // The last two belong to the command and to OpenSSL. AWS's tools have many more names, which are skipped below.
  const ours = [...known, 'READONCE_API_KEY', 'SSL_CERT_FILE'];
  return Object.keys(environment).flatMap((name) => {
    if (ours.includes(name) || name.startsWith('AWS_')) return [];
    if (!environment[name] || describesService(name, environment)) return [];
    const given = letters(name);
    // A short name is close to too many others, so allow one more edit for every five letters.
    const within = (edits: number): string | undefined =>
      known.find((real) => real.length > 5 * edits - 2 && near(given, letters(real), edits));
    const meant = within(0) ?? within(1) ?? within(2) ?? within(3) ?? known.find((real) => name === `${real}_FILE`);
    return meant ? [[name, meant]] : [];
  });
}

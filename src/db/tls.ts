// What DATABASE_URL demands of TLS, in any client's words. Of two demands the stricter holds, and one that can't be met
// stops the start.
import { readFileSync } from 'node:fs';
import type { ConnectionOptions, SecureVersion } from 'node:tls';

/** Removes a parameter from those still to be understood, and returns its values. */
export type Take = (...names: string[]) => string[];

/** Nothing means that the URL leaves it open. */
export type Tls = false | 'prefer' | ConnectionOptions | undefined;

// From the least strict to the most.
const OFF = 0;
const PREFER = 1;
const REQUIRE = 2;
const VERIFY_CA = 3;
const VERIFY_FULL = 4;

/** Each mode, with the words that clients have for it. */
const MODES: [number, string[]][] = [
  [OFF, ['disable', 'disabled', 'false', 'off', 'no', '0']],
  [PREFER, ['allow', 'prefer', 'preferred']],
  [REQUIRE, ['require', 'required', 'noverify']],
  [VERIFY_CA, ['verifyca']],
  [VERIFY_FULL, ['verifyfull', 'verifyidentity', 'true', 'on', 'yes', '1']],
];

function modeOf(value: string): number {
  const word = value.toLowerCase().replace(/[-_]/g, '');
  for (const [mode, words] of MODES) if (words.includes(word)) return mode;
  throw new Error(
    'DATABASE_URL has an unknown TLS mode; use sslmode=verify-full, verify-ca, require, prefer or disable',
  );
}

function file(name: string, path: string | undefined): Buffer | undefined {
  try {
    return path ? readFileSync(path) : undefined;
  } catch (error) {
    throw new Error(`the ${name} of DATABASE_URL can't be read (${(error as NodeJS.ErrnoException).code})`);
  }
}

/** Every mode that the URL asks for, or else the environment. */
function demandedModes(take: Take): number[] {
  if (take('gssencmode').some((mode) => !/^(disable|allow|prefer)$/i.test(mode))) {
    throw new Error("DATABASE_URL demands GSSAPI encryption, which Readonce doesn't have; use sslmode=verify-full");
  }
  const modes = take('sslmode').map(modeOf);
  const factory = take('sslfactory').at(-1);
  const trusting = factory?.endsWith('.NonValidatingFactory');

  // `ssl=true` alone checks everything. Beside it, a mode that requires TLS says how much is checked.
  const mostForTrue = trusting || modes.some((mode) => mode >= REQUIRE) ? REQUIRE : VERIFY_FULL;
  for (const value of take('ssl', 'tls', 'usessl')) {
    modes.push(/^verify/i.test(value) ? modeOf(value) : Math.min(modeOf(value), mostForTrue));
  }

  const inherited = process.env.PGSSLMODE || process.env.PGSSL;
  if (modes.length === 0 && inherited) modes.push(modeOf(inherited));
  if (factory && !trusting && !factory.endsWith('.LibPQFactory')) modes.push(VERIFY_FULL);
  if (take('sslaccept').some((value) => value !== 'accept_invalid_certs')) modes.push(VERIFY_FULL);
  if (take('requiressl').some((value) => modeOf(value) > OFF)) modes.push(REQUIRE);
  return modes;
}

/** `implied` is for parameters that make sense only with TLS. */
export function readTls(take: Take, implied: boolean): Tls {
  const last = (...names: string[]): string | undefined => take(...names).at(-1);
  const modes = demandedModes(take);
  const key = last('sslkey');
  const cert = last('sslcert');
  // In Prisma's URLs, an `sslcert` without a key is the authority's.
  const root = last('sslrootcert', 'sslca') ?? (key ? undefined : cert);
  const identity = last('sslidentity');
  const crl = last('sslcrl');
  const passphrase = last('sslpassword');
  const minVersion = last('sslminprotocolversion') as SecureVersion | undefined;
  const maxVersion = last('sslmaxprotocolversion') as SecureVersion | undefined;
  take('sslsni', 'sslcompression', 'sslresponsetimeout');
  if (implied) modes.push(REQUIRE);
  if (root === 'system') modes.push(VERIFY_FULL);

  const mode = Math.max(OFF, ...modes);
  if (modes.length > 0 && mode === OFF) return false;
  const setsUpTls = root || cert || identity || crl || minVersion;
  if (mode < REQUIRE && !setsUpTls) return mode === PREFER ? 'prefer' : undefined;
  const ca = root === 'system' ? undefined : file('sslrootcert', root);
  return {
    ...(ca && { ca }),
    ...(key && { cert: file('sslcert', cert), key: file('sslkey', key) }),
    ...(identity && { pfx: file('sslidentity', identity) }),
    ...(crl && { crl: file('sslcrl', crl) }),
    ...(passphrase && { passphrase }),
    ...(minVersion && { minVersion }),
    ...(maxVersion && { maxVersion }),
    rejectUnauthorized: Boolean(ca || crl) || mode >= VERIFY_CA,
    // A public authority signs for anyone, so only a private one excuses the name.
    ...(ca && mode !== VERIFY_FULL && { checkServerIdentity: () => undefined }),
  };
}

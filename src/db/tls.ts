// Parses the TLS options of DATABASE_URL, as any common client spells them. If two options conflict, the stricter one
// applies. If an option can't be honoured, the server refuses to start.
import { readFileSync } from 'node:fs';
import type { ConnectionOptions, SecureVersion } from 'node:tls';

/** Returns a parameter's values, and removes it from the parameters that have yet to be handled. */
export type Take = (...names: string[]) => string[];

/** The TLS setting for the driver. It is undefined if the URL doesn't specify one. */
export type Tls = false | 'prefer' | ConnectionOptions | undefined;

// The TLS modes, from the least strict to the strictest.
const OFF = 0;
const PREFER = 1;
const REQUIRE = 2;
const VERIFY_CA = 3;
const VERIFY_FULL = 4;

/** Each mode, with the names that different clients use for it. */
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

/** Returns every mode that the URL asks for, or else those that the environment asks for. */
function requestedModes(take: Take): number[] {
  if (take('gssencmode').some((mode) => !/^(disable|allow|prefer)$/i.test(mode))) {
    throw new Error("DATABASE_URL requires GSSAPI encryption, which Readonce doesn't support; use sslmode=verify-full");
  }
  const modes = take('sslmode').map(modeOf);
  const factory = take('sslfactory').at(-1);
  const skipsVerification = factory?.endsWith('.NonValidatingFactory');

  // `ssl=true` alone means full verification. If there is also a mode that requires TLS, that mode decides how much is
  // verified.
  const modeForTrue = skipsVerification || modes.some((mode) => mode >= REQUIRE) ? REQUIRE : VERIFY_FULL;
  // As in JDBC, `ssl` without a value means `ssl=true`, unless there is an `sslmode`.
  const meaningOfEmpty = modes.length === 0 ? ['true'] : [];
  for (const value of take('ssl', 'tls', 'usessl').flatMap((given) => given || meaningOfEmpty)) {
    modes.push(/^verify/i.test(value) ? modeOf(value) : Math.min(modeOf(value), modeForTrue));
  }

  const inherited = process.env.PGSSLMODE || process.env.PGSSL;
  if (modes.length === 0 && inherited) modes.push(modeOf(inherited));
  if (factory && !skipsVerification && !factory.endsWith('.LibPQFactory')) modes.push(VERIFY_FULL);
  if (take('sslaccept').some((value) => value !== 'accept_invalid_certs')) modes.push(VERIFY_FULL);
  if (take('requiressl').some((value) => modeOf(value) > OFF)) modes.push(REQUIRE);
  return modes;
}

/** `implied` says that the URL has other parameters that make sense only with TLS. */
export function readTls(take: Take, implied: boolean): Tls {
  const last = (...names: string[]): string | undefined => take(...names).at(-1);
  const modes = requestedModes(take);
  if (implied) modes.push(REQUIRE);
  // The environment may be meant for other databases too, so its files apply only if TLS is required anyway.
  const inherited = (name: string): string | undefined =>
    (modes.some((mode) => mode >= REQUIRE) && process.env[name]) || undefined;
  const key = last('sslkey') ?? inherited('PGSSLKEY');
  const certInUrl = last('sslcert');
  const cert = certInUrl ?? inherited('PGSSLCERT');
  // In Prisma's URLs, an `sslcert` without a key is the certificate authority's certificate.
  const root = last('sslrootcert', 'sslca') ?? (key ? undefined : certInUrl) ?? inherited('PGSSLROOTCERT');
  const identity = last('sslidentity');
  const crl = last('sslcrl') ?? inherited('PGSSLCRL');
  const passphrase = last('sslpassword');
  const minVersion = last('sslminprotocolversion') as SecureVersion | undefined;
  const maxVersion = last('sslmaxprotocolversion') as SecureVersion | undefined;
  take('sslsni', 'sslcompression', 'sslresponsetimeout');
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
    // A public certificate authority signs for anyone, so the host name check may be skipped only with a private one.
    ...(ca && mode !== VERIFY_FULL && { checkServerIdentity: () => undefined }),
  };
}

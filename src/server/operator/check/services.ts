// Checks the mail server, the webhook's receiver and the sign-in provider. No mail and no event is sent.
import { once } from 'node:events';
import * as net from 'node:net';
import * as tls from 'node:tls';
import { type AddressSettings, needsVerification, TRUST_ADVICE } from '../../../access/allow.js';
import { failure, ok, type Verdict, warning } from '../../../protocol/finding.js';
import { mailSettings } from '../../channels.js';
import type { Settings } from '../../settings/index.js';
import { signInSettings } from '../../sign-in.js';

const TIMEOUT_MS = 10_000;
const SAMPLE = '`readonce notify-test` sends a sample';

export async function checkMail(settings: Settings): Promise<Verdict | undefined> {
  const mail = mailSettings(settings);
  if (!mail) return undefined;
  const cause = await (await import('../../../events/smtp.js')).tryLogin(mail, TIMEOUT_MS);
  if (cause) return failure(`${cause}; check SMTP_URL`);
  return ok(`the server ${mail.smtp.login ? 'accepts the login' : 'answers'}; ${SAMPLE}`);
}

export async function checkWebhook({ WEBHOOK_URL: url }: Settings): Promise<Verdict | undefined> {
  if (!url) return undefined;
  const secure = url.protocol === 'https:';
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const port = Number(url.port) || (secure ? 443 : 80);
  const socket = secure
    ? tls.connect({ host, port, servername: net.isIP(host) ? undefined : host })
    : net.connect({ host, port });
  try {
    await once(socket, secure ? 'secureConnect' : 'connect', { signal: AbortSignal.timeout(TIMEOUT_MS) });
    return ok(`the receiver accepts connections; ${SAMPLE}`);
  } catch (error) {
    // Report only the error's code, since the URL may be a credential.
    const { code = 'UNKNOWN' } = error as NodeJS.ErrnoException;
    const advice = /CERT|SIGNATURE/.test(code) ? ', or add its certificate authority to NODE_EXTRA_CA_CERTS' : '';
    return failure(`can't connect (${code === 'ABORT_ERR' ? 'no answer in time' : code}); check WEBHOOK_URL${advice}`);
  } finally {
    socket.destroy();
  }
}

/**
 * This is never a warning, because OpenID Connect Discovery lets `claims_supported` be incomplete. A provider may send
 * a claim that it doesn't list.
 */
function describeAddresses(settings: AddressSettings, advertised: string[]): string {
  if (!needsVerification(settings)) return `the claim ${settings.addressClaim} is trusted without verification`;
  const claim = ['email_verified', 'xms_edov'].find((name) => advertised.includes(name));
  if (claim) return `it lists ${claim}, which must be true for each address`;
  return `it doesn't list email_verified, so try to sign in; if that is refused as not verified, ${TRUST_ADVICE}`;
}

export async function checkSignIn(settings: Settings): Promise<Verdict | undefined> {
  const signIn = signInSettings(settings);
  if (!signIn) return undefined;
  const { step, outcome, cause, claims } = await (await import('../../../access/provider.js'))
    .createProvider(signIn, false)
    .tryClient();
  if (step === 'discovery')
    return failure(
      `can't use the provider's configuration (${cause}); OIDC_ISSUER must be exactly as the provider spells it`,
    );
  const addresses = describeAddresses(signIn, claims);
  if (outcome === 'stale') {
    const callback = `${signIn.publicUrl}/sign-in/callback`;
    return ok(`the provider knows this client; its redirect URI must be ${callback} | ${addresses}`);
  }
  if (/invalid_client|unauthorized_client|\b401$/.test(cause)) {
    return failure(`the provider refuses this client (${cause}); check OIDC_CLIENT_ID and OIDC_CLIENT_SECRET`);
  }
  return warning(
    `the provider was found, but didn't say whether it knows this client (${cause}); try to sign in | ${addresses}`,
  );
}

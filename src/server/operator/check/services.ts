// Checks the proxy, the mail server, the webhook's receiver and the sign-in provider. No mail and no event is sent.
import { once } from 'node:events';
import * as net from 'node:net';
import * as tls from 'node:tls';
import { type AddressSettings, needsVerification, TRUST_ADVICE } from '../../../access/allow.js';
import { failure, ok, type Verdict, warning } from '../../../protocol/finding.js';
import { mailSettings } from '../../channels.js';
import { destinationOf } from '../../outbound/exceptions.js';
import { tunnelTo } from '../../outbound/proxy.js';
import type { Settings } from '../../settings/index.js';
import { signInSettings } from '../../sign-in.js';

const TIMEOUT_MS = 10_000;
const SAMPLE = '`readonce notify-test` sends a sample';

export async function checkMail(settings: Settings): Promise<Verdict | undefined> {
  const mail = mailSettings(settings);
  if (!mail) return undefined;
  const cause = await (await import('../../../events/smtp.js')).tryLogin(mail, TIMEOUT_MS);
  if (cause) return failure(/\bSMTP_/.test(cause) ? cause : `${cause}; check SMTP_URL`);
  if (mail.oauth) return ok(`the server accepts the OAuth token; ${SAMPLE}`);
  return ok(`the server ${mail.smtp.login ? 'accepts the login' : 'answers'}; ${SAMPLE}`);
}

/** Opens and closes a connection to the URL's host, over `tunnel` if there is one. Returns a verdict if that fails. */
async function tryConnecting(url: URL, setting: string, tunnel?: Promise<net.Socket>): Promise<Verdict | undefined> {
  const { host, port } = destinationOf(url);
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  let socket: net.Socket | undefined;
  try {
    socket = await tunnel;
    if (url.protocol === 'https:') {
      socket = tls.connect({ host, port, socket, servername: net.isIP(host) ? undefined : host });
      await once(socket, 'secureConnect', { signal });
    } else if (!socket) {
      socket = net.connect({ host, port });
      await once(socket, 'connect', { signal });
    }
    return undefined;
  } catch (error) {
    // Report only the error's code, since the URL may be a credential.
    const { code = 'UNKNOWN' } = error as NodeJS.ErrnoException;
    const advice = /CERT|SIGNATURE/.test(code) ? ', or add its certificate authority to NODE_EXTRA_CA_CERTS' : '';
    return failure(`can't connect (${code === 'ABORT_ERR' ? 'no answer in time' : code}); check ${setting}${advice}`);
  } finally {
    socket?.destroy();
  }
}

/** The proxy's login and rules are tested by the other checks, whose connections go through it. */
export async function checkProxy({ OUTBOUND_PROXY: url }: Settings): Promise<Verdict | undefined> {
  return url && ((await tryConnecting(url, 'OUTBOUND_PROXY')) ?? ok('the proxy accepts connections'));
}

export async function checkWebhook(settings: Settings): Promise<Verdict | undefined> {
  const url = settings.WEBHOOK_URL;
  if (!url) return undefined;
  const failed = await tryConnecting(url, 'WEBHOOK_URL', tunnelTo(settings, destinationOf(url)));
  return failed ?? ok(`the receiver accepts connections; ${SAMPLE}`);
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

function describeGroups({ OIDC_ALLOW = [], ADMINS }: Settings, claim: string, advertised: string[]): string[] {
  if (![...OIDC_ALLOW, ...ADMINS].some(({ kind }) => kind === 'group')) return [];
  if (advertised.includes(claim)) return [`it lists ${claim}, which gives the groups`];
  return [`it doesn't list ${claim}, so try to sign in; if a group's member isn't admitted, check OIDC_GROUPS_CLAIM`];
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
  const aboutClaims = [describeAddresses(signIn, claims), ...describeGroups(settings, signIn.groupsClaim, claims)].join(
    ' | ',
  );
  if (outcome === 'stale') {
    const callback = `${signIn.publicUrl}/sign-in/callback`;
    return ok(`the provider knows this client; its redirect URI must be ${callback} | ${aboutClaims}`);
  }
  if (/invalid_client|unauthorized_client|\b401$/.test(cause)) {
    return failure(`the provider refuses this client (${cause}); check OIDC_CLIENT_ID and OIDC_CLIENT_SECRET`);
  }
  return warning(
    `the provider was found, but didn't say whether it knows this client (${cause}); try to sign in | ${aboutClaims}`,
  );
}

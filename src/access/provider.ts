// The OpenID Connect authorization code flow. This is the only file that imports openid-client.
import * as oidc from 'openid-client';
import {
  GOOGLE,
  needsVerification,
  type Person,
  personIn,
  TRUST_ADVICE,
  type Unverified,
  verificationsIn,
} from './allow.js';
import type { SignInSettings } from './cookies.js';

const TIMEOUT_SECONDS = 5;
/** The errors of RFC 6749 that stand for a 503 and a 500, which a redirect can't carry. */
const OUTAGES = ['temporarily_unavailable', 'server_error'];

/** The values that bind the provider's response to the browser that started the sign-in. */
export interface Checks {
  state: string;
  nonce: string;
  verifier: string;
}

/** `cause` is for the log, and holds no code or token. */
export interface Failure {
  outcome: 'away' | 'refused' | 'stale';
  cause: string;
}

type Answer = { outcome: 'answered'; person: Person | Unverified } | Failure;

export interface Provider {
  authorizationUrl(checks: Checks, otherAccount: boolean): Promise<{ outcome: 'asked'; url: string } | Failure>;
  redeem(checks: Checks, query: string): Promise<Answer>;
  /**
   * Tests the client's credentials by redeeming a random code. If the provider accepts them, the outcome is `stale`.
   * `claims` are those that the provider advertises.
   */
  tryClient(): Promise<Failure & { step: 'discovery' | 'token'; claims: string[] }>;
}

/** HTTP Basic is the standard's default for client authentication, so it is used unless the provider rules it out. */
function authenticate({ clientId, clientSecret }: SignInSettings): oidc.ClientAuth {
  return (server, client, body, headers) => {
    if (server.token_endpoint_auth_methods_supported?.includes('client_secret_basic') === false) {
      return oidc.ClientSecretPost(clientSecret)(server, client, body, headers);
    }
    // The library's `ClientSecretBasic` also percent-encodes the characters -._~ and Google doesn't decode those.
    headers.set('authorization', `Basic ${btoa([clientId, clientSecret].map(encodeURIComponent).join(':'))}`);
  };
}

interface Thrown {
  name?: string;
  message?: string;
  code?: unknown;
  /** The provider's error code. */
  error?: string;
  status?: number;
  cause?: Thrown;
}

/** Uses only the library's fixed messages and codes, since any other text might quote a token. */
function loggable({ code, message, name }: Thrown): unknown {
  return String(code).startsWith('OAUTH_') ? message : (code ?? name);
}

const statusOf = ({ status, cause }: Thrown): number | undefined => status ?? cause?.status;

function failure(error: unknown): Failure {
  const thrown = error as Thrown;
  const status = statusOf(thrown);
  const described = [loggable(thrown), loggable(thrown.cause ?? {})];
  const providerError =
    error instanceof oidc.WWWAuthenticateChallengeError ? error.cause[0]?.parameters.error : thrown.error;
  const errorCode = /^[a-z_]{1,40}$/.exec(providerError ?? '')?.[0];
  const cause = [...described, errorCode, status].filter(Boolean).join(': ');
  const unreachable = thrown.message === 'fetch failed' || thrown.code === 'OAUTH_TIMEOUT';
  const unable = status === 429 || (status ?? 0) >= 500 || OUTAGES.includes(errorCode ?? '');
  if (unreachable || unable) return { outcome: 'away', cause };
  return { outcome: errorCode === 'invalid_grant' ? 'stale' : 'refused', cause };
}

/** Providers refuse a scope that they don't know. A claim without a scope of its own is usually in `profile`. */
function scopeFor(claims: string[], supported: string[] = []): string {
  const scopes = claims.map((claim) => (claim === 'email' || supported.includes(claim) ? claim : 'profile'));
  return [...new Set(['openid', 'email', ...scopes])].join(' ');
}

export function createProvider(settings: SignInSettings, needsGroups: boolean): Provider {
  const { issuer, clientId, publicUrl, addressClaim, groupsClaim } = settings;
  const wanted = needsGroups ? [addressClaim, groupsClaim] : [addressClaim];
  // This isn't taken from the request, which behind a proxy has another scheme and lacks the path prefix.
  const callback = `${publicUrl}/sign-in/callback`;
  // The settings allow an http: issuer only on loopback.
  const execute = [
    oidc.enableNonRepudiationChecks,
    ...(issuer.protocol === 'http:' ? [oidc.allowInsecureRequests] : []),
  ];
  let discovering: Promise<oidc.Configuration> | undefined;

  /**
   * Discovery isn't cached, so nothing is stale after an outage or a key rotation. Concurrent requests share one fetch.
   */
  function discover(): Promise<oidc.Configuration> {
    discovering ??= oidc
      .discovery(issuer, clientId, undefined, authenticate(settings), { execute, timeout: TIMEOUT_SECONDS })
      .finally(() => {
        discovering = undefined;
      });
    return discovering;
  }

  /** Asks the userinfo endpoint only for what the ID token lacks. */
  async function identify(config: oidc.Configuration, claims: oidc.IDToken, accessToken: string): Promise<Answer> {
    const lacksClaim = wanted.some((name) => !(name in claims));
    const lacksVerification = needsVerification(settings) && verificationsIn(claims).length === 0;
    if (!(lacksClaim || lacksVerification) || !config.serverMetadata().userinfo_endpoint) {
      return { outcome: 'answered', person: personIn(settings, claims) };
    }
    try {
      const userInfo = await oidc.fetchUserInfo(config, accessToken, claims.sub);
      return { outcome: 'answered', person: personIn(settings, claims, userInfo) };
    } catch (error) {
      const failed = failure(error);
      // AD FS advertises the endpoint, and answers it with 401. Its ID token lacks the groups of someone who has none.
      const isClosed = statusOf(error as Thrown) === 401 && addressClaim in claims;
      if ((lacksClaim && !isClosed) || failed.outcome === 'away') return failed;
      if (!lacksVerification) return { outcome: 'answered', person: personIn(settings, claims) };
      const unverified = `userinfo didn't say whether the address is verified (${failed.cause}); ${TRUST_ADVICE}`;
      return { outcome: 'answered', person: { unverified } };
    }
  }

  return {
    async authorizationUrl({ state, nonce, verifier }, otherAccount) {
      try {
        const config = await discover();
        const url = oidc.buildAuthorizationUrl(config, {
          redirect_uri: callback,
          scope: scopeFor(wanted, config.serverMetadata().scopes_supported),
          code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
          code_challenge_method: 'S256',
          state,
          nonce,
          ...(otherAccount && { prompt: issuer.origin === GOOGLE ? 'select_account' : 'login' }),
        });
        return { outcome: 'asked', url: url.href };
      } catch (error) {
        return { ...failure(error), outcome: 'away' };
      }
    },

    async tryClient() {
      let step: 'discovery' | 'token' = 'discovery';
      let claims: string[] = [];
      try {
        const config = await discover();
        step = 'token';
        claims = config.serverMetadata().claims_supported ?? [];
        const grant = {
          code: oidc.randomState(),
          code_verifier: oidc.randomPKCECodeVerifier(),
          redirect_uri: callback,
        };
        await oidc.genericGrantRequest(config, 'authorization_code', grant);
        return { step, claims, outcome: 'refused', cause: 'it accepted a made-up code' };
      } catch (error) {
        return { step, claims, ...failure(error) };
      }
    },

    async redeem({ state, nonce, verifier }, query) {
      try {
        const config = await discover();
        const expected = { expectedState: state, expectedNonce: nonce, pkceCodeVerifier: verifier };
        const tokens = await oidc.authorizationCodeGrant(config, new URL(callback + query), expected);
        // The claims exist, because expecting a nonce makes the ID token mandatory.
        return await identify(config, tokens.claims() as oidc.IDToken, tokens.access_token);
      } catch (error) {
        return failure(error);
      }
    },
  };
}

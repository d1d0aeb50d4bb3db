// Gets access tokens for the mail server with OAuth's client-credentials grant (RFC 6749, section 4.4).
import { z } from 'zod';
import type { Failed } from './channel.js';

export interface OAuthClient {
  tokenUrl: URL;
  clientId: string;
  clientSecret: string;
  scope: string | undefined;
}

export interface Tokens {
  get(signal: AbortSignal): Promise<string | Failed>;
  /** Call this when the mail server has refused the token. */
  forget(): void;
}

/** The lifetime of a token whose response doesn't give one. */
const DEFAULT_SECONDS = 600;

const GRANTED = z.object({ access_token: z.string().regex(/^[!-~]+$/), expires_in: z.coerce.number().optional() });
/** The description is free text and might quote the request, so only codes are kept. `error_codes` is Entra's. */
const REFUSED = z.object({ error: z.string().regex(/^[a-z_]{1,40}$/), error_codes: z.array(z.number()).optional() });

function refusal(status: number, body: unknown): Failed {
  const { error, error_codes: [code] = [] } = REFUSED.safeParse(body).data ?? {};
  const answer = [status, error, code && `AADSTS${code}`].filter(Boolean).join(' ');
  const advice = 'check SMTP_OAUTH_TOKEN_URL, SMTP_OAUTH_CLIENT_ID, SMTP_OAUTH_CLIENT_SECRET and SMTP_OAUTH_SCOPE';
  return { kind: 'failed', cause: `the token endpoint answered ${answer} and gave no token (${advice})` };
}

/** A token is kept for the first half of its lifetime. */
export function createTokens({ tokenUrl, clientId, clientSecret, scope }: OAuthClient): Tokens {
  const grant = { grant_type: 'client_credentials', client_id: clientId, client_secret: clientSecret };
  const body = new URLSearchParams({ ...grant, ...(scope && { scope }) });
  let current: { token: string; renewAt: number } | undefined;

  async function renew(signal: AbortSignal): Promise<string | Failed> {
    // A redirect would carry the client secret to wherever it points.
    const response = await fetch(tokenUrl, { method: 'POST', body, redirect: 'manual', signal });
    const answer: unknown = await response.json().catch(() => undefined);
    const { data } = GRANTED.safeParse(answer);
    if (!response.ok || !data) return refusal(response.status, answer);
    current = { token: data.access_token, renewAt: Date.now() + ((data.expires_in ?? DEFAULT_SECONDS) * 1000) / 2 };
    return current.token;
  }

  return {
    async get(signal) {
      if (current && Date.now() < current.renewAt) return current.token;
      return renew(signal).catch(({ cause }: { cause?: NodeJS.ErrnoException }) => {
        const reason = signal.aborted ? 'no answer in time' : (cause?.code ?? 'UNKNOWN');
        return { kind: 'failed', cause: `can't reach SMTP_OAUTH_TOKEN_URL (${reason})` };
      });
    },
    forget() {
      current = undefined;
    },
  };
}

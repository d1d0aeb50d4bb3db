// Turns an unsuccessful response into an error that says why it failed.
import { ReadonceError } from '../../protocol/errors.js';
import type { ErrorCode } from '../../protocol/types.js';
import type { Fetched } from './fetched.js';

interface Problem {
  error: string;
  detail: string;
  field?: string;
  reason?: string;
  limit?: number;
  attempts_left?: number;
  ways?: string[];
  size?: number;
  stopped?: boolean;
  may_have_spent?: true;
}

const PROXY_CODES: Record<number, ErrorCode> = { 413: 'too_large', 429: 'rate_limited', 507: 'storage_full' };

async function problemIn(response: Fetched): Promise<Problem | undefined> {
  const problem = (await response.json().catch(() => null)) as Partial<Problem> | null;
  return typeof problem?.error === 'string' && typeof problem.detail === 'string' ? (problem as Problem) : undefined;
}

function describeProxy({ status, headers }: Fetched, origin: string): string {
  if (status === 413) {
    return `A proxy in front of ${origin} refused the size (413). Its operator can raise that limit: in nginx, client_max_body_size.`;
  }
  const moved = headers.has('location') ? `, a redirect to ${headers.get('location')}` : '';
  return `A proxy in front of ${origin}, or another site at that address, answered ${status}${moved}. Readonce didn't.`;
}

/** Recognises a proxy's timeout for a slow request body: 408 from nginx and Apache, and 499 or 504 from Traefik. */
export function isProxyTimeout(error: unknown): boolean {
  return error instanceof ReadonceError && [408, 499, 504].includes(error.status ?? 0);
}

export async function refusal(response: Fetched, url: string): Promise<ReadonceError> {
  const { status } = response;
  const { origin } = new URL(url);
  const details = { status, retryAfter: Number(response.headers.get('retry-after')) || undefined };
  const problem = await problemIn(response);
  if (!problem) {
    const code = PROXY_CODES[status] ?? (status >= 502 ? 'unavailable' : 'unexpected_answer');
    return new ReadonceError(code, describeProxy(response, origin), { ...details, fromProxy: true });
  }

  const {
    error,
    detail,
    field,
    reason,
    limit,
    attempts_left: attemptsLeft,
    ways,
    size,
    stopped,
    may_have_spent: mayHaveSpent,
  } = problem;
  return new ReadonceError(error, detail, {
    ...details,
    field,
    reason,
    limit,
    attemptsLeft,
    ways,
    size,
    stopped,
    mayHaveSpent,
  });
}

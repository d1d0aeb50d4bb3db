import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { EnvelopeError } from '../crypto/primitives.js';
import { DatabaseError } from '../db/database.js';
import { FileStoreError } from '../files/stores/file-store.js';
import { Busy } from '../limits/capacity.js';
import { StorageFull } from '../limits/space/quota.js';
import { Blocked } from '../secrets/context.js';
import { MayHaveSpent } from '../secrets/read.js';
import { DatabaseRestored } from '../secrets/restore-guard.js';

/** Every error that a client can get. Clients depend on these, so add to the list, but never change an entry. */
export const PROBLEMS = {
  invalid_request: { status: 400, title: 'Bad Request' },
  unauthorized: { status: 401, title: 'Unauthorized' },
  forbidden: { status: 403, title: 'Forbidden' },
  passphrase_required: { status: 403, title: 'Forbidden' },
  wrong_passphrase: { status: 403, title: 'Forbidden' },
  key_required: { status: 403, title: 'Forbidden' },
  wrong_key: { status: 403, title: 'Forbidden' },
  reader_required: { status: 403, title: 'Forbidden' },
  wrong_pin: { status: 403, title: 'Forbidden' },
  not_found: { status: 404, title: 'Not Found' },
  method_not_allowed: { status: 405, title: 'Method Not Allowed' },
  download_required: { status: 406, title: 'Not Acceptable' },
  html_only: { status: 406, title: 'Not Acceptable' },
  already_ended: { status: 409, title: 'Conflict' },
  not_filled: { status: 409, title: 'Conflict' },
  already_filled: { status: 409, title: 'Conflict' },
  wrong_offset: { status: 409, title: 'Conflict' },
  too_large: { status: 413, title: 'Content Too Large' },
  rate_limited: { status: 429, title: 'Too Many Requests' },
  internal: { status: 500, title: 'Internal Server Error' },
  uploads_off: { status: 501, title: 'Not Implemented' },
  audit_off: { status: 501, title: 'Not Implemented' },
  unavailable: { status: 503, title: 'Service Unavailable' },
  storage_full: { status: 507, title: 'Insufficient Storage' },
} as const;

export type ErrorCode = keyof typeof PROBLEMS;

/** The statuses that HTTP and tus prescribe for certain bad requests. Their `error` is still `invalid_request`. */
export const SPECIAL_STATUSES = {
  412: 'Precondition Failed',
  415: 'Unsupported Media Type',
  416: 'Range Not Satisfiable',
} as const;

/** What tells apart problems that share an `error`. Clients depend on these too, so only add to the list. */
export const REASONS = [
  'required',
  'empty',
  'blocked',
  'admins_only',
  'self_block',
  'other_account',
  'unknown_route',
  'unknown_upload',
] as const;

type Reason = (typeof REASONS)[number];

/** The members of a problem document that only some problems have. */
interface Fields {
  field?: string;
  reason?: Reason | undefined;
  limit?: number;
  attempts_left?: number;
  size?: number;
  stopped?: boolean;
  ways?: string[];
  may_have_spent?: true;
}

interface Extras {
  status?: keyof typeof SPECIAL_STATUSES;
  headers?: Record<string, string>;
  fields?: Fields;
  /** The cause of a failure, in words. This goes only to the log. */
  cause?: string;
}

/**
 * An error for the client. Its message is sent in the response, so it must never contain a secret, code or passphrase.
 */
export class Problem extends Error {
  constructor(
    readonly error: ErrorCode,
    detail: string,
    readonly extras: Extras = {},
  ) {
    super(detail);
  }

  get status(): ContentfulStatusCode {
    return this.extras.status ?? PROBLEMS[this.error].status;
  }

  get headers(): Record<string, string> {
    return {
      ...(this.error === 'unauthorized' && { 'www-authenticate': 'Bearer' }),
      ...((this.error === 'unavailable' || this.error === 'rate_limited') && { 'retry-after': '1' }),
      ...this.extras.headers,
    };
  }

  /** The RFC 9457 problem document. Its media type has no charset parameter, so non-ASCII characters are escaped. */
  document(): string {
    const { message: detail, error, status, extras } = this;
    const title = extras.status ? SPECIAL_STATUSES[extras.status] : PROBLEMS[error].title;
    const text = JSON.stringify({ type: 'about:blank', title, status, detail, error, ...extras.fields });
    return text.replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  }
}

export function invalid(detail: string): Problem {
  return new Problem('invalid_request', detail);
}

/**
 * The detail is the field's name followed by `fault`. Clients of 1.x recognise the field `upload` by that beginning.
 * `field` is sent unquoted, so it must be a name of ours and never one that a client chose.
 */
export function invalidField(field: string, fault: string, reason?: Reason): Problem {
  return new Problem('invalid_request', `${field} ${fault}`, { fields: { field, reason } });
}

export function tooManyRequests(waitSeconds: number, what = 'requests'): Problem {
  const headers = { 'retry-after': `${waitSeconds}` };
  return new Problem('rate_limited', `Too many ${what}. Wait ${waitSeconds} s.`, { headers });
}

/** Quotes a name that a client chose, truncated and without control characters that a terminal would interpret. */
export function quoteName(name: string): string {
  return `"${name.slice(0, 40).replace(/[\p{C}"]/gu, '?')}${name.length > 40 ? '…' : ''}"`;
}

export function toProblem(error: unknown): Problem {
  if (error instanceof Problem) return error;
  if (error instanceof Blocked) return new Problem('forbidden', error.message, { fields: { reason: 'blocked' } });
  if (error instanceof Busy) {
    return new Problem('unavailable', 'The server is busy. This request changed nothing; try again.', {
      cause: error.message,
    });
  }
  if (error instanceof MayHaveSpent) {
    const detail =
      'The database failed during this read, which may have spent a view. Try again, with the same Idempotency-Key if it had one.';
    return new Problem('unavailable', detail, {
      fields: { may_have_spent: true },
      cause: `database: ${error.message}`,
    });
  }
  if (error instanceof StorageFull) {
    const detail = "The server doesn't have enough free space for a secret of this size. Nothing was stored.";
    return new Problem('storage_full', detail, { cause: error.message });
  }
  if (error instanceof FileStoreError) {
    const cause = `file store: ${error.message}`;
    return new Problem('unavailable', 'The file store is unavailable. Try again shortly.', {
      cause,
    });
  }
  if (error instanceof DatabaseRestored) {
    const detail =
      "The server's database was restored from a backup. Service resumes once the operator has kept or revoked the restored secrets.";
    return new Problem('unavailable', detail, { cause: error.message });
  }
  if (error instanceof DatabaseError) {
    const cause = `database: ${error.message} (${error.code})`;
    return new Problem('unavailable', 'The database is unavailable. Try again shortly.', { cause });
  }
  if (error instanceof EnvelopeError) {
    const extras = { cause: `envelope: ${error.message}` };
    return error.kind === 'unsupported'
      ? new Problem(
          'unavailable',
          "This server lacks the secret's server key, or doesn't support its format. The secret is still stored.",
          extras,
        )
      : new Problem('internal', 'The stored secret is damaged. Ask the sender for a new one.', extras);
  }
  // An unexpected error's message might quote its input, so the log gets only its type and its stack.
  const { name, stack = '', message = '' } = error instanceof Error ? error : new Error();
  const place = stack.replace(message, '').match(/^ +at .*/gm) ?? [];
  const cause = [name, ...place.slice(0, 4).map((line) => line.trim())].join(' ');
  return new Problem(
    'internal',
    "The server had an internal error. Its log has the details, under this response's X-Request-Id.",
    { cause },
  );
}

import type { ErrorCode, ErrorReason, Way } from './types.js';

interface Details {
  status?: number | undefined;
  field?: string | undefined;
  reason?: ErrorReason | undefined;
  attemptsLeft?: number | undefined;
  retryAfter?: number | undefined;
  ways?: Way[] | undefined;
  size?: number | undefined;
  limit?: number | undefined;
  filename?: string | undefined;
  fromProxy?: boolean | undefined;
  stopped?: boolean | undefined;
  mayHaveSpent?: boolean | undefined;
  cause?: unknown;
}

export class ReadonceError extends Error {
  override readonly name = 'ReadonceError';
  readonly code: ErrorCode;
  /** The HTTP status, if a response arrived. */
  readonly status: number | undefined;
  /** For `invalid_request`, the field whose value is missing or refused, if the error is about one. */
  readonly field: string | undefined;
  /** Tells apart some errors that have the same `code`. */
  readonly reason: ErrorReason | undefined;
  /** This is set for `wrong_passphrase`. */
  readonly attemptsLeft: number | undefined;
  /** The seconds to wait, for `rate_limited` and `unavailable`. */
  readonly retryAfter: number | undefined;
  /** For `reader_required`, the ways in which the reader can prove who they are. */
  readonly ways: Way[] | undefined;
  /** The file's size in bytes, for `download_required`. */
  readonly size: number | undefined;
  /** The limit in bytes, for `too_large`, if the client knows it. */
  readonly limit: number | undefined;
  /** The file that couldn't be read, for `unreadable`. */
  readonly filename: string | undefined;
  /** Whether the error came from a proxy, or whatever else answered in place of a Readonce server. */
  readonly fromProxy: boolean;
  /** For `already_ended`, whether the revoke still closed a retry window or made the server stop sending a download. */
  readonly stopped: boolean | undefined;
  /** After a read or a download: whether a view may have been spent. If so, repeat it with `idempotencyKey`. */
  readonly mayHaveSpent: boolean;
  /** After a read or a download: the key that it used. It isn't enumerable, so that loggers skip it. */
  declare readonly idempotencyKey: string | undefined;

  constructor(code: ErrorCode, message: string, details: Details = {}) {
    super(message, details.cause ? { cause: details.cause } : {});
    this.code = code;
    this.status = details.status;
    this.field = details.field;
    this.reason = details.reason;
    this.attemptsLeft = details.attemptsLeft;
    this.retryAfter = details.retryAfter;
    this.ways = details.ways;
    this.size = details.size;
    this.limit = details.limit;
    this.filename = details.filename;
    this.fromProxy = details.fromProxy ?? false;
    this.stopped = details.stopped;
    this.mayHaveSpent = details.mayHaveSpent ?? false;
  }
}

export function invalid(message: string, field?: string, reason?: ErrorReason): ReadonceError {
  return new ReadonceError('invalid_request', message, { field, reason });
}

export function unexpected(): ReadonceError {
  return new ReadonceError('unexpected_answer', "The response didn't come from a Readonce server. Check the URL.");
}

export function cutOff(): ReadonceError {
  return new ReadonceError('network', 'The response was cut off.');
}

export function isError(error: unknown, ...codes: ErrorCode[]): error is ReadonceError {
  return error instanceof ReadonceError && codes.includes(error.code);
}

import { ReadonceError } from '../client/index.js';

/** Scripts depend on these exit codes, so add to the list, but never change an entry. */
export const EXIT = {
  failed: 1,
  usage: 2,
  not_found: 3,
  passphrase: 4,
  unauthorized: 5,
  unavailable: 6,
  ended: 7,
  file: 8,
  link_key: 9,
  not_filled: 10,
  reader: 11,
  /** As in a shell. */
  no_command: 127,
} as const;

const BY_ERROR: Record<string, number> = {
  invalid_request: EXIT.usage,
  too_large: EXIT.usage,
  not_found: EXIT.not_found,
  passphrase_required: EXIT.passphrase,
  wrong_passphrase: EXIT.passphrase,
  unauthorized: EXIT.unauthorized,
  forbidden: EXIT.unauthorized,
  network: EXIT.unavailable,
  unavailable: EXIT.unavailable,
  rate_limited: EXIT.unavailable,
  storage_full: EXIT.unavailable,
  key_required: EXIT.link_key,
  wrong_key: EXIT.link_key,
  not_filled: EXIT.not_filled,
  already_filled: EXIT.ended,
  already_ended: EXIT.ended,
  audit_off: EXIT.unavailable,
  uploads_off: EXIT.unavailable,
  unreadable: EXIT.file,
  reader_required: EXIT.reader,
  wrong_pin: EXIT.reader,
};

export class Failure extends Error {
  constructor(
    readonly kind: keyof typeof EXIT,
    message: string,
  ) {
    super(message);
  }
}

export function exitCode(error: unknown): number {
  if (error instanceof Failure) return EXIT[error.kind];
  if (!(error instanceof ReadonceError)) return EXIT.failed;
  // A script must not take a wrong URL to mean that the secret is gone, or that nothing was left to revoke.
  if (error.reason === 'unknown_route') return EXIT.unavailable;
  return BY_ERROR[error.code] ?? EXIT.failed;
}

/** Node says "ENOENT: no such file or directory, open 'path'". This is the part between the code and the call. */
export function reasonOf(error: unknown): string {
  return (error as Error).message.replace(/^\w+: |, \w+( '.*)?$/gs, '');
}

export function fileFailure(action: string, error: unknown): Failure {
  return new Failure('file', `Can't ${action}: ${reasonOf(error)}.`);
}

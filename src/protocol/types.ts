export interface ClientOptions {
  /** The server's base URL. A link names its own server, so reading one works without this. */
  url?: string | undefined;
  /** Sent only to `url`, and only when creating, requesting, listing, revoking many or auditing. */
  apiKey?: string | undefined;
  /** For a gateway in front of the server. They go with every request to the origin of `url`, and to no other. */
  headers?: Record<string, string> | undefined;
  /**
   * How long to keep retrying after a lost response or a busy server, counted from the last byte that was transferred.
   * The default is 30 seconds, and five minutes for a read once it may have spent a view. 0 disables retries.
   */
  retryForMs?: number | undefined;
  fetch?: typeof fetch | undefined;
}

export interface RequestOptions {
  signal?: AbortSignal | undefined;
}

export interface Progress {
  /** The number of bytes transferred so far. Encryption makes this slightly more than the file's own size. */
  bytes: number;
  /** Absent for a stream of unknown length. */
  total: number | undefined;
  /** Whether the connection has broken, and the client is trying to resume. */
  reconnecting: boolean;
}

export interface TransferOptions extends RequestOptions {
  onProgress?: ((progress: Progress) => void) | undefined;
}

export interface Content {
  /** Text, or the bytes of a file. */
  secret: string | Uint8Array;
  /** Giving a name makes the secret a file. Bytes without a name are called `secret.bin`. */
  filename?: string | undefined;
}

/** Content that need not fit into memory. */
export interface Sendable {
  /** Text, or the bytes of a file. */
  secret: Content['secret'] | Blob | ReadableStream<Uint8Array>;
  /** Giving a name makes the secret a file. The default for bytes is a `File`'s own name, or `secret.bin`. */
  filename?: string | undefined;
  /**
   * A stream's length, if you know it. A stream that is too large is then refused at once, and one of a different
   * length fails.
   */
  size?: number | undefined;
}

interface Terms {
  /** Seconds, or a duration such as `15m`, `24h` or `7d`. */
  expires_in?: number | string | undefined;
  max_views?: number | undefined;
  /** A note of your own. It is stored unencrypted, and no reader sees it. */
  reference?: string | undefined;
  /** This address gets a mail when something happens to the secret, if the server sends mail. */
  notify_email?: string | undefined;
}

export interface NewSecret extends Sendable, Terms {
  expires_at?: Date | string | undefined;
  passphrase?: string | undefined;
  /** Lets the link open only for someone who shows that this address is theirs. */
  reader_email?: string | undefined;
  /** Encrypts the secret on this device, so that the server never sees it. The default is false. */
  end_to_end?: boolean | undefined;
}

export interface NewRequest extends Terms {
  /** What is asked for. */
  message?: string | undefined;
  /** The default is true. */
  end_to_end?: boolean | undefined;
}

export interface Created {
  id: string;
  code: string;
  /** The link to hand over. */
  url: string;
  manage_token: string;
  expires_at: string;
  max_views: number;
  /** The link key of an end-to-end secret. `url` ends in it. */
  key?: string;
  /** With `reader_email`: how that reader can prove the address. */
  ways?: Way[];
}

/** Here `url` is the link to keep. */
export interface Requested extends Created {
  fill_code: string;
  /** The link to hand over. */
  fill_url: string;
}

/** You can pass the result of `create` or `request`. */
export type Readable = Pick<Created, 'id' | 'code' | 'key'>;

export interface ReadOptions extends TransferOptions {
  passphrase?: string | undefined;
  /** The PIN that `sendPin` mailed to the named reader. */
  pin?: string | undefined;
  /** The default is a new random one. Give your own to repeat a read from another call or process. */
  idempotencyKey?: string | undefined;
}

export interface Secret {
  /** The exact bytes: the file's, or the text's in UTF-8. */
  bytes: Uint8Array;
  /** Present for text. */
  text?: string;
  /** Present for a file. */
  filename?: string;
}

export interface Download {
  /** Absent for text. */
  filename: string | undefined;
  size: number;
  /**
   * The stream resumes by itself after a broken connection. If it fails, the bytes that it has given so far are
   * incomplete.
   */
  stream: ReadableStream<Uint8Array>;
  /**
   * Call this once the whole stream is safely written. It tells the sender that the secret arrived, and never throws.
   */
  confirm(): Promise<void>;
}

/** How a named reader can show that the address is theirs. A later server may add ways. */
export type Way = 'pin' | 'sign_in' | (string & {});

export interface PinSent {
  /** The reader's address, with most of its name left out. */
  sent_to: string;
}

export interface Status {
  id: string;
  /** A later server may add states. Every state but `pending` is final. */
  state: 'pending' | 'read' | 'revoked' | 'expired' | 'destroyed' | (string & {});
  views: number;
  max_views: number;
  created_at: string;
  expires_at: string;
  last_read_at: string | null;
  kind: 'secret' | 'request' | (string & {});
  filled_at: string | null;
  reference: string | null;
  /** The name of the API key, or the signed-in address. */
  creator: string | null;
  /** How many readers have confirmed that it arrived. */
  received: number;
  reader_email: string | null;
  revoked_by: 'sender' | 'reader' | 'operator' | (string & {}) | null;
  /** The last time at which anyone can still fetch the secret, or null if nobody can. */
  open_until: string | null;
  /** Present if `open_until` is null, but a download that began earlier may still be running. */
  downloading?: true;
  /**
   * Present if a revoke closed a retry window or a download after the secret had ended. `state` stays as it was. The
   * server then sends nothing more, but a proxy may still deliver a download that was under way.
   */
  stopped_at?: string;
}

/** You can pass the result of `create`. */
export type Managed = Pick<Created, 'id' | 'manage_token'>;

/** A secret must match every filter that is given. */
export interface SecretFilters {
  /** Matches only secrets that someone can still fetch. */
  open?: true;
  state?: Status['state'];
  /** A substring of the reference, matched case-insensitively. */
  reference?: string;
  reader_email?: string;
  /** Created at this time or later. */
  since?: Date | string;
  /** For admins: an address, an API key's name, or `*` for everyone. The default is the caller. */
  creator?: string;
}

/** A time, or how long from now: seconds, or a duration such as `15m`, `24h` or `7d`. */
export type Expiry = { expires_in: number | string } | { expires_at: Date | string };

export interface RevokedSecrets {
  revoked: Status[];
  /** Whether more secrets match than one call revokes. */
  more: boolean;
}

export interface AuditFilters {
  secret_id?: string | undefined;
  creator?: string | undefined;
  reader_email?: string | undefined;
  actor?: string | undefined;
  type?: string | undefined;
  since?: Date | string | undefined;
  until?: Date | string | undefined;
  /** The `id` of the last entry that you have. */
  cursor?: string | undefined;
}

export interface AuditEntry {
  id: string;
  time: string;
  type: string;
  secret_id: string | null;
  creator: string | null;
  reference: string | null;
  reader_email: string | null;
  /** The authenticated name of the caller, if any. */
  actor: string | null;
  /** The name that was blocked, unblocked or refused. */
  subject: string | null;
  /** Only admins get this and `user_agent`. */
  client_address: string | null;
  user_agent: string | null;
  request_id: string | null;
  reason: string | null;
  /** No further entries of this kind are recorded. */
  limit_reached?: true;
}

export interface Client {
  create(secret: NewSecret, options?: TransferOptions): Promise<Created>;
  /** Spends one view, however many retries it needs within the server's retry window. */
  read(link: string | Readable, options?: ReadOptions): Promise<Secret>;
  /** Spends one view as `read` does, for a secret of any size. */
  download(link: string | Readable, options?: ReadOptions): Promise<Download>;
  /** Mails a PIN to the secret's named reader. It spends nothing. */
  sendPin(link: string | Readable, options?: RequestOptions): Promise<PinSent>;
  status(secret: Managed, options?: RequestOptions): Promise<Status>;
  /** Moves the expiry of a pending secret, to a later or an earlier time. */
  extend(secret: Managed, expiry: Expiry, options?: RequestOptions): Promise<Status>;
  revoke(secret: Managed, options?: RequestOptions): Promise<void>;
  /** Yields the status now and after each change, until the secret ends. It reconnects by itself. */
  watch(secret: Managed, options?: RequestOptions): AsyncIterable<Status>;
  /** Yields the statuses of the secrets that the API key made, newest first, page after page. */
  list(filters?: SecretFilters, options?: RequestOptions): AsyncIterable<Status>;
  /** Revokes up to 1,000 open secrets that match. It needs at least one filter. */
  revokeAll(filters: SecretFilters, options?: RequestOptions): Promise<RevokedSecrets>;
  /** Yields the audit trail's entries, oldest first, until there are no more for now. */
  audit(filters?: AuditFilters, options?: RequestOptions): AsyncIterable<AuditEntry>;
  request(request?: NewRequest, options?: RequestOptions): Promise<Requested>;
  /** Answers a request, through its `fill_url`. */
  fill(link: string, content: Sendable, options?: TransferOptions): Promise<void>;
}

/** The server's errors, to which a later one may add, and the client's own. */
export type ErrorCode =
  | 'invalid_request'
  | 'unauthorized'
  | 'forbidden'
  | 'passphrase_required'
  | 'wrong_passphrase'
  | 'key_required'
  | 'wrong_key'
  | 'not_filled'
  | 'already_filled'
  | 'not_found'
  | 'method_not_allowed'
  | 'already_ended'
  | 'too_large'
  | 'rate_limited'
  | 'internal'
  | 'unavailable'
  | 'storage_full'
  | 'download_required'
  | 'reader_required'
  | 'wrong_pin'
  | 'wrong_offset'
  | 'uploads_off'
  | 'audit_off'
  /** What was to be sent failed or changed while it was read. */
  | 'unreadable'
  /** No complete response arrived. */
  | 'network'
  /** The response didn't come from a Readonce server. */
  | 'unexpected_answer'
  /** An end-to-end secret arrived, but it is truncated or malformed. */
  | 'damaged'
  /** The library for end-to-end encryption didn't load. */
  | 'no_cryptography'
  /** This is never thrown. It is listed because callers may still compare with it. */
  | 'outdated_server'
  | (string & {});

/** Tells apart errors that have the same code. A later server may add reasons. */
export type ErrorReason =
  | 'required'
  | 'empty'
  | 'blocked'
  | 'admins_only'
  | 'self_block'
  | 'other_account'
  | 'unknown_route'
  | 'unknown_upload'
  | (string & {});

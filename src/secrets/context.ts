import type { Cost } from '../crypto/argon2.js';
import type { Hashing, Keying } from '../crypto/envelope.js';
import type { Keyring } from '../crypto/keyring.js';
import type { Database } from '../db/database.js';
import type { UploadContext } from '../files/context.js';
import type { Allowance } from '../limits/allowance.js';
import type { HashQueue } from '../limits/hash-queue.js';
import type { Quota } from '../limits/space/quota.js';
import { isUuid } from '../protocol/uuid.js';
import type { RestoreGuard } from './restore-guard.js';

/** The dependencies and settings that the functions in this folder share. */
export interface SecretContext {
  db: Database;
  /** The connection for lists, searches and the audit trail, so that they can't delay a read or a create. */
  searchDb: Database;
  /** The connection on which a bulk revoke finds its secrets, so that it neither waits for searches nor delays a read. */
  revocationDb: Database;
  restoreGuard: RestoreGuard;
  blocks: BlockList;
  hashes: HashQueue;
  keyring: Keyring;
  codeCost: Cost;
  /** RETRY_WINDOW and RESUME_WINDOW, in seconds. The second is never shorter than the first. */
  retryWindow: number;
  resumeWindow: number;
  /** Whether a channel or the audit trail is probably on. This affects only speed. */
  expectsListeners(): boolean;
  /** For how long a claim is sent again while its outcome is unknown. */
  resendMs: number;
  /** The largest secret that is held in memory. A larger upload is always streamed. */
  maxSecretBytes: number;
  quota?: Quota | undefined;
  uploads?: UploadContext | undefined;
  /** Called with the outcome of each read. */
  onRead?: ((outcome: string) => void) | undefined;
}

export function hashing(context: SecretContext, caller: Caller, id: string): Hashing {
  return { id, hash: context.hashes.for(caller) };
}

/** No server key is destroyed while `work` may need it. See `Keyring.use` for what `work` must cover. */
export function withKeying<T>(
  context: SecretContext,
  caller: Caller,
  id: string,
  work: (keying: Keying) => Promise<T>,
): Promise<T> {
  return context.keyring.use((serverKeys) => work({ ...hashing(context, caller, id), serverKeys }));
}

/** Returns the id in the form in which it is stored, or undefined if it isn't a valid id. */
export function canonicalId(text: string): string | undefined {
  const id = text.toLowerCase();
  return isUuid(id) ? id : undefined;
}

/** Extracts the code from pasted text, without the white space and punctuation that chat and mail programs add. */
export function cleanCode(text: string): string | undefined {
  return /^[^\p{L}\p{N}]*([A-Za-z0-9]{24})[^\p{L}\p{N}]*$/u.exec(text)?.[1];
}

/** The client that is waiting for the result. */
export interface Caller extends Pick<Allowance, 'reserveMemory' | 'takeSlot'> {
  /** The key by which limits tell clients apart: an IPv4 address, or an IPv6 /64. */
  client: string;
  /** The caller's name, once they are authenticated. */
  actor?: string | undefined;
  /** What the audit trail records of the request. */
  describe?(): Record<'actor' | 'client_address' | 'user_agent' | 'request_id', string | undefined>;
  /** Says that the response will hold this secret, so that a revoke can stop the response. */
  receives?(id: string): void;
  /** Whether the client has disconnected. */
  gone(): boolean;
  /** The milliseconds spent so far on each kind of work. */
  timings: { queue: number; hash: number; database: number };
}

/** The names that an admin has blocked. */
export interface BlockList {
  hasCreator(name: string): Promise<boolean>;
  /** An address also counts as blocked if it differs from a blocked one only in case, dots or a `+tag`. */
  hasReader(address: string): Promise<boolean>;
}

export class Blocked extends Error {}

export async function refuseBlockedCreator(blocks: BlockList, creator: string | null | undefined): Promise<void> {
  if (creator && (await blocks.hasCreator(creator))) throw new Blocked('An admin has blocked this account or API key.');
}

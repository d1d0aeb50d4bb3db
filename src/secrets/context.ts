import type { Cost } from '../crypto/argon2.js';
import type { Keying } from '../crypto/envelope.js';
import type { ServerKeys } from '../crypto/server-keys.js';
import type { Database } from '../db/database.js';
import type { Quota } from '../storage/quota/quota.js';
import type { UploadContext } from '../uploads/context.js';
import type { Blocks } from './blocks.js';
import type { Caller } from './caller.js';
import type { HashQueue } from './hash-queue.js';
import type { RestoreGuard } from './restore-guard.js';

/** What the rules work with. */
export interface SecretContext {
  db: Database;
  restoreGuard: RestoreGuard;
  blocks: Blocks;
  hashes: HashQueue;
  serverKeys: ServerKeys;
  codeCost: Cost;
  /** In seconds. The second is never less than the first. */
  retryWindow: number;
  resumeWindow: number;
  /** The most that a secret may take in memory. A larger upload is only ever streamed. */
  maxSecretBytes: number;
  quota?: Quota | undefined;
  uploads?: UploadContext | undefined;
  /** Told how each read ends. */
  onRead?: ((outcome: string) => void) | undefined;
}

export function keying(context: SecretContext, caller: Caller, id: string): Keying {
  return { id, hash: context.hashes.for(caller), serverKeys: context.serverKeys };
}

/** The id as it is stored, or nothing if no secret could have it. */
export function canonicalId(text: string): string | undefined {
  return /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(text) ? text.toLowerCase() : undefined;
}

/** The code in what was pasted, without the white space and punctuation that chat and mail put around it. */
export function cleanCode(text: string): string | undefined {
  return /^[^\p{L}\p{N}]*([A-Za-z0-9]{24})[^\p{L}\p{N}]*$/u.exec(text)?.[1];
}

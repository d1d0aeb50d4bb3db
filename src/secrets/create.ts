// Encrypts a new secret and stores it.
import { randomUUID } from 'node:crypto';
import { newCode, newManageToken, sha256 } from '../crypto/codes.js';
import type { Content } from '../crypto/content.js';
import { lock, sealBody } from '../crypto/envelope.js';
import { Abandoned } from '../limits/capacity.js';
import type { Caller } from './context.js';
import { refuseBlockedCreator, type SecretContext, withKeying } from './context.js';
import type { Envelope, Terms } from './insert.js';
import { insertRow } from './insert.js';

export type { Terms };

export interface NewSecret {
  terms: Terms;
  content: Content;
  passphrase: string | undefined;
}

export interface Created {
  id: string;
  code: string;
  manageToken: string;
  expiresAt: Date;
}

/**
 * A new secret's id and credentials. They are random by default. A form without JavaScript passes derived ones, so that
 * posting it twice stores one secret.
 */
export interface NewCredentials {
  id: string;
  code: string;
  manageToken: string;
  /** The fill code is used only for a request. */
  fillCode: string;
}

interface EncryptedSecret {
  id: string;
  code: string;
  manageToken?: string | undefined;
  terms: Terms;
  envelope: Envelope;
  size: number;
}

export async function create(
  context: SecretContext,
  caller: Caller,
  { terms, content, passphrase }: NewSecret,
  { id = randomUUID(), code = newCode(), manageToken }: Partial<NewCredentials> = {},
): Promise<Created> {
  await refuseBlockedCreator(context.blocks, terms.creator);
  await context.restoreGuard.beforeStoring();
  const given = { code, passphrase, proof: terms.proof, readerEmail: terms.readerEmail };
  return withKeying(context, caller, id, async (keying) => {
    const { header, wrappedKey, dataKey } = await lock(keying, given, context.codeCost);
    const envelope = { header, wrappedKey, body: sealBody(id, dataKey, content) };
    return admitAndStore(context, caller, { id, code, manageToken, terms, envelope, size: content.bytes.length });
  });
}

/** Reserves `size` bytes of the quota and inserts the row. This is the last step of creating a secret or a request. */
export async function admitAndStore(
  context: SecretContext,
  caller: Caller,
  { id, code, manageToken = newManageToken(), terms, envelope, size }: EncryptedSecret,
): Promise<Created> {
  // Reserve the quota just before the insert, and not before hashing, which may wait in a queue. The stored size is
  // remeasured periodically, and a measurement between the reservation and the insert would miss these bytes.
  context.quota?.take(size);
  if (caller.gone()) throw new Abandoned();
  const row = { id, terms, envelope, tokenHash: sha256(manageToken), caller };
  const expiresAt = await insertRow(context, row, size);
  return { id, code, manageToken, expiresAt };
}

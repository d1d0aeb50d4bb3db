// Without the script, a reload or a double tap posts a form again, which must not store a second secret. So each form
// holds a random key, and the secret's id, codes and manage token are derived from that key and from all that was
// posted. The same post then names the same secret. The key is never stored, and is as secret as the link.
import { createHmac, hkdfSync, randomBytes } from 'node:crypto';
import { codeFrom, manageTokenFrom } from '../crypto/codes.js';
import type { NewCredentials } from '../secrets/create.js';
import type { Posted } from './forms.js';
import { Refusal } from './views/refusals.js';

/** A form key is the time at which the form was rendered, a dot, and 256 random bits. */
const FORM_KEY = /^(\d{13})\.[\w-]{43}$/;
/** This is no longer than a receipt is kept, so the row from a form's first post still exists. */
const FORM_LIFETIME_MS = 7 * 86_400_000;

export function newFormKey(): string {
  return `${Date.now()}.${randomBytes(32).toString('base64url')}`;
}

function uuidFrom(bytes: Buffer): string {
  return bytes.toString('hex').replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');
}

export function credentialsFor({ typed, upload }: Posted, creator: string | null): NewCredentials {
  const [key, madeAt] = FORM_KEY.exec(typed.form_key ?? '') ?? [];
  // By now the first secret's row may be deleted, and storing it again would make its old link work once more.
  if (!key || Date.now() - Number(madeAt) >= FORM_LIFETIME_MS) throw new Refusal('staleForm');

  const seed = createHmac('sha256', key)
    .update(JSON.stringify([creator, typed, upload?.filename]))
    .update(upload?.bytes ?? '')
    .digest();
  const derive = (purpose: string): Buffer => Buffer.from(hkdfSync('sha256', seed, '', `readonce form ${purpose}`, 64));
  return {
    id: uuidFrom(derive('id')),
    code: codeFrom(derive('code')),
    fillCode: codeFrom(derive('fill code')),
    manageToken: manageTokenFrom(derive('manage token')),
  };
}

// The API's error messages are in English. This module gives the equivalent message in the page's language.
import { html } from 'hono/html';
import type { TextKey } from '../texts/texts.js';
import type { Html, View } from './view.js';

/** An error that the page raises itself, as opposed to one from the API. */
export class Refusal extends Error {
  constructor(
    readonly key: TextKey,
    readonly values?: Record<string, string | number>,
  ) {
    super(key);
  }
}

const BY_ERROR: Record<string, TextKey> = {
  network: 'network',
  unexpected_answer: 'network',
  unavailable: 'unavailable',
  rate_limited: 'rateLimited',
  storage_full: 'storageFull',
  too_large: 'tooLarge',
  unauthorized: 'badApiKey',
  no_cryptography: 'noCryptography',
  key_required: 'notWhole',
  wrong_key: 'wrongKey',
  not_filled: 'notFilled',
  already_filled: 'alreadyFilled',
  not_found: 'noReceipt',
  damaged: 'damaged',
  unreadable: 'unreadableFile',
  uploads_off: 'unavailable',
  wrong_pin: 'wrongPin',
};

/** The texts for `invalid_request`, by its field. An entry that also names the reason comes first. */
const BY_FIELD: Record<string, TextKey> = {
  'passphrase required': 'passphraseRequired',
  'key_proof required': 'scriptRequired',
  'secret empty': 'emptyFile',
  max_views: 'badViews',
  expires_in: 'badExpiry',
  expires_at: 'badExpiry',
  passphrase: 'passphraseTooLong',
  pin: 'wrongPin',
  reader_email: 'badReader',
  upload: 'uploadLost',
  reference: 'badReference',
  notify_email: 'badAddress',
  message: 'badMessage',
  Authorization: 'badApiKey',
};

/** A `ReadonceError` from the client, or a `Problem` on the server. */
interface Failure {
  code: string;
  message: string;
  field?: string | undefined;
  reason?: string | undefined;
  status?: number | undefined;
  fromProxy?: boolean;
  limit?: number | undefined;
  filename?: string | undefined;
}

function keyFor({ code, field = '', reason, fromProxy }: Failure): TextKey | undefined {
  if (fromProxy) return code === 'too_large' ? 'proxyTooLarge' : 'proxyRefused';
  if (code === 'invalid_request') return BY_FIELD[`${field} ${reason}`] ?? BY_FIELD[field];
  if (code === 'forbidden') return reason === 'blocked' ? 'creatorBlocked' : undefined;
  return BY_ERROR[code] ?? 'internal';
}

export function explain(view: View, error: Refusal | Failure): Html {
  const { t, rich } = view;
  if (error instanceof Refusal) return rich(error.key, error.values ?? {});
  if (error.code === 'unauthorized' && view.creators === 'sign-in') {
    return html`${t('signInAgain')} <a href="${view.href('/sign-in')}" target="_blank">${t('signInNewTab')}</a>`;
  }
  const key = keyFor(error);
  // The reader's page doesn't load the sender's texts, so the message may be missing.
  if (!key || !view.texts[key]) return rich('refused', { detail: html`<bdi lang="en">${error.message}</bdi>` });
  const size = view.size(error.limit ?? view.maxBytes);
  return rich(key, {
    size,
    most: view.maxViews,
    status: String(error.status),
    name: html`<bdi>${error.filename}</bdi>`,
  });
}

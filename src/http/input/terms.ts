// Validates the options of a create or a request. Both the API and the forms use this module.
import type { z } from 'zod';
import { isMailable, parseAddress } from '../../protocol/address.js';
import { formatDuration } from '../../protocol/duration.js';
import type { NewSecret, Terms } from '../../secrets/create.js';
import type { Policy } from '../context.js';
import { invalid, invalidField } from '../problems.js';
import { parseContent } from './content.js';
import type { Upload } from './fields.js';
import type { createFields } from './schemas.js';
import { LATEST, parseTime } from './time.js';

type Given = z.output<typeof createFields>;

/** Returns the domain if the text is one bare address, as `parseAddress` gives it, and otherwise undefined. */
export function domainOf(address: string): string | undefined {
  return isMailable(address) ? address.slice(address.indexOf('@') + 1).toLowerCase() : undefined;
}

export function mayNotify(address: string, { mailDomains }: Policy): boolean {
  return mailDomains.includes(domainOf(address) ?? '');
}

export type GivenExpiry = Pick<Given, 'expires_at' | 'expires_in'>;

export function expiryOf({ expires_at, expires_in }: GivenExpiry, policy: Policy): Date | number {
  if (expires_at != null && expires_in != null) throw invalid('Send expires_at or expires_in, not both.');
  const field = expires_at == null ? 'expires_in' : 'expires_at';
  const expires = expires_at == null ? (expires_in ?? policy.defaultExpiresIn) : parseTime(expires_at, field);
  const now = Date.now();
  const seconds = expires instanceof Date ? (expires.getTime() - now) / 1000 : expires;
  if (seconds <= 0) throw invalidField('expires_at', `is in the past. It is now ${new Date(now).toISOString()}.`);
  if (policy.maxExpiresIn && seconds > policy.maxExpiresIn) {
    throw invalidField(
      field,
      `is too far ahead. This server keeps a secret for at most ${formatDuration(policy.maxExpiresIn)}.`,
    );
  }
  // A lifetime starts slightly later, by the database's clock, so leave a margin of a day before the latest possible
  // time.
  const end = expires instanceof Date ? expires.getTime() : now + (seconds + 86_400) * 1000;
  if (end > LATEST) throw invalidField(field, 'must not pass the year 9999.');
  return expires;
}

function parseNotifyEmail(text: string, policy: Policy): string {
  const address = parseAddress(text);
  if (address && mayNotify(address, policy)) return address;
  const domains = policy.mailDomains.join(', ');
  throw invalidField(
    'notify_email',
    domains ? `must be one address at ${domains}.` : "can't be used: this server sends no mail.",
  );
}

export function parseTerms(given: Partial<Given>, creator: string | null, policy: Policy): Terms {
  const { key_proof, reference = null, notify_email } = given;
  if (policy.endToEnd === 'required' && !key_proof) {
    throw invalidField(
      'key_proof',
      'is required: this server accepts only end-to-end secrets. Use readonce send --end-to-end.',
      'required',
    );
  }
  const notifyEmail = notify_email == null ? null : parseNotifyEmail(notify_email, policy);
  const maxViews = given.max_views ?? 1;
  if (maxViews > policy.maxViews) throw invalidField('max_views', `must be at most ${policy.maxViews} on this server.`);
  const expires = expiryOf(given, policy);
  return { expires, maxViews, proof: key_proof ?? undefined, creator, reference, notifyEmail };
}

export function mayGetPin(address: string, { readerDomains }: Policy): boolean {
  const domain = domainOf(address);
  return domain !== undefined && (readerDomains.includes('*') || readerDomains.includes(domain));
}

function parseReader(text: string, policy: Policy): string {
  const { readerDomains, signIn } = policy;
  if (readerDomains.length === 0 && !signIn) {
    throw invalidField('reader_email', "can't be used: this server neither sends mail nor has a sign-in.");
  }
  const address = parseAddress(text);
  if (!address) throw invalidField('reader_email', 'must be one address, such as kim@example.com.');
  if (!signIn && !mayGetPin(address, policy)) {
    throw invalidField('reader_email', `must be an address at ${readerDomains.join(', ')}.`);
  }
  return address;
}

/** Parses everything in a create except its content. */
export function parseSecretTerms(
  given: Partial<Given>,
  creator: string | null,
  policy: Policy,
): Omit<NewSecret, 'content'> {
  const terms = parseTerms(given, creator, policy);
  const passphrase = given.passphrase ?? undefined;
  if (policy.requirePassphrase && passphrase === undefined) {
    throw invalidField('passphrase', 'is required: this server accepts only secrets that have one.', 'required');
  }
  if (given.reader_email != null) {
    return { terms: { ...terms, readerEmail: parseReader(given.reader_email, policy) }, passphrase };
  }
  if (policy.requireReader) {
    throw invalidField('reader_email', 'is required: this server accepts only secrets that name a reader.', 'required');
  }
  return { terms, passphrase };
}

export function parseNewSecret(
  given: Given,
  upload: Upload | undefined,
  creator: string | null,
  policy: Policy,
): NewSecret {
  const { terms, passphrase } = parseSecretTerms(given, creator, policy);
  return { terms, passphrase, content: parseContent(given, upload, terms.proof !== undefined, policy) };
}

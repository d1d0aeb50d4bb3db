// Helpers for the handlers of forms. A form is posted to them only if the page's script doesn't run.

import { type Context, idIn } from '../http/context.js';
import { extend } from '../http/expiry.js';
import { FIELDS_BYTES } from '../http/input/body.js';
import { readFields, type Upload, validate } from '../http/input/fields.js';
import { expiryFields } from '../http/input/schemas.js';
import { noteProblem } from '../http/respond.js';
import { Abandoned } from '../limits/capacity.js';
import { safeFilename } from '../protocol/filename.js';
import { type Link, parseLink } from '../protocol/link.js';
import type { Sender } from '../secrets/manager.js';
import { escaped, type Page } from './layout.js';
import type { Contents } from './views/compose.js';
import { chosenExpiry } from './views/lifetimes.js';
import { explain, Refusal } from './views/refusals.js';
import type { Typed } from './views/sender.js';
import type { Html } from './views/view.js';
import type { Visit } from './visit.js';

const CR = 0x0d;
const LF = 0x0a;

export interface Posted {
  typed: Typed;
  upload: Upload | undefined;
}

/**
 * Back posts a reader's form again, and its key would repeat the read without a session. The browser's history can't be
 * cleared, so a form that was shown to an account counts only while that account is signed in.
 */
function refuseEndedRead(c: Context, { key, form }: Typed): void {
  if (key && form && form !== c.get('session')?.formToken) {
    throw new Refusal('signInEnded');
  }
}

export async function readForm({ c, services }: Visit, names: string[]): Promise<Posted> {
  // Multipart doesn't escape anything, but each line break is sent as CRLF, which can double the size.
  const limit = FIELDS_BYTES + (names.includes('secret') ? 2 * services.policy.maxSecretBytes : 0);
  const { values, upload } = await readFields(c, { limit, names, fileField: 'file' });
  const texts = [...values].filter((entry): entry is [string, string] => typeof entry[1] === 'string');
  const typed = Object.fromEntries(texts);
  refuseEndedRead(c, typed);
  return { typed, upload };
}

/** Drops the empty fields, which a browser sends too. */
export function filledIn(fields: Typed): Map<string, unknown> {
  return new Map(Object.entries(fields).filter(([, value]) => value));
}

/**
 * Converts CRLF, which browsers send for every line break in a form, to LF. `replaceAll` would take seconds on
 * megabytes of line breaks.
 */
export function withLineFeeds(text = ''): string {
  const bytes = Buffer.from(text);
  let size = 0;
  for (let at = 0; at < bytes.length; at++) {
    const startsCrLf = bytes[at] === CR && bytes[at + 1] === LF;
    if (!startsCrLf) bytes[size++] = bytes[at] ?? 0;
  }
  return bytes.toString('utf8', 0, size);
}

/** Returns the value for the field `secret`: the text, or for a file its name as a placeholder. */
export function secretIn({ typed, upload }: Posted): string {
  if (upload && typed.secret) throw new Refusal('notBoth');
  if (!upload && !typed.secret) throw new Refusal('nothingGiven');
  return upload?.filename ?? withLineFeeds(typed.secret);
}

/** Says what was posted, in fields that a later form can carry. */
export function sentFields({ typed, upload }: Posted): Typed {
  const sent = upload ? { sent_file: upload.filename, sent_size: String(upload.bytes.length) } : { sent_text: 'yes' };
  return { ...sent, sent_passphrase: typed.passphrase ? 'yes' : '' };
}

export const SENT_FIELDS = ['sent_text', 'sent_file', 'sent_size', 'sent_passphrase'];

export function contentsOf({ sent_text, sent_file: name, sent_size }: Typed): Contents {
  const hasText = Boolean(sent_text);
  if (!name) return { hasText, files: [] };
  const newName = safeFilename(name);
  return { hasText, files: [{ name, size: Number(sent_size), renames: newName === name ? [] : [{ name, newName }] }] };
}

/** Returns the typed text, escaped, to be streamed back into the textarea. */
export function refill({ secret }: Typed): Page['payload'] {
  return secret ? escaped(Buffer.from(secret)) : undefined;
}

export async function extendAsChosen({ c, services }: Visit, sender: Sender, { expiry }: Typed): Promise<void> {
  await extend(services, c, sender, validate(expiryFields, new Map(Object.entries(chosenExpiry(expiry)))));
}

/** Parses the id from the path, which also contains the code if the link's # was percent-encoded. */
export function linkInPath(c: Context, page: Link['page']): Link | undefined {
  return parseLink(`http://host/${page}/${idIn(c)}`);
}

/** Shows an error in the form that was posted, so that nothing has to be typed again. */
export function refused({ c, view }: Visit, error: unknown, form: (refusal: Html) => Page): Page {
  if (error instanceof Abandoned) throw error;
  if (error instanceof Refusal) return { ...form(explain(view, error)), status: 400 };
  const { error: code, message, status, headers, extras } = noteProblem(c, error);
  return { ...form(explain(view, { code, message, ...extras.fields })), status, headers };
}

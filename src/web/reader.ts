// The reader's link and form.
import { randomUUID } from 'node:crypto';
import { html } from 'hono/html';
import type { Content } from '../crypto/content.js';
import { readerKey } from '../http/credentials.js';
import { validate } from '../http/input/fields.js';
import { revealFields } from '../http/input/schemas.js';
import { base64Pieces } from '../http/pieces.js';
import { type ReadOutcome, read } from '../secrets/read.js';
import { linkInPath, readForm, refused } from './forms.js';
import { escaped, type Page } from './layout.js';
import { alert, notice, SLOT } from './views/parts.js';
import { parsePasted } from './views/pasted.js';
import {
  deadScreen,
  fileList,
  MOST_SHOWN_BYTES,
  type RevealForm,
  revealedFrame,
  revealScreen,
  textBox,
} from './views/reader.js';
import type { View } from './views/view.js';
import type { Visit } from './visit.js';

/** The reader's key, and when it was issued. A form that is sent again repeats its read. */
const newKey = (): { key: string; since: string } => ({ key: randomUUID(), since: String(Date.now()) });

const deadPage = (view: View): Page => ({ ...deadScreen(view), status: 404 });

export function showReveal({ exchange, view }: Visit): Page {
  const link = linkInPath(exchange, 's');
  if (!link) return deadPage(view);
  return {
    ...revealScreen(view, { id: link.id, fields: { ...newKey(), ...(link.code && { code: link.code }) } }),
    script: 'read',
  };
}

function secretPage(view: View, { bytes, filename }: Content, viewsLeft: number): Page {
  // HTML can't carry a NUL.
  if (!filename && bytes.length <= MOST_SHOWN_BYTES && !bytes.includes(0)) {
    return {
      title: view.t('secretTitle'),
      main: revealedFrame(view, viewsLeft, textBox(view, SLOT)),
      payload: escaped(bytes),
    };
  }
  const file = {
    name: filename ?? 'secret.txt',
    size: bytes.length,
    href: html`data:application/octet-stream;base64,${SLOT}`,
  };
  const main = revealedFrame(view, viewsLeft, fileList(view, [file]));
  return { title: view.t(filename ? 'fileTitle' : 'asFileTitle'), main, payload: base64Pieces(bytes) };
}

function pageFor(view: View, outcome: ReadOutcome, form: RevealForm): Page {
  const again = (status: number, changes: Partial<RevealForm>): Page => ({
    ...revealScreen(view, { ...form, ...changes }),
    status,
  });
  switch (outcome.kind) {
    case 'revealed':
      return secretPage(view, outcome.content as Content, outcome.viewsLeft);
    case 'not_found':
      return deadPage(view);
    case 'reader_required':
    case 'wrong_pin':
    case 'download_required':
    case 'past_the_end':
    case 'key_required':
    case 'wrong_key':
      return { title: view.t('sentTitle'), main: alert(view.t('openAgain')), status: 403 };
    case 'not_filled':
      return again(409, { note: view.t('notFilled') });
    case 'read_since':
      return again(409, { fields: { ...form.fields, ...newKey() }, note: view.t('readSince') });
    case 'passphrase_required':
      return again(403, { askPassphrase: true });
    case 'wrong_passphrase':
      if (outcome.attemptsLeft > 0)
        return again(403, { note: view.t('wrongPassphrase', { count: outcome.attemptsLeft }) });
      return { ...notice(view, 'destroyedTitle', 'destroyedLead'), status: 403 };
  }
}

export async function submitReveal(visit: Visit): Promise<Page> {
  const { exchange, view } = visit;
  const id = linkInPath(exchange, 's')?.id;
  if (!id) return deadPage(view);
  const { typed } = await readForm(exchange, ['code', 'key', 'since', 'passphrase']);
  const fresh = newKey();
  const { key = fresh.key, since = fresh.since, passphrase } = typed;
  const form: RevealForm = { id, fields: { key, since }, askPassphrase: passphrase !== undefined };
  try {
    const { code } = parsePasted('s', id, typed.code);
    form.fields.code = code;
    validate(revealFields, new Map(Object.entries({ code, passphrase })));
    // A form older than the retry window may be a reload of one that was answered, and mustn't spend another view.
    const unlessReadSince = Date.now() - Number(since) >= view.retryWindow * 1000 ? new Date(Number(since)) : undefined;
    const request = { id, code, passphrase, readerKey: readerKey(key), unlessReadSince };
    return pageFor(view, await read(exchange.services.store, exchange, request), form);
  } catch (error) {
    return refused(visit, error, (note) => revealScreen(view, { ...form, note }));
  }
}

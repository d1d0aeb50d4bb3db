// The reader's page, and the handlers of its forms for browsers without JavaScript.

import { randomBytes } from 'node:crypto';
import { html } from 'hono/html';
import { signedInAs } from '../access/sessions.js';
import { linkTo } from '../http/context.js';
import { readerKey } from '../http/credentials.js';
import { respondWithDownload } from '../http/download.js';
import { validate } from '../http/input/fields.js';
import { revealFields } from '../http/input/schemas.js';
import { masked, requestPin, verificationMethodsFor } from '../http/named-reader.js';
import { base64Pieces } from '../http/pieces.js';
import { Problem } from '../http/problems.js';
import { noteProblem } from '../http/respond.js';
import { formatDuration } from '../protocol/duration.js';
import { TEXT_FILENAME } from '../protocol/filename.js';
import { Blocked } from '../secrets/context.js';
import type { Delivery } from '../secrets/delivery.js';
import { MayHaveSpent, type ReadOutcome, read } from '../secrets/read.js';
import { arrivalFields } from './arrival.js';
import { filledIn, linkInPath, readForm, refused } from './forms.js';
import { keepCode, takeKeptCode } from './kept-code.js';
import { escaped, type Page } from './layout.js';
import { namedReaderScreen, pinRefusal } from './views/named-reader.js';
import { alert, notice, SLOT } from './views/parts.js';
import { parsePasted, withResume } from './views/pasted.js';
import { deadScreen, largeScreen, passphraseScreen, type RevealForm, revealScreen } from './views/reader.js';
import { explain } from './views/refusals.js';
import { arrivalForm, fileList, MAX_SHOWN_BYTES, revealedFrame, textBox, viewsLeftNote } from './views/revealed.js';
import type { Html, Screen, View } from './views/view.js';
import type { Visit } from './visit.js';

/** The hidden fields that each form passes to the next, since the server keeps no state between them. */
const CARRIED = ['code', 'key', 'since', 'form', 'ways', 'sent_to', 'pin', 'passphrase'] as const;
type Carried = Partial<Record<(typeof CARRIED)[number], string>>;

/**
 * Generates a reader's key, with the time of issue. A form that is posted again has the same key, and repeats its read.
 */
const newKey = (): { key: string; since: string } => ({
  key: randomBytes(16).toString('hex'),
  since: String(Date.now()),
});

/**
 * An attacker may have chosen a posted key, because another site can make the reader's browser post this form. Whoever
 * knows a read's key can repeat that read without proving who they are. So a form that adds a proof of identity, by
 * asking for the PIN or by including the session's token, always gets a new key.
 */
const newKeyAndToken = ({ visitor }: View): Carried => ({ ...newKey(), form: visitor?.formToken });

const deadPage = (view: View): Page => ({ ...deadScreen(view), status: 404 });
const needsScript = (view: View): Page => ({
  title: view.t('sentTitle'),
  main: alert(view.t('openAgain')),
  status: 403,
});

function formOf(id: string, carried: Carried, note?: Html | string): RevealForm {
  return { id, fields: Object.fromEntries(filledIn(carried)) as Record<string, string>, note };
}

export function showReveal(visit: Visit): Page {
  const { c, view } = visit;
  const link = linkInPath(c, 's');
  if (!link) return deadPage(view);
  const code = link.code ?? takeKeptCode(visit, link.id);
  const screen = revealScreen(view, formOf(link.id, { ...newKeyAndToken(view), code }));
  // The page also contains the reader's key, but that is new in each response, so compression can't leak it.
  return { ...screen, script: 'read', holdsNoSecret: !code && !view.visitor };
}

/**
 * Without JavaScript, the time of the read is unknown, so the link carries the earlier time at which the form was
 * rendered.
 */
function resumeLink({ c }: Visit, id: string, { code = '', key = '', since }: Carried): string {
  return withResume(linkTo(c, 's', id, code), { key, since: Number(since) });
}

function secretPage(
  visit: Visit,
  id: string,
  carried: Carried,
  content: Delivery & { bytes: Buffer },
  viewsLeft: number,
): Page {
  const { bytes, filename } = content;
  const { view } = visit;
  const { t, retryWindow } = view;
  const repeat = retryWindow > 0 ? t('canReload', { duration: formatDuration(retryWindow, view.language) }) : '';
  const arriving = { id, fields: arrivalFields(view, carried.key), repeat };
  // HTML can't represent a NUL character, so such a text is offered as a file.
  if (!filename && bytes.length <= MAX_SHOWN_BYTES && !bytes.includes(0)) {
    const fate = viewsLeftNote(view, viewsLeft, 'gone', new Date());
    const main = revealedFrame(view, { ...arriving, fate }, textBox(view, SLOT));
    return { title: view.t('secretTitle'), main, payload: escaped(bytes) };
  }
  const file = {
    name: filename ?? TEXT_FILENAME,
    size: bytes.length,
    href: html`data:application/octet-stream;base64,${SLOT}`,
  };
  const unsaved = { fate: t('checkSaved'), resumeLink: retryWindow > 0 ? resumeLink(visit, id, carried) : undefined };
  const main = revealedFrame(view, { ...arriving, ...unsaved }, fileList(view, [file]));
  return { title: view.t(filename ? 'fileTitle' : 'asFileTitle'), main, payload: base64Pieces(bytes) };
}

/**
 * The browser stays on this page while it saves the attachment, so the page also has the buttons to confirm and
 * destroy.
 */
function largePage(visit: Visit, id: string, carried: Carried, size: number): Page {
  const { view } = visit;
  const { title, main } = largeScreen(view, formOf(id, carried), size);
  const afterwards = arrivalForm(view, {
    id,
    fields: arrivalFields(view, carried.key),
    resumeLink: resumeLink(visit, id, carried),
  });
  return { title, main: html`${main}<p>${view.t('checkSaved')}</p>${afterwards}` };
}

function namedReaderPage(view: View, id: string, carried: Carried, note?: Html | string, resentAt?: number): Screen {
  const form = formOf(id, { ...carried, ...newKeyAndToken(view), pin: undefined }, note);
  return namedReaderScreen(view, { ...form, ways: carried.ways?.split(' ') ?? [], sentTo: carried.sent_to, resentAt });
}

function pageFor(
  visit: Visit,
  id: string,
  carried: Carried,
  outcome: ReadOutcome,
): Page | Promise<Response> | Response {
  const { c, caller, services, view } = visit;
  const again = (status: 403 | 409, note: string, changes?: Carried): Page => ({
    ...revealScreen(view, formOf(id, { ...carried, ...changes }, note)),
    status,
  });
  const askPassphrase = (note?: string): Page => ({
    ...passphraseScreen(view, formOf(id, { ...carried, passphrase: undefined }, note)),
    status: 403,
  });

  if (outcome.kind !== 'revealed') caller.error = outcome.kind;
  switch (outcome.kind) {
    case 'revealed': {
      const { content, viewsLeft } = outcome;
      return 'bytes' in content ? secretPage(visit, id, carried, content, viewsLeft) : respondWithDownload(c, content);
    }
    case 'download_required':
      return largePage(visit, id, carried, outcome.size);
    case 'not_found':
    case 'past_the_end':
      return deadPage(view);
    case 'key_required':
    case 'wrong_key':
      return needsScript(view);
    case 'not_filled':
      return again(409, view.t('notFilled'));
    case 'read_since':
      return again(409, view.t('readSince'), newKey());
    case 'reader_required':
    case 'wrong_pin': {
      const ways = verificationMethodsFor(services.policy, outcome.address);
      // If the reader has signed in since this form was rendered, they only need a new form with the session's token.
      if (view.visitor && carried.form !== view.visitor.formToken) return again(403, '', newKeyAndToken(view));
      if (ways.includes('sign_in')) keepCode(visit, id, carried.code ?? '');
      const note = outcome.kind === 'wrong_pin' ? view.t('wrongPin') : undefined;
      return { ...namedReaderPage(view, id, { ...carried, ways: ways.join(' ') || undefined }, note), status: 403 };
    }
    case 'passphrase_required':
      return askPassphrase();
    case 'wrong_passphrase':
      if (outcome.attemptsLeft > 0) return askPassphrase(view.t('wrongPassphrase', { count: outcome.attemptsLeft }));
      return { ...notice(view, 'destroyedTitle', 'destroyedLead'), status: 403 };
  }
}

async function mailPin({ c, caller, services, view }: Visit, id: string, carried: Carried): Promise<Page> {
  // A reload posts this form again, which must not invalidate the PIN that its first post mailed. The response has a
  // form with a newer time, which can request another PIN.
  const unlessMailedSince = new Date(Number(carried.since));
  try {
    const outcome = await requestPin(services, caller, { id, code: carried.code ?? '', unlessMailedSince });
    if (outcome.kind === 'sent') {
      const resentAt = carried.sent_to ? Date.now() : undefined;
      return namedReaderPage(view, id, { ...carried, sent_to: masked(outcome.address) }, undefined, resentAt);
    }
    if (outcome.kind === 'no_reader') return revealScreen(view, formOf(id, carried));
    return outcome.kind === 'not_found' ? deadPage(view) : needsScript(view);
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    noteProblem(c, error);
    const page = namedReaderPage(view, id, carried, explain(view, pinRefusal(error.error)));
    return { ...page, status: error.status, headers: error.headers };
  }
}

async function reveal(visit: Visit, id: string, carried: Carried, streams: boolean): Promise<Page | Response> {
  const { c, caller, services, view } = visit;
  const { secrets } = services;
  const { code = '', passphrase, pin, since } = carried;
  validate(revealFields, new Map(Object.entries({ code, passphrase, pin })));
  // A form that is older than the retry window may be a reload of a successful read, and must not spend another view.
  const unlessReadSince = Date.now() - Number(since) >= view.retryWindow * 1000 ? new Date(Number(since)) : undefined;
  const signedIn = signedInAs(c, carried.form);
  const request = { id, code, passphrase, pin, signedIn, readerKey: readerKey(carried.key), unlessReadSince };
  return pageFor(visit, id, carried, await read(secrets, caller, { ...request, streams, confirms: streams }));
}

function screenToRetry(view: View, id: string, carried: Carried, note: Html | string): Screen {
  if (carried.passphrase !== undefined) {
    return passphraseScreen(view, formOf(id, { ...carried, passphrase: undefined }, note));
  }
  // Asking for the PIN again would replace the key, which an earlier try may have spent the view with. So a form that
  // has the PIN keeps it.
  if (carried.ways && !carried.pin) return namedReaderPage(view, id, carried, note);
  return revealScreen(view, formOf(id, carried, note));
}

export async function submitReveal(visit: Visit): Promise<Page | Response> {
  const { c, view } = visit;
  const id = linkInPath(c, 's')?.id;
  if (!id) return deadPage(view);
  const { typed } = await readForm(visit, [...CARRIED, 'send_pin', 'download']);
  const { send_pin, download, code: pasted, ...others } = typed;
  const carried: Carried = { ...newKey(), ...others };
  try {
    carried.code = parsePasted('s', id, pasted).code;
    return await (send_pin ? mailPin(visit, id, carried) : reveal(visit, id, carried, Boolean(download)));
  } catch (error) {
    if (error instanceof Blocked) return { ...notice(view, 'namedTitle', 'readerBlocked'), status: 403 };
    if (error instanceof MayHaveSpent) {
      // Only the same key can repeat this read. Without `ways`, no later form offers a PIN and replaces the key.
      const sameKey = { ...carried, ways: undefined };
      return refused(visit, error, () => screenToRetry(view, id, sameKey, view.t('mayHaveSpent')));
    }
    return refused(visit, error, (note) => screenToRetry(view, id, carried, note));
  }
}

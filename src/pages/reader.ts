// The reader's page, and the handlers of its forms for browsers without JavaScript.

import { randomBytes } from 'node:crypto';
import { signedInAs } from '../access/sessions.js';
import { readerKey } from '../http/credentials.js';
import { respondWithDownload } from '../http/download.js';
import { validate } from '../http/input/fields.js';
import { revealFields } from '../http/input/schemas.js';
import { masked, requestPin, verificationMethodsFor } from '../http/named-reader.js';
import { PROBLEMS, Problem } from '../http/problems.js';
import { noteProblem } from '../http/respond.js';
import { ReadonceError } from '../protocol/errors.js';
import type { Way } from '../protocol/types.js';
import { Blocked } from '../secrets/context.js';
import { MayHaveSpent, type ReadOutcome, read } from '../secrets/read.js';
import { filledIn, linkInPath, readForm, refused } from './forms.js';
import { keepCode, takeKeptCode } from './kept-code.js';
import type { Page } from './layout.js';
import { largePage, secretPage } from './secret-page.js';
import { doubtsAbout } from './views/doubts.js';
import { pinRefusal } from './views/named-reader.js';
import { alert, notice } from './views/parts.js';
import { parsePasted } from './views/pasted.js';
import { type RevealForm, revealScreen } from './views/reader.js';
import { nextReading, type ReadingEvent, type Step, screenFor } from './views/reading.js';
import { explain, type Refusal } from './views/refusals.js';
import type { Html, View } from './views/view.js';
import type { Visit } from './visit.js';

/** The hidden fields that each form passes to the next, since the server keeps no state between them. */
const CARRIED = [
  'code',
  'key',
  'since',
  'form',
  'ways',
  'sent_to',
  'pin',
  'passphrase',
  'agreed',
  'attempts_left',
] as const;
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

const deadPage = (view: View): Page => ({ ...notice(view, 'deadTitle', 'deadLead'), status: 404 });
const needsScript = (view: View): Page => ({
  title: view.t('sentTitle'),
  main: alert(view.t('keyNeedsScript')),
  status: 403,
});

function formOf(id: string, carried: Carried, note?: Html | string): RevealForm {
  return { id, fields: Object.fromEntries(filledIn(carried)) as Record<string, string>, note };
}

export function showReveal(visit: Visit): Page {
  const { c, view } = visit;
  const link = linkInPath(c, 's');
  if (!link) return deadPage(view);
  const kept = link.code ? undefined : takeKeptCode(visit, link.id);
  const code = link.code ?? kept;
  const lead = kept && view.visitor ? 'signedInLead' : 'sentLead';
  const screen = revealScreen(view, formOf(link.id, { ...newKeyAndToken(view), code }), lead);
  // The page also contains the reader's key, but that is new in each response, so compression can't leak it.
  return { ...screen, script: 'read', holdsNoSecret: !code && !view.visitor };
}

/** The step whose form was posted. */
function stepIn({ passphrase, ways, pin, sent_to, attempts_left }: Carried, asksForPin = false): Step {
  if (passphrase !== undefined && !asksForPin)
    return { name: 'passphrase', attemptsLeft: Number(attempts_left) || undefined };
  // Asking for the PIN again would replace the key, which an earlier try may have spent the view with. So a form that
  // has the PIN keeps it.
  if (!asksForPin && (!ways || pin)) return { name: 'link', lead: 'sentLead', asksForLink: false };
  return { name: 'identity', ways: (ways?.split(' ').filter(Boolean) ?? []) as Way[], sentTo: sent_to };
}

function pageOf(view: View, id: string, carried: Carried, step: Step, note?: Html | string): Page {
  const fields = { ...carried };
  const doubts = doubtsAbout(carried);
  const doubtful = doubts.length > 0 ? { passphrase: carried.passphrase ?? '', doubts } : undefined;
  if (step.name === 'passphrase') {
    Object.assign(fields, { passphrase: undefined, agreed: undefined, attempts_left: step.attemptsLeft?.toString() });
  }
  if (step.name === 'identity') {
    Object.assign(fields, newKeyAndToken(view), { pin: undefined, ways: step.ways.join(' '), sent_to: step.sentTo });
  }
  return screenFor(view, step, { ...formOf(id, fields, note), doubtful });
}

function pageAfter(view: View, id: string, carried: Carried, from: Step, event: ReadingEvent): Page {
  const { screen, problem } = nextReading({ screen: from }, event);
  return pageOf(view, id, carried, screen, problem ? explain(view, problem as Refusal | ReadonceError) : undefined);
}

type Refused = Exclude<ReadOutcome, { kind: 'revealed' | 'download_required' }>;

function refusalPage(visit: Visit, id: string, carried: Carried, outcome: Refused): Page {
  const { caller, services, view } = visit;
  const { kind } = outcome;
  const again = (note: string, changes: Carried): Page =>
    revealScreen(view, formOf(id, { ...carried, ...changes }, note));
  caller.error = kind;
  if (kind === 'key_required' || kind === 'wrong_key') return needsScript(view);
  if (kind === 'read_since') return { ...again(view.t('readSince'), newKey()), status: 409 };

  const ways = 'address' in outcome ? verificationMethodsFor(services.policy, outcome.address) : undefined;
  // If the reader has signed in since this form was rendered, they only need a new form with the session's token.
  if (ways && view.visitor && carried.form !== view.visitor.formToken) {
    return { ...again('', newKeyAndToken(view)), status: 403 };
  }
  if (ways?.includes('sign_in')) keepCode(visit, id, carried.code ?? '');

  const code = kind === 'past_the_end' ? 'not_found' : kind;
  const error = new ReadonceError(code, code, { ...outcome, ways });
  const from = ways ? stepIn({ ...carried, ways: ways.join(' ') }, true) : stepIn(carried);
  return { ...pageAfter(view, id, carried, from, { type: 'refused', error }), status: PROBLEMS[code].status };
}

async function mailPin({ c, caller, services, view }: Visit, id: string, carried: Carried): Promise<Page> {
  // A reload posts this form again, which must not invalidate the PIN that its first post mailed. The response has a
  // form with a newer time, which can request another PIN.
  const unlessMailedSince = new Date(Number(carried.since));
  const from = stepIn(carried, true);
  try {
    const outcome = await requestPin(services, caller, { id, code: carried.code ?? '', unlessMailedSince });
    if (outcome.kind === 'sent') {
      return pageAfter(view, id, carried, from, { type: 'pinSent', to: masked(outcome.address), at: Date.now() });
    }
    if (outcome.kind === 'no_reader') return revealScreen(view, formOf(id, carried));
    return outcome.kind === 'not_found' ? deadPage(view) : needsScript(view);
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    noteProblem(c, error);
    const page = pageAfter(view, id, carried, from, { type: 'refused', error: pinRefusal(error.error) });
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
  const outcome = await read(secrets, caller, { ...request, streams, confirms: streams });
  const { fields } = formOf(id, carried);
  if (outcome.kind === 'download_required') return largePage(visit, id, fields, outcome.size);
  if (outcome.kind !== 'revealed') return refusalPage(visit, id, carried, outcome);
  const { content, viewsLeft } = outcome;
  return 'bytes' in content ? secretPage(visit, id, fields, content, viewsLeft) : respondWithDownload(c, content);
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
    if (doubtsAbout(carried).length > 0) return { ...pageOf(view, id, carried, stepIn(carried)), status: 400 };
    return await (send_pin ? mailPin(visit, id, carried) : reveal(visit, id, carried, Boolean(download)));
  } catch (error) {
    if (error instanceof Blocked) return refused(visit, error, () => pageOf(view, id, carried, { name: 'blocked' }));
    if (error instanceof MayHaveSpent) {
      // Only the same key can repeat this read. Without `ways`, no later form offers a PIN and replaces the key.
      const sameKey = { ...carried, ways: undefined };
      return refused(visit, error, () => pageOf(view, id, sameKey, stepIn(sameKey), view.t('mayHaveSpent')));
    }
    return refused(visit, error, (note) => pageOf(view, id, carried, stepIn(carried), note));
  }
}

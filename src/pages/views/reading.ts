// The state of a read, from opening the link until the secret is received, and the screen for each state. The page's
// script and the server's form handlers both go by it. browser/reading/arrival-state.ts covers what follows.
import { isError } from '../../protocol/errors.js';
import type { TextKey } from '../texts/texts.js';
import { type Identity, namedReaderScreen } from './named-reader.js';
import { notice } from './parts.js';
import { largeScreen, passphraseScreen, type RevealForm, revealScreen } from './reader.js';
import { Refusal } from './refusals.js';
import type { Screen, View } from './view.js';

export type Step =
  | { name: 'link'; lead: TextKey; asksForLink: boolean }
  | { name: 'passphrase'; attemptsLeft?: number | undefined }
  | ({ name: 'identity' } & Identity)
  /** `streams` says whether this browser can write the file to its disk as it arrives. */
  | { name: 'large'; size: number; streams: boolean }
  | { name: 'dead' | 'destroyed' | 'blocked' | 'revealed' };

export interface Reading {
  /** The screen is rendered again only when this object is replaced, so an error doesn't clear what was typed. */
  screen: Step;
  /** The form whose request is under way. */
  busy?: '#reveal' | '#send-pin';
  problem?: unknown;
}

export type ReadingEvent =
  | { type: 'press'; form: NonNullable<Reading['busy']> }
  /** `attemptsLeft` is what an earlier wrong passphrase left. */
  | { type: 'refused'; error: unknown; attemptsLeft?: number | undefined }
  | { type: 'pinSent'; to: string; at: number }
  | { type: 'large'; size: number; streams: boolean }
  | { type: 'revealed' }
  /** The retry window has closed, and the tab has forgotten the link. */
  | { type: 'forgotten' };

function afterRefusal({ screen }: Reading, error: unknown, attemptsLeft: number | undefined): Reading {
  if (isError(error, 'not_found')) return { screen: { name: 'dead' } };
  if (isError(error, 'forbidden') && !error.fromProxy) return { screen: { name: 'blocked' } };
  if (isError(error, 'passphrase_required')) return { screen: { name: 'passphrase', attemptsLeft } };
  if (isError(error, 'wrong_passphrase')) {
    const count = error.attemptsLeft ?? 0;
    if (count === 0) return { screen: { name: 'destroyed' } };
    return { screen: { name: 'passphrase', attemptsLeft: count }, problem: new Refusal('wrongPassphrase') };
  }
  if (isError(error, 'reader_required')) {
    const account = error.reason === 'other_account' ? 'other' : 'none';
    return { screen: { name: 'identity', ways: error.ways ?? [], account } };
  }
  // The PIN may have expired while a later screen was open.
  if (isError(error, 'wrong_pin') && screen.name !== 'identity') {
    return { screen: { name: 'identity', ways: error.ways ?? ['pin'] }, problem: error };
  }
  if (isError(error, 'key_required', 'wrong_key')) {
    return { screen: { name: 'link', lead: 'sentLead', asksForLink: true }, problem: error };
  }
  return { screen, problem: error };
}

export function nextReading(reading: Reading, event: ReadingEvent): Reading {
  const { screen } = reading;
  switch (event.type) {
    case 'press':
      return reading.busy ? reading : { screen, busy: event.form };
    case 'refused':
      return afterRefusal(reading, event.error, event.attemptsLeft);
    case 'pinSent':
      if (screen.name !== 'identity') return { screen };
      return { screen: { ...screen, sentTo: event.to, resentAt: screen.sentTo ? event.at : undefined } };
    case 'large':
      return { screen: { name: 'large', size: event.size, streams: event.streams } };
    case 'revealed':
      return { screen: { name: 'revealed' } };
    case 'forgotten':
      if (reading.busy || ['dead', 'destroyed', 'revealed'].includes(screen.name)) return reading;
      return { screen: { name: 'link', lead: 'revealedEarlier', asksForLink: true } };
  }
}

export function screenFor(view: View, step: Step, form: RevealForm): Screen {
  switch (step.name) {
    case 'passphrase':
      return passphraseScreen(view, form, step.attemptsLeft);
    case 'identity':
      return namedReaderScreen(view, { ...form, ...step });
    case 'large':
      return largeScreen(view, form, step.size);
    case 'dead':
      return notice(view, 'deadTitle', 'deadLead');
    case 'blocked':
      return notice(view, 'namedTitle', 'readerBlocked');
    case 'destroyed':
      return notice(view, 'destroyedTitle', 'destroyedLead');
    default:
      return revealScreen(view, form);
  }
}

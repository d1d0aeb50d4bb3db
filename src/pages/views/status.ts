// What a secret's status means, and how the receipt and Recent say it.
import { html } from 'hono/html';
import type { TextKey } from '../texts/texts.js';
import type { Html, View } from './view.js';

type Time = Date | string;

/** The fields of a status that the pages show. It comes from the database or from the API. */
export interface Shown {
  id: string;
  state: string;
  views: number;
  max_views: number;
  created_at: Time;
  expires_at: Time;
  last_read_at: Time | null;
  open_until: Time | null;
  downloading?: true | undefined;
  stopped_at?: Time | undefined;
  kind: string;
  filled_at: Time | null;
  reference: string | null;
  received: number;
  reader_email: string | null;
  revoked_by: string | null;
}

/** Whether anyone can still fetch it, so that revoking it would stop something. */
export function isOpen({ state, open_until, downloading }: Shown): boolean {
  return state === 'pending' || Boolean(open_until || downloading);
}

/** A request's maker needs their link until the answer has arrived, since a broken download is resumed with it. */
export function needsLink(status: Shown): boolean {
  const { state, kind, views, received } = status;
  return state === 'pending' || (kind === 'request' && received < views && isOpen(status));
}

/** The one word that a receipt or a row leads with. */
export function headlineOf({ state, views, received, filled_at, revoked_by }: Shown): TextKey {
  if (state === 'destroyed' || (state === 'revoked' && revoked_by !== 'reader')) return 'stateRevoked';
  if (views > 0) return received >= views ? 'stateArrived' : 'stateOpened';
  if (state !== 'pending') return 'stateExpired';
  return filled_at ? 'stateArrived' : 'stateWaiting';
}

function lastEvent({ rich, time }: View, { views, max_views: most, last_read_at, filled_at }: Shown): Html | undefined {
  if (last_read_at) return rich(most > 1 ? 'openedSome' : 'openedOn', { views, most, time: time(last_read_at) });
  return filled_at ? rich('answered', { time: time(filled_at) }) : undefined;
}

/** A secret that was opened may not have arrived. */
function arrivalOf({ t }: View, { views, received }: Shown): string | undefined {
  if (received >= views) return undefined;
  return views > 1 ? t('arrivedSome', { received, views }) : t('notArrived');
}

function endingOf(status: Shown): TextKey | undefined {
  const { state, kind, filled_at, last_read_at, revoked_by } = status;
  const unanswered = kind === 'request' && !filled_at;
  switch (state) {
    case 'pending':
      if (last_read_at || filled_at) return undefined;
      return unanswered ? 'waiting' : 'notOpened';
    case 'revoked':
      if (revoked_by === 'reader') return isOpen(status) ? 'endedByReader' : 'revokedByReader';
      return revoked_by === 'operator' ? 'revokedByOperator' : 'revoked';
    case 'expired':
      if (last_read_at) return 'expiredSince';
      return unanswered ? 'expiredUnanswered' : 'expiredUnread';
    case 'destroyed':
      return 'destroyed';
    default:
      return undefined;
  }
}

function retryWindowOf({ rich, t, time }: View, { state, open_until, downloading }: Shown): Html | string | undefined {
  if (state === 'pending') return undefined;
  if (downloading) return t('mayBeDownloading');
  return open_until ? rich('openUntil', { time: time(open_until) }) : undefined;
}

function lateRevokeOf({ rich, t, time }: View, { stopped_at, revoked_by }: Shown): Html | undefined {
  if (!stopped_at) return undefined;
  const revoked = rich(revoked_by === 'operator' ? 'stoppedByOperator' : 'stoppedRead', { time: time(stopped_at) });
  return html`${revoked} ${t('sendsNoMore')}`;
}

export function stateOf(view: View, status: Shown): Html {
  const ending = endingOf(status);
  return html`<strong>${view.t(headlineOf(status))}</strong> ${lastEvent(view, status)} ${arrivalOf(view, status)} ${ending && view.t(ending)} ${retryWindowOf(view, status) ?? lateRevokeOf(view, status)}`;
}

/** Returns the CSS class that colours the dot before the state. */
export function stateClass(status: Shown): string {
  return `state ${headlineOf(status)}`;
}

/** Marks a status that may be out of date. */
export function contactNote(view: View, { contact, heardAt }: { contact: string; heardAt: number }): Html | undefined {
  if (contact === 'checking') return html`<span class="stale">${view.t('checking')}</span>`;
  if (contact !== 'reconnecting') return undefined;
  return html`<span class="stale">${view.rich('outOfDate', { time: view.time(new Date(heardAt)) })}</span>`;
}

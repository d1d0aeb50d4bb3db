// The text of mails and chat messages. Text from a sender is quoted, kept on one line, and never put in a subject.
import type { Event } from './channel.js';
import { MAILS_PER_HOUR } from './mailboxes.js';

interface Wording {
  subject: string;
  text: string;
}

/**
 * The site that a mail comes from. Its URL is known only from `PUBLIC_URL`, because there is no request to take it
 * from.
 */
export interface MailSite {
  name: string;
  url?: string | undefined;
  /** Whether people sign in, and so have the page /sent with each secret's history. */
  hasHistory?: boolean;
}

export const DEFAULT_SITE: MailSite = { name: 'Readonce' };

/** A mail goes to whoever made the secret, and a chat message to a whole team. */
const NAMES = {
  mail: { secret: 'Your secret', request: 'Your request', answer: 'The answer to your request' },
  chat: { secret: 'A secret', request: 'A request', answer: 'The answer to a request' },
};
type Medium = keyof typeof NAMES;

const time = (date: Date): string => `${date.toISOString().slice(0, 19).replace('T', ' ')} UTC`;

export function quoted(text: string): string {
  const spell = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(text).replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, spell);
}

/** Returns undefined for an event that only the webhook reports. */
function describeEvent({ type, data }: Event, medium: Medium): { subject: string; advice: string } | undefined {
  const names = NAMES[medium];
  const isRequest = data.kind === 'request';
  const what = isRequest ? names.answer : names.secret;
  switch (type) {
    case 'secret.viewed':
      return {
        subject: `${what} was opened`,
        advice: `If that wasn't ${isRequest ? 'you' : 'its recipient'}, treat the secret as stolen.`,
      };
    case 'request.filled':
      return { subject: `${names.request} was answered`, advice: 'Open the answer with the link that you kept.' };
    case 'secret.destroyed':
      return { subject: `${what} was destroyed`, advice: 'Someone with its link gave a wrong passphrase five times.' };
    case 'secret.expired':
      return isRequest && !data.filled_at
        ? { subject: `${names.request} has expired`, advice: 'Nobody answered it.' }
        : { subject: `${what} has expired`, advice: "It can't be opened any more." };
    case 'test':
      return { subject: 'A test from Readonce', advice: 'Mail works.' };
    default:
      return undefined;
  }
}

function headline(event: Event, medium: Medium): string | undefined {
  const subject = describeEvent(event, medium)?.subject;
  return subject && `${subject}: ${time(event.timestamp)}.`;
}

/** Returns one line for each fact. `quote` escapes text that a sender wrote. */
function facts({ data }: Event, quote: (text: string) => string): string[] {
  const { id, views, max_views, created_at, reference, creator, reader_email } = data;
  return [
    ...(reference ? [`Reference: ${quote(reference)}`] : []),
    ...(reader_email ? [`For: ${quote(reader_email)}`] : []),
    `Views: ${views} of ${max_views}`,
    `Created: ${time(created_at)}${creator ? ` by ${quote(creator)}` : ''}`,
    `Id: ${id}`,
  ];
}

/** The text for an unknown event type, which a node of a later release may have written to the shared outbox. */
const UNKNOWN_EVENT = { subject: 'Your secret has changed', advice: 'Its receipt says how.' };

const describeForMail = (event: Event) => describeEvent(event, 'mail') ?? UNKNOWN_EVENT;

function paragraphsOf(event: Event): string[] {
  const { subject, advice } = describeForMail(event);
  return [`${subject}: ${time(event.timestamp)}.\n${advice}`, facts(event, quoted).join('\n')];
}

function limitNotice(quietUntil: Date | undefined): string | undefined {
  return (
    quietUntil &&
    `This address has now had ${MAILS_PER_HOUR} mails in an hour, which is the limit.\n` +
      `What happens until ${time(quietUntil)} will come in one mail then.`
  );
}

const asText = (paragraphs: (string | undefined)[]): string => `${paragraphs.filter(Boolean).join('\n\n')}\n`;

/** Where there is no history, a secret with a creator was made with a named API key, and probably not in a browser. */
function whereToLook({ data }: Event, { url, hasHistory }: MailSite): string | undefined {
  if (!url) return undefined;
  if (!data.creator) return `If it was created in a browser, that lists it under "Recent":\n${url}`;
  return hasHistory ? `Its sender and admins can see its history:\n${url}/sent/${data.id}` : undefined;
}

export function wording(event: Event, quietUntil?: Date, site: MailSite = DEFAULT_SITE): Wording {
  const text = asText([
    ...paragraphsOf(event),
    limitNotice(quietUntil),
    whereToLook(event, site),
    `Whoever created it gave this address to ${site.name}.`,
  ]);
  return { subject: describeForMail(event).subject, text };
}

export function digestWording(
  events: Event[],
  quietUntil: Date | undefined,
  { name, url, hasHistory }: MailSite,
): Wording {
  const counts = new Map<string, number>();
  for (const { subject } of events.map(describeForMail)) counts.set(subject, (counts.get(subject) ?? 0) + 1);
  const text = asText([
    `This address reached its limit of ${MAILS_PER_HOUR} mails in an hour. This is what happened meanwhile:`,
    [...counts].map(([subject, count]) => `${count} x ${subject}`).join('\n'),
    ...events.map((event) => paragraphsOf(event).join('\n')),
    limitNotice(quietUntil),
    hasHistory ? `To see a secret's history, search for its id:\n${url}/sent` : url,
    `Whoever created them gave this address to ${name}.`,
  ]);
  return { subject: `${events.length} more ${events.length === 1 ? 'event' : 'events'} for your secrets`, text };
}

/**
 * The PIN stays out of the subject, which mail servers log and locked phones show. The mail has no link, so that
 * readers don't learn to enter a PIN on a page that a mail has led them to.
 */
export function pinWording(pin: string, { name }: MailSite): Wording {
  const paragraphs = [
    `Your PIN is ${pin}`,
    'Enter it where you opened the link to your secret.\nIt works for 15 minutes, or until you ask for another.',
    "Don't pass it on. If you didn't ask for it, someone else has the link:\ntell whoever sent you that.",
    `This mail comes from ${name}.`,
  ];
  return { subject: 'Your PIN to open a secret', text: asText(paragraphs) };
}

/** A chat gets the same event types as mail does. */
export const isForChat = (event: Event): boolean => headline(event, 'chat') !== undefined;

/** `quote` escapes text that a sender wrote. */
export function chatLines(event: Event, quote: (text: string) => string): string[] {
  return [headline(event, 'chat') ?? '', ...facts(event, quote)];
}

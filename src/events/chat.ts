// Formats an event for the incoming webhooks of Slack, Mattermost and similar chats: `{"text":"…"}`.
import type { Event } from './channel.js';
import { facts, headline, quoted } from './wording.js';

/**
 * No escaping works in every chat: Mattermost shows Slack's entities literally inside code, and Slack creates links
 * there. So characters that could form a mention or a link, or end the code span, are replaced by similar-looking ones.
 */
const LOOKALIKES: Record<string, string> = {
  '<': '\u2039',
  '>': '\u203a',
  '&': '\uff06',
  '@': '\uff20',
  '`': '\u02cb',
  '.': '\u2024',
  ':': '\u2236',
};

function asSafeCodeSpan(text: string): string {
  return `\`${quoted(text).replace(/[<>&@`.:]/g, (mark) => LOOKALIKES[mark] ?? '')}\``;
}

/** A chat gets the same event types as mail does. */
export const isForChat = (event: Event): boolean => headline(event, 'chat') !== undefined;

export function chatMessage(event: Event): { text: string } {
  return { text: [headline(event, 'chat'), ...facts(event, asSafeCodeSpan)].join('\n') };
}

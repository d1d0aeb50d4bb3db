// An event as the incoming webhooks of Slack, Mattermost and their kin take it: `{"text":"…"}`.
import type { Event } from './channel.js';
import { facts, headline, quoted } from './wording.js';

/**
 * No escape works in every chat: Mattermost shows Slack's entities inside code, and Slack makes links there. So the
 * characters that make a mention or a link, or would end the code span, give way to others that look like them.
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

function inert(text: string): string {
  return `\`${quoted(text).replace(/[<>&@`.:]/g, (mark) => LOOKALIKES[mark] ?? '')}\``;
}

/** A chat hears of the same events as a mailbox. */
export const isForChat = (event: Event): boolean => headline(event, 'chat') !== undefined;

export function chatMessage(event: Event): { text: string } {
  return { text: [headline(event, 'chat'), ...facts(event, inert)].join('\n') };
}

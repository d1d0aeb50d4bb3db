// The bodies of chats' incoming webhooks. In each, text from a sender can't mention anyone or become a link.
import type { Event } from './channel.js';
import { chatLines, quoted } from './wording.js';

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
  '[': '\uff3b',
  '{': '\uff5b',
};
const lookalike = (mark: string): string => LOOKALIKES[mark] ?? '';

/** Discord refuses a message of over 2,000 characters, and a message has up to three texts from a sender. */
const MAX_DISCORD_QUOTE = 550;

const defused = (text: string): string => quoted(text).replace(/[<>&@`.:]/g, lookalike);
const asCodeSpan = (text: string): string => `\`${text}\``;

function shortened(quote: string): string {
  if (quote.length <= MAX_DISCORD_QUOTE) return quote;
  // Don't end in half of a surrogate pair.
  return `${quote.slice(0, MAX_DISCORD_QUOTE).replace(/[\ud800-\udbff]$/, '')}…"`;
}

/** The body for Slack, Mattermost and similar chats. */
function plainMessage(event: Event): object {
  return { text: chatLines(event, (text) => asCodeSpan(defused(text))).join('\n') };
}

function discordMessage(event: Event): object {
  const content = chatLines(event, (text) => asCodeSpan(shortened(defused(text)))).join('\n');
  return { content, allowed_mentions: { parse: [] } };
}

/**
 * Teams has no code spans, so each line is a `TextRun`, which isn't Markdown. It would still expand `{{DATE(…)}}`, and a
 * workflow may copy it to where `[…](…)` is a link.
 */
function teamsMessage(event: Event): object {
  const body = chatLines(event, (text) => defused(text).replace(/[[{]/g, lookalike)).map((text, index) => ({
    type: 'RichTextBlock',
    spacing: 'none',
    inlines: [{ type: 'TextRun', text, weight: index === 0 ? 'bolder' : 'default' }],
  }));
  const content = {
    $schema: 'http://adaptivecards.io/schemas/adaptive-card.json',
    type: 'AdaptiveCard',
    version: '1.2',
    body,
  };
  return {
    type: 'message',
    attachments: [{ contentType: 'application/vnd.microsoft.card.adaptive', contentUrl: null, content }],
  };
}

export const CHAT_BODIES = { chat: plainMessage, teams: teamsMessage, discord: discordMessage };

import { isIP } from 'node:net';
import { hostname } from 'node:os';
import type { Channel } from '../events/channel.js';
import { mailChannel, pinMailer, withFewConnections } from '../events/mail.js';
import type { MailLimit } from '../events/mailboxes.js';
import type { MailSettings } from '../events/smtp.js';
import type { OAuthClient } from '../events/smtp-oauth.js';
import { webhookChannel } from '../events/webhook.js';
import type { MailSite } from '../events/wording.js';
import type { PinMailer } from '../secrets/pin-mail.js';
import { agentProxier } from './outbound/proxy.js';
import type { Settings } from './settings/index.js';

const siteOf = ({ SITE_NAME, PUBLIC_URL, OIDC_ISSUER }: Settings): MailSite => ({
  name: SITE_NAME,
  url: PUBLIC_URL,
  hasHistory: Boolean(OIDC_ISSUER),
});

/**
 * Chooses the name for EHLO. Relays refuse a name that is an IP address or has no dot, as a container's host name does.
 */
export function greetingName(machine: string, publicUrl: string | undefined, from: string): string {
  const names = [machine, publicUrl ? new URL(publicUrl).hostname : ''];
  return names.find((name) => name.includes('.') && !isIP(name)) ?? from.slice(from.indexOf('@') + 1);
}

function oauthClient(settings: Settings): OAuthClient | undefined {
  const { SMTP_OAUTH_TOKEN_URL: tokenUrl, SMTP_OAUTH_SCOPE: scope } = settings;
  const { SMTP_OAUTH_CLIENT_ID: clientId, SMTP_OAUTH_CLIENT_SECRET: clientSecret } = settings;
  return tokenUrl && clientId && clientSecret ? { tokenUrl, clientId, clientSecret, scope } : undefined;
}

/** Returns undefined while mail is off. */
export function mailSettings(settings: Settings): MailSettings | undefined {
  const { SMTP_URL: smtp, MAIL_FROM: from, PUBLIC_URL } = settings;
  if (!smtp || !from) return undefined;
  return { smtp, from, greeting: greetingName(hostname(), PUBLIC_URL, from.address), oauth: oauthClient(settings) };
}

export interface Senders {
  /** The notification channels that the settings enable. */
  channels(limit: MailLimit): Channel[];
  /** This is undefined while mail is off. */
  mailPin: PinMailer | undefined;
}

/** Notifications and PINs share their connections to the mail server, and its access token. */
export async function openSenders(settings: Settings): Promise<Senders> {
  const { WEBHOOK_URL: url, WEBHOOK_SECRET: keys = [], WEBHOOK_FORMAT: format } = settings;
  const mail = mailSettings(settings);
  const sendMail = mail && withFewConnections((await import('../events/smtp.js')).smtpSender(mail));
  const site = siteOf(settings);
  return {
    channels: (limit) => [
      ...(url ? [webhookChannel(url, keys, format, agentProxier(settings))] : []),
      ...(sendMail ? [mailChannel(sendMail, limit, site)] : []),
    ],
    mailPin: sendMail && pinMailer(sendMail, undefined, site),
  };
}

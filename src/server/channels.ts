import { isIP } from 'node:net';
import { hostname } from 'node:os';
import type { Channel } from '../events/channel.js';
import { mailChannel, pinMailer } from '../events/mail.js';
import type { MailLimit } from '../events/mailboxes.js';
import type { MailSettings, SendMail } from '../events/smtp.js';
import { webhookChannel } from '../events/webhook.js';
import type { MailSite } from '../events/wording.js';
import type { PinMailer } from '../secrets/pin-mail.js';
import type { NotifySettings } from './settings/notify.js';

type Settings = NotifySettings & { PUBLIC_URL?: string | undefined; SITE_NAME: string };

const siteOf = ({ SITE_NAME, PUBLIC_URL }: Settings): MailSite => ({ name: SITE_NAME, url: PUBLIC_URL });

/**
 * Chooses the name for EHLO. Relays refuse a name that is an IP address or has no dot, as a container's host name does.
 */
export function greetingName(machine: string, publicUrl: string | undefined, from: string): string {
  const names = [machine, publicUrl ? new URL(publicUrl).hostname : ''];
  return names.find((name) => name.includes('.') && !isIP(name)) ?? from.slice(from.indexOf('@') + 1);
}

/** Returns undefined while mail is off. */
export function mailSettings({ SMTP_URL: smtp, MAIL_FROM: from, PUBLIC_URL }: Settings): MailSettings | undefined {
  return smtp && from && { smtp, from, greeting: greetingName(hostname(), PUBLIC_URL, from.address) };
}

async function openSmtp(settings: Settings): Promise<SendMail | undefined> {
  const mail = mailSettings(settings);
  return mail && (await import('../events/smtp.js')).smtpSender(mail);
}

/** Opens the notification channels that the settings enable. */
export async function openChannels(settings: Settings, limit: MailLimit): Promise<Channel[]> {
  const { WEBHOOK_URL, WEBHOOK_SECRET = [], WEBHOOK_FORMAT } = settings;
  const channels = WEBHOOK_URL ? [webhookChannel(WEBHOOK_URL, WEBHOOK_SECRET, WEBHOOK_FORMAT)] : [];
  const sendMail = await openSmtp(settings);
  if (sendMail) channels.push(mailChannel(sendMail, limit, siteOf(settings)));
  return channels;
}

/** Returns undefined while mail is off. */
export async function openPinMailer(settings: Settings): Promise<PinMailer | undefined> {
  const sendMail = await openSmtp(settings);
  return sendMail && pinMailer(sendMail, undefined, siteOf(settings));
}

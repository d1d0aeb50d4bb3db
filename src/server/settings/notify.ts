import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { domainToASCII } from 'node:url';
import { z } from 'zod';
import type { From, Smtp } from '../../events/smtp.js';
import { domainOf } from '../../http/input/terms.js';
import { isLoopback } from '../../protocol/loopback.js';
import { list, oneOf, parseUrl, setting } from './kinds.js';

function parseSigningKey(text: string): Buffer | undefined {
  const key = Buffer.from(/^whsec_([A-Za-z0-9+/]+={0,2})$/.exec(text)?.[1] ?? '', 'base64');
  const whole = text.replace(/=+$/, '') === `whsec_${key.toString('base64').replace(/=+$/, '')}`;
  return whole && key.length >= 24 ? key : undefined;
}

const SMTP_URL_FORM = /^smtp(?<secure>s)?:\/\/[^/?]+\/?(?:\?(?<query>.+))?$/i;

/** Returns undefined if the query has any other parameter than these two, or repeats one. */
function parseSmtpQuery(query: string | undefined): { starttls?: string; certificate?: string } | undefined {
  const options: { starttls?: string; certificate?: string } = {};
  for (const pair of query?.split('&') ?? []) {
    const starttls = /^starttls=(required|off)$/i.exec(pair)?.[1];
    const certificate = /^certificate=(.+)$/i.exec(pair)?.[1];
    if (starttls && !options.starttls) options.starttls = starttls.toLowerCase();
    else if (certificate && !options.certificate) options.certificate = certificate;
    else return undefined;
  }
  return options;
}

function readCertificate(encodedPath: string): X509Certificate {
  try {
    return new X509Certificate(readFileSync(decodeURIComponent(encodedPath)));
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException;
    throw new Error(
      `SMTP_URL names a certificate that can't be read (${syscall ? code : 'it is neither PEM nor DER'})`,
    );
  }
}

function parseSmtp(text: string): Smtp | undefined {
  const form = SMTP_URL_FORM.exec(text)?.groups;
  const parsed = form && parseUrl(text);
  const options = parseSmtpQuery(form?.query);
  if (!parsed?.url.hostname || !options || (parsed.pass && !parsed.user)) return undefined;
  const { url, user, pass } = parsed;
  const { starttls, certificate } = options;
  // A login requires TLS, so that the password is never sent in the clear. So does a pinned certificate, which is
  // useless otherwise.
  const needsTls = Boolean(user || certificate);
  if ((needsTls && starttls === 'off') || (form?.secure && starttls)) return undefined;

  const port = Number(url.port) || (form?.secure ? 465 : 587);
  let tls: Smtp['tls'] = 'offered';
  if (form?.secure || port === 465) tls = 'implicit';
  else if (starttls === 'off') tls = 'off';
  else if (needsTls || starttls) tls = 'required';
  return {
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port,
    tls,
    login: user ? { user, pass } : undefined,
    certificate: certificate ? readCertificate(certificate) : undefined,
  };
}

function parseTokenUrl(text: string): URL | undefined {
  const { url, user, pass } = parseUrl(text) ?? {};
  if (!url || user || pass) return undefined;
  return url.protocol === 'https:' || (url.protocol === 'http:' && isLoopback(url.hostname)) ? url : undefined;
}

function parseFrom(text: string): From | undefined {
  const [, name = '', address = text] = /^"?([^<>"\p{Cc}]*?)"? *<(.*)>$/u.exec(text) ?? [];
  return domainOf(address) ? { name, address } : undefined;
}

function parseDomain(text: string): string | undefined {
  const domain = /[/?#\\]/.test(text) ? '' : domainToASCII(text.replace(/^@/, ''));
  return /^[a-z0-9-]+(\.[a-z0-9-]+)*$/.test(domain) ? domain : undefined;
}

export const notifySchema = z.object({
  WEBHOOK_URL: setting('an http: or https: URL without #, with any / ? % in its password percent-encoded', (text) =>
    /^https?:\/\/[^/]/i.test(text) ? parseUrl(text)?.url : undefined,
  ).optional(),
  WEBHOOK_SECRET: list(
    'whsec_ and the base64 of at least 24 bytes; make one with: echo whsec_$(openssl rand -base64 32)',
    parseSigningKey,
  ).optional(),
  WEBHOOK_FORMAT: oneOf('standard', 'chat', 'teams', 'discord').default('standard'),
  SMTP_URL: setting(
    'a URL such as smtp://user:password@host:587 or smtps://host, with any # / ? % in the password percent-encoded; ' +
      'it may end in ?certificate=<file>, and smtp: in ?starttls=required or, with neither login nor certificate, ?starttls=off',
    parseSmtp,
  ).optional(),
  SMTP_OAUTH_TOKEN_URL: setting('an https: URL (or http: on loopback) without a login or #', parseTokenUrl).optional(),
  SMTP_OAUTH_CLIENT_ID: z.string().optional(),
  SMTP_OAUTH_CLIENT_SECRET: z.string().optional(),
  SMTP_OAUTH_SCOPE: z.string().optional(),
  MAIL_FROM: setting(
    'one address, such as secrets@example.com or Readonce <secrets@example.com>',
    parseFrom,
  ).optional(),
  MAIL_DOMAINS: list('domains such as example.com, without wildcards', parseDomain).optional(),
  READER_DOMAINS: list('domains such as example.com, or * for all', (text) =>
    text === '*' ? text : parseDomain(text),
  ).optional(),
});

export type NotifySettings = z.output<typeof notifySchema>;

const FOR_OAUTH = ['SMTP_OAUTH_TOKEN_URL', 'SMTP_OAUTH_CLIENT_ID', 'SMTP_OAUTH_CLIENT_SECRET'] as const;

function checkMailLogin(settings: NotifySettings): void {
  const login = settings.SMTP_URL?.login;
  const given = [...FOR_OAUTH, 'SMTP_OAUTH_SCOPE' as const].find((name) => settings[name]);
  if (!given) {
    if (login && !login.pass)
      throw new Error(`SMTP_URL has a user, so it needs a password, or ${FOR_OAUTH.join(', ')}`);
    return;
  }
  const missing = FOR_OAUTH.filter((name) => !settings[name]);
  if (missing.length > 0) throw new Error(`${given} is set, so mail needs ${missing.join(', ')} too`);
  if (!login || login.pass) {
    throw new Error(`${given} is set, so SMTP_URL needs a user and no password: smtp://user%40example.com@host`);
  }
}

/** A Teams workflow accepts a body that it can't post, so nothing else would show this mistake. */
export function webhookWarnings({ WEBHOOK_URL: url, WEBHOOK_FORMAT: format }: NotifySettings): string[] {
  if (!url) return [];
  const isWorkflow = /\.(logic\.azure|api\.powerplatform)\.com$/.test(url.hostname);
  if (isWorkflow && format === 'chat')
    return ['WEBHOOK_URL looks like a Teams workflow, which needs WEBHOOK_FORMAT=teams'];
  const isDiscord = /(^|\.)discord(app)?\.com$/.test(url.hostname) && !url.pathname.endsWith('/slack');
  return isDiscord && format !== 'discord' ? ["WEBHOOK_URL is Discord's, which needs WEBHOOK_FORMAT=discord"] : [];
}

export function checkNotify(settings: NotifySettings): void {
  const { WEBHOOK_URL, WEBHOOK_SECRET, WEBHOOK_FORMAT, SMTP_URL, MAIL_FROM, MAIL_DOMAINS, READER_DOMAINS } = settings;
  const isChat = WEBHOOK_FORMAT !== 'standard';
  if (isChat && !WEBHOOK_URL) throw new Error(`WEBHOOK_FORMAT=${WEBHOOK_FORMAT} needs WEBHOOK_URL`);
  // A chat service doesn't verify signatures, because the webhook's URL is itself the credential.
  if (!isChat && !WEBHOOK_URL !== !WEBHOOK_SECRET) {
    throw new Error(
      'WEBHOOK_URL and WEBHOOK_SECRET must be set together, unless WEBHOOK_FORMAT is chat, teams or discord',
    );
  }
  if (!SMTP_URL !== !MAIL_FROM || !SMTP_URL !== !MAIL_DOMAINS) {
    throw new Error('SMTP_URL, MAIL_FROM and MAIL_DOMAINS must be set together');
  }
  checkMailLogin(settings);
  if (READER_DOMAINS && !SMTP_URL) throw new Error('READER_DOMAINS needs mail: SMTP_URL, MAIL_FROM and MAIL_DOMAINS');
}

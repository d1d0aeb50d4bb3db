// Decides whether a failure to send a mail is final, and words it for the operator.
import type { Outcome } from './channel.js';

export type SmtpError = Error & { code?: string; command?: string; response?: string; responseCode?: number };

/** How the mail was sent. */
export interface Circumstances {
  login: 'none' | 'password' | 'oauth';
  pinsCertificate: boolean;
  /** Words that must not appear in the cause, since a server's reply may quote what it was sent. */
  hidden: string[];
}

export const NO_PASSWORD_LOGIN = 'the server offers no login by password';
export const NO_OAUTH_LOGIN = 'the server offers no login by XOAUTH2';
const MAX_CAUSE_CHARACTERS = 300;
/** The replies to one connection too many. Microsoft 365 gives 432, and most other servers 421. */
const BUSY = [421, 432];
const OAUTH_SETTINGS = 'SMTP_OAUTH_TOKEN_URL, SMTP_OAUTH_CLIENT_ID, SMTP_OAUTH_CLIENT_SECRET and SMTP_OAUTH_SCOPE';

/** Enhanced status codes (RFC 3463) for a mailbox that doesn't exist or is disabled. */
const ABOUT_MAILBOX = /^5\d\d[ -]5\.(1\.[1-36]|1\.10|2\.1)\b/;
/** Microsoft 365 and Gmail use these for the quota and the rights of the sender's account. */
const ABOUT_ACCOUNT = /\b5\d\d[ -]5\.(1\.(8|90)|2\.(0|2|25\d)|4\.5)\b/;
/** Other servers, such as Exim, say it only in words. */
const ABOUT_QUOTA = /\b(rate|sending|daily|hourly)[ -]?(limit|quota)|\bper (hour|day)\b/i;
const ABOUT_POLICY = /^5\d\d[ -]5\.7\.\d+\b/;
const NEEDS_PERMISSION = /\brelay|authenticat|client host|\b530\b/i;

const ACCOUNT_ADVICE = "check the sending account's quota, and that it may send as MAIL_FROM";

type Advice = [RegExp, string][];

/** Advice for the operator, chosen by the text of the failure. The first match applies. */
const ADVICE: Advice = [
  [/wrong version number|packet length too long/i, "this port doesn't start with TLS: use smtp:// in SMTP_URL"],
  [/upgrading connection with STARTTLS/, "SMTP_URL asks for STARTTLS, which this port doesn't offer"],
  [/\b(helo|ehlo)\b/i, 'configure the server to accept the host name that Readonce sends in EHLO'],
  [ABOUT_ACCOUNT, ACCOUNT_ADVICE],
];
const LOGIN_ADVICE: Record<Circumstances['login'], Advice> = {
  none: [[NEEDS_PERMISSION, 'let this machine send through the server, or put a login in SMTP_URL']],
  password: [
    [
      new RegExp(NO_PASSWORD_LOGIN),
      `remove the login from SMTP_URL, use a port that accepts a login, or set ${OAUTH_SETTINGS}`,
    ],
    [
      /\b5\.7\.30\b|basic authentication/i,
      `the server takes no passwords: remove the one in SMTP_URL, and set ${OAUTH_SETTINGS}`,
    ],
    [NEEDS_PERMISSION, 'check the login in SMTP_URL, and that this account may send through the server'],
  ],
  oauth: [
    [new RegExp(NO_OAUTH_LOGIN), 'remove the SMTP_OAUTH_ settings, or use a port that accepts OAuth'],
    [
      new RegExp(`^Invalid login|${NEEDS_PERMISSION.source}`, 'i'),
      'check SMTP_OAUTH_SCOPE, and that the client may send as the user in SMTP_URL',
    ],
  ],
};
const SENDER_ADVICE: Advice = [
  [ABOUT_QUOTA, ACCOUNT_ADVICE],
  [/\bsender\b|Mail command failed/i, 'let the server accept MAIL_FROM'],
];

function adviceFor({ message, responseCode }: SmtpError, sent: Circumstances): string | undefined {
  if (!responseCode && /certificate/i.test(message)) {
    return sent.pinsCertificate
      ? "the file that SMTP_URL names must hold the server's certificate, and that must not have expired"
      : 'to trust it, end SMTP_URL in ?certificate=<file>, or name its authority in NODE_EXTRA_CA_CERTS';
  }
  // Remove addresses first, since a server's reply quotes them and they may contain any of these words.
  const words = message.replace(/\S+@\S+/g, '');
  return [...ADVICE, ...LOGIN_ADVICE[sent.login], ...SENDER_ADVICE].find(([pattern]) => pattern.test(words))?.[1];
}

/** Only a refusal of the recipient is final. Any other failure is retried, since the operator can fix it. */
export function classifyFailure(error: SmtpError, sent: Circumstances): Outcome & { cause: string } {
  const { command, message, response = '', responseCode = 0 } = error;
  const redacted = sent.hidden.reduce((rest, word) => rest.replaceAll(word, '***'), message);
  const cause = redacted.replace(/\s+/g, ' ').trim().slice(0, MAX_CAUSE_CHARACTERS);
  if (BUSY.includes(responseCode)) return { kind: 'failed', cause, busy: true };
  if ((command === 'RCPT TO' || command === 'DATA') && ABOUT_MAILBOX.test(response)) return { kind: 'refused', cause };
  const advice = adviceFor(error, sent);
  if (advice) return { kind: 'failed', cause: `${cause} (${advice})` };
  const refusesRecipient = command === 'RCPT TO' && responseCode >= 500 && !ABOUT_POLICY.test(response);
  return { kind: refusesRecipient ? 'refused' : 'failed', cause };
}

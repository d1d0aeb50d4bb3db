// Sends mail through an SMTP server, and classifies failures. This module and nodemailer load only if mail is on.
import type { X509Certificate } from 'node:crypto';
import type { ConnectionOptions } from 'node:tls';
import { createTransport } from 'nodemailer';
import type { SMTPConnectionCustomAuthContext } from 'nodemailer/lib/smtp-connection';
import type { Outcome } from './channel.js';

export interface Smtp {
  host: string;
  port: number;
  /** `offered` uses STARTTLS if the server has it. */
  tls: 'implicit' | 'required' | 'offered' | 'off';
  login?: { user: string; pass: string };
  /** A pinned certificate, which is trusted instead of the certificate authorities. */
  certificate?: X509Certificate;
}

export interface From {
  name: string;
  address: string;
}

export interface MailSettings {
  smtp: Smtp;
  from: From;
  /** The host name to send in EHLO. */
  greeting: string;
}

export interface Mail {
  /** The Message-ID. A mail that is sent again has the same one, so that a mailbox can drop the duplicate. */
  id: string;
  to: string;
  subject: string;
  text: string;
  /** Words from the text that must not appear in a logged cause. */
  hidden?: string[];
}

export type SendMail = (mail: Mail, signal: AbortSignal) => Promise<Outcome>;

type SmtpError = Error & { code?: string; command?: string; response?: string; responseCode?: number };

const NO_LOGIN = 'the server offers no login by password';
const NOT_PINNED = "the server's certificate differs from the pinned one";
const LOGIN_ACCEPTED = 235;
const MAX_CAUSE_CHARACTERS = 300;

/** Advice for the operator, chosen by the text of the failure. The first match applies. */
const ADVICE: [RegExp, string][] = [
  [new RegExp(NO_LOGIN), 'remove the login from SMTP_URL, or use a port that accepts a login'],
  [/wrong version number|packet length too long/i, "this port doesn't start with TLS: use smtp:// in SMTP_URL"],
  [/upgrading connection with STARTTLS/, "SMTP_URL asks for STARTTLS, which this port doesn't offer"],
  [/\b(helo|ehlo)\b/i, 'configure the server to accept the host name that Readonce sends in EHLO'],
  [/\brelay|authenticat|client host|\b530\b/i, 'let this machine send through the server, or put a login in SMTP_URL'],
  [/\bsender\b|Mail command failed/i, 'let the server accept MAIL_FROM'],
];

/** Enhanced status codes (RFC 3463) for a mailbox that doesn't exist or is disabled, and for a policy of the server. */
const ABOUT_MAILBOX = /^5\d\d[ -]5\.(1\.[1-36]|1\.10|2\.\d+)\b/;
const ABOUT_POLICY = /^5\d\d[ -]5\.7\.\d+\b/;

const base64 = (text: string): string => Buffer.from(text).toString('base64');

/**
 * By default nodemailer sends without logging in if the server offers no AUTH. When it is forced to log in, it falls
 * back to PLAIN. This handler stops that, because a server that doesn't expect the password might log it as a bad
 * command.
 */
async function logInPlain({ auth, authMethods, sendCommand }: SMTPConnectionCustomAuthContext): Promise<void> {
  if (!authMethods.includes('PLAIN')) throw new Error(NO_LOGIN);
  const { user, pass } = auth.credentials;
  const { status } = await sendCommand(`AUTH PLAIN ${base64(`\0${user}\0${pass}`)}`);
  if (status !== LOGIN_ACCEPTED) throw new Error('Invalid login');
}

function trustOnly(certificate: X509Certificate): ConnectionOptions {
  return {
    ca: certificate.toString(),
    // The pinned certificate needn't be self-signed.
    allowPartialTrustChain: true,
    // Require this exact certificate. As a trusted authority it would also validate any certificate that it has signed.
    checkServerIdentity: (_, { raw }) => (raw.equals(certificate.raw) ? undefined : new Error(NOT_PINNED)),
  };
}

function adviceFor({ message, responseCode }: SmtpError, smtp: Smtp): string | undefined {
  if (!responseCode && /certificate/i.test(message)) {
    return smtp.certificate
      ? "the file that SMTP_URL names must hold the server's certificate, and that must not have expired"
      : 'to trust it, end SMTP_URL in ?certificate=<file>, or name its authority in NODE_EXTRA_CA_CERTS';
  }
  // Remove addresses first, since a server's reply quotes them and they may contain any of these words.
  const words = message.replace(/\S+@\S+/g, '');
  return ADVICE.find(([pattern]) => pattern.test(words))?.[1];
}

/** A server's reply may quote what it was sent, including the login. */
function withoutCredentials(text: string, { login }: Smtp, hidden: string[]): string {
  const passwords = login ? [base64(`\0${login.user}\0${login.pass}`), base64(login.pass), login.pass] : [];
  return [...passwords, ...hidden].reduce((rest, word) => rest.replaceAll(word, '***'), text);
}

/** Only a refusal of this particular mail is permanent. Any other failure is retried, since the operator can fix it. */
function classifyFailure(error: SmtpError, smtp: Smtp, hidden: string[] = []): Outcome & { cause: string } {
  const { code, message, response = '', responseCode = 0 } = error;
  const cause = withoutCredentials(message, smtp, hidden).replace(/\s+/g, ' ').trim().slice(0, MAX_CAUSE_CHARACTERS);
  const permanent = (code === 'EENVELOPE' || code === 'EMESSAGE') && responseCode >= 500;
  if (permanent && error.command !== 'MAIL FROM' && ABOUT_MAILBOX.test(response)) {
    return { kind: 'refused', cause };
  }
  const advice = adviceFor(error, smtp);
  if (advice) return { kind: 'failed', cause: `${cause} (${advice})` };
  return { kind: permanent && !ABOUT_POLICY.test(response) ? 'refused' : 'failed', cause };
}

function transportFor({ smtp, greeting }: MailSettings, timeouts = {}) {
  return createTransport({
    ...timeouts,
    host: smtp.host,
    port: smtp.port,
    name: greeting,
    secure: smtp.tls === 'implicit',
    requireTLS: smtp.tls === 'required',
    ignoreTLS: smtp.tls === 'off',
    tls: smtp.certificate && trustOnly(smtp.certificate),
    auth: smtp.login,
    forceAuth: true,
    customAuth: { PLAIN: logInPlain },
  });
}

/** Connects and logs in, and sends nothing. Returns the cause if that fails. */
export async function tryLogin(settings: MailSettings, timeoutMs: number): Promise<string | undefined> {
  const timeouts = { connectionTimeout: timeoutMs, greetingTimeout: timeoutMs, socketTimeout: timeoutMs };
  return transportFor(settings, timeouts)
    .verify()
    .then(
      () => undefined,
      (error) => classifyFailure(error, settings.smtp).cause,
    );
}

export function smtpSender(settings: MailSettings): SendMail {
  const { smtp, from } = settings;
  const transport = transportFor(settings);
  return async (mail, signal) => {
    try {
      await transport.sendMail({
        from,
        // Pass an object, because nodemailer would parse a string as a list of addresses.
        to: { name: '', address: mail.to },
        messageId: `<${mail.id}@${from.address.split('@')[1]}>`,
        headers: { 'Auto-Submitted': 'auto-generated' },
        subject: mail.subject,
        text: mail.text,
        signal,
      });
      return { kind: 'delivered' };
    } catch (error) {
      return signal.aborted
        ? { kind: 'failed', cause: signal.reason }
        : classifyFailure(error as SmtpError, smtp, mail.hidden);
    }
  };
}

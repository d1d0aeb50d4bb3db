// Sends mail through an SMTP server. This module and nodemailer load only if mail is on.
import type { X509Certificate } from 'node:crypto';
import type { ConnectionOptions } from 'node:tls';
import { createTransport } from 'nodemailer';
import type { SMTPConnectionCustomAuthContext } from 'nodemailer/lib/smtp-connection';
import type { Outcome } from './channel.js';
import { classifyFailure, NO_OAUTH_LOGIN, NO_PASSWORD_LOGIN, type SmtpError } from './smtp-failures.js';
import { createTokens, type OAuthClient } from './smtp-oauth.js';

interface Login {
  user: string;
  pass: string;
}

export interface Smtp {
  host: string;
  port: number;
  /** `offered` uses STARTTLS if the server has it. */
  tls: 'implicit' | 'required' | 'offered' | 'off';
  /** With OAuth, the password is empty. */
  login?: Login;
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
  oauth?: OAuthClient | undefined;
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

const NOT_PINNED = "the server's certificate differs from the pinned one";
const LOGIN_ACCEPTED = 235;
const LOGIN_CHALLENGED = 334;

const base64 = (text: string): string => Buffer.from(text).toString('base64');
const asPlain = ({ user, pass }: Partial<Login>): string => base64(`\0${user}\0${pass}`);
const asXoauth2 = ({ user, pass }: Partial<Login>): string => base64(`user=${user}\x01auth=Bearer ${pass}\x01\x01`);

/**
 * By default nodemailer sends without logging in if the server offers no AUTH. When it is forced to log in, it falls
 * back to PLAIN. This handler stops that, because a server that doesn't expect the password might log it as a bad
 * command.
 */
async function logInPlain({ auth, authMethods, sendCommand }: SMTPConnectionCustomAuthContext): Promise<void> {
  if (!authMethods.includes('PLAIN')) throw new Error(NO_PASSWORD_LOGIN);
  const { status } = await sendCommand(`AUTH PLAIN ${asPlain(auth.credentials)}`);
  if (status !== LOGIN_ACCEPTED) throw new Error('Invalid login');
}

/** nodemailer's own XOAUTH2 would send the token to a server that doesn't offer it, and renew tokens by itself. */
async function logInWithToken({ auth, authMethods, sendCommand }: SMTPConnectionCustomAuthContext): Promise<void> {
  if (!authMethods.includes('XOAUTH2')) throw new Error(NO_OAUTH_LOGIN);
  const { status } = await sendCommand(`AUTH XOAUTH2 ${asXoauth2(auth.credentials)}`);
  // Some servers give their refusal only after an empty response to a challenge.
  if (status === LOGIN_CHALLENGED) await sendCommand('');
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

function transportFor({ smtp, greeting, oauth }: MailSettings, login: Login | undefined, timeouts: object) {
  return createTransport({
    ...timeouts,
    host: smtp.host,
    port: smtp.port,
    name: greeting,
    secure: smtp.tls === 'implicit',
    requireTLS: smtp.tls === 'required',
    ignoreTLS: smtp.tls === 'off',
    tls: smtp.certificate && trustOnly(smtp.certificate),
    auth: login,
    authMethod: oauth && 'TOKEN',
    // Without a login, this would make `verify` fail at a server that only offers one.
    forceAuth: login !== undefined,
    customAuth: { PLAIN: logInPlain, TOKEN: logInWithToken },
  });
}

type Use = (transport: ReturnType<typeof transportFor>) => Promise<unknown>;

/** Returns a function that runs `use` with a current login, and turns its failure into an outcome. */
function connector(settings: MailSettings, timeouts = {}) {
  const { smtp, oauth } = settings;
  const tokens = oauth && createTokens(oauth);
  return async (use: Use, signal: AbortSignal, hidden: string[] = []): Promise<Outcome> => {
    const token = await tokens?.get(signal);
    if (typeof token === 'object') return token;
    const login = smtp.login && { user: smtp.login.user, pass: token ?? smtp.login.pass };
    try {
      await use(transportFor(settings, login, timeouts));
      return { kind: 'delivered' };
    } catch (thrown) {
      const error = thrown as SmtpError;
      if (error.name === 'AbortError') return { kind: 'failed', cause: signal.reason };
      if (error.code === 'EAUTH') tokens?.forget();
      const credentials = login ? [asPlain(login), asXoauth2(login), base64(login.pass), login.pass] : [];
      return classifyFailure(error, {
        login: (oauth && 'oauth') ?? (login ? 'password' : 'none'),
        pinsCertificate: smtp.certificate !== undefined,
        hidden: [...credentials, ...hidden],
      });
    }
  };
}

/** Connects and logs in, and sends nothing. Returns the cause if that fails. */
export async function tryLogin(settings: MailSettings, timeoutMs: number): Promise<string | undefined> {
  const timeouts = { connectionTimeout: timeoutMs, greetingTimeout: timeoutMs, socketTimeout: timeoutMs };
  const outcome = await connector(settings, timeouts)(
    (transport) => transport.verify(),
    AbortSignal.timeout(timeoutMs),
  );
  return 'cause' in outcome ? outcome.cause : undefined;
}

export function smtpSender(settings: MailSettings): SendMail {
  const { from } = settings;
  const connect = connector(settings);
  return ({ id, to, subject, text, hidden }, signal) => {
    const message = {
      from,
      // Pass an object, because nodemailer would parse a string as a list of addresses.
      to: { name: '', address: to },
      messageId: `<${id}@${from.address.split('@')[1]}>`,
      headers: { 'Auto-Submitted': 'auto-generated' },
      subject,
      text,
      signal,
    };
    return connect((transport) => transport.sendMail(message), signal, hidden);
  };
}

// How a mail is handed over: the greeting, TLS, the login, and which refusals are final.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { text } from 'node:stream/consumers';
import { beforeAll, describe, expect, test } from 'vitest';
import { pinMailer } from '../../src/events/mail.ts';
import { smtpSender } from '../../src/events/smtp.ts';
import { greetingName, openSenders } from '../../src/server/channels.ts';
import { parseSettings } from '../../src/server/settings/index.ts';
import { MAIN, run } from '../support/process.ts';
import { newFolder } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { newMailServer, smtpError } from './receivers.ts';

const folder = newFolder();
const PIN = '13572468';

function senderTo({ settings }, SMTP_URL = settings.SMTP_URL) {
  const { SMTP_URL: smtp, MAIL_FROM: from } = parseSettings({ ...settings, SMTP_URL });
  return smtpSender({ smtp, from, greeting: 'example.com' });
}
const send = (far, url) =>
  senderTo(far, url)({ id: 'id', to: 'me@example.com', subject: 's', text: 't' }, new AbortController().signal);
const failed = (cause) => ({ kind: 'failed', cause: expect.stringMatching(cause) });

test.each([
  ['app1.example.net', 'https://secrets.example.org', 'app1.example.net'],
  ['4f2a9c', 'https://secrets.example.org:8443/once', 'secrets.example.org'],
  ['4f2a9c', 'http://192.0.2.1', 'example.com'],
  ['4f2a9c', 'http://[::1]', 'example.com'],
  ['4f2a9c', 'http://localhost', 'example.com'],
  ['4f2a9c', undefined, 'example.com'],
])('on the machine %s with the PUBLIC_URL %s, mail greets as %s', (machine, publicUrl, name) => {
  expect(greetingName(machine, publicUrl, 'from@example.com')).toBe(name);
});

describe('a refusal', async () => {
  let refusal;
  const answer = (step, done) => done(refusal.step === step ? smtpError(refusal.code, refusal.words) : null);
  const far = await newMailServer({
    onMailFrom: (_address, _session, done) => answer('MAIL', done),
    onRcptTo: (_address, _session, done) => answer('RCPT', done),
    onData: (stream, _session, done) => text(stream).then(() => answer('DATA', done)),
  });

  test.each([
    ['RCPT', 554, '5.7.1 <me@example.com>: Relay access denied', /Relay access denied.*put a login in SMTP_URL/],
    ['RCPT', 550, 'relay not permitted', /put a login in SMTP_URL/],
    [
      'RCPT',
      504,
      '5.5.2 <x>: Helo command rejected: need fully-qualified hostname',
      /host name that Readonce sends in EHLO/,
    ],
    ['RCPT', 554, '5.7.1 <unknown[192.0.2.1]>: Client host rejected: Access denied', /let this machine send/],
    ['RCPT', 553, '5.7.1 <from@example.com>: Sender address rejected: not owned by user', /MAIL_FROM/],
    ['MAIL', 550, '5.1.1 no', /MAIL_FROM/],
    ['DATA', 550, '5.7.26 This mail fails DMARC', /DMARC/],
    ['RCPT', 452, '4.2.2 Over quota', /quota/],
    ['RCPT', 550, 'Domain example.com has exceeded the max emails per hour', /sending account's quota/],
    ['RCPT', 550, 'Hourly quota exceeded', /sending account's quota/],
    ['DATA', 552, '5.3.4 Message too big', /too big/],
    ...['RCPT', 'DATA'].flatMap((step) =>
      [
        '5.2.0 STOREDRV.Submission.Exception:SendAsDeniedException',
        '5.2.2 mailbox full; STOREDRV.Submission.Exception:QuotaExceededException',
        '5.2.252 SendAsDenied; me@example.com not allowed to send as from@example.com',
        '5.4.5 Daily user sending limit exceeded.',
        '5.1.8 Access denied, bad outbound sender',
        "5.1.90 Your message can't be sent because you've reached your daily limit for message recipients",
      ].map((words) => [step, 554, words, /554 5\..*sending account's quota/]),
    ),
  ])('at %s with %i %s is tried again', async (step, code, words, cause) => {
    refusal = { step, code, words };
    expect(await send(far)).toEqual(failed(cause));
  });

  test.each([
    ['RCPT', 550, '5.1.1 <me@example.com>: Recipient address rejected: User unknown in relay recipient table'],
    ['RCPT', 550, '5.4.1 Recipient address rejected: Access denied'],
    ['RCPT', 550, '<sender.relay@example.com> is unknown'],
    ['RCPT', 550, '5.2.1 The account is disabled'],
    ['DATA', 550, '5.1.1 No such user'],
  ])('at %s with %i %s is final', async (step, code, words) => {
    refusal = { step, code, words };
    expect(await send(far)).toEqual({ kind: 'refused', cause: expect.stringContaining(words) });
  });

  test('that quotes a PIN is passed on without it', async () => {
    refusal = { step: 'DATA', code: 554, words: `"Your PIN is ${PIN}" looks like spam` };
    expect((await pinMailer(senderTo(far))('me@example.com', PIN)).cause).toMatch(
      /"Your PIN is \*\*\*" looks like spam/,
    );
  });
});

test('a PIN is in the body of its mail alone, with no link, and there is no mailer while mail is off', async () => {
  const far = await newMailServer();
  const PUBLIC_URL = 'https://secrets.example.org';
  const { mailPin } = await openSenders(parseSettings({ ...far.settings, PUBLIC_URL }));
  expect(await mailPin('kim@example.org', PIN)).toEqual({ kind: 'delivered' });
  const [{ to, head, body, greeting }] = far.mails;
  expect(to).toEqual(['kim@example.org']);
  expect(greeting).toBe(greetingName(hostname(), PUBLIC_URL, '').toLowerCase());
  expect(body).toContain(PIN);
  expect(body).not.toMatch(/http|example/);
  expect(head).not.toContain(PIN);
  expect((await openSenders(parseSettings({}))).mailPin).toBeUndefined();
});

test('a PIN is given up when the mail server stays silent', async () => {
  const silent = await newMailServer({ onConnect: () => {} });
  expect(await pinMailer(senderTo(silent), 100)('me@example.com', PIN)).toEqual({
    kind: 'timed_out',
    cause: 'no answer within 0.1 s',
  });
});

describe.skipIf(!tool('openssl'))('over TLS', () => {
  const LOGIN = 'me:hunter2%2F%23@';
  const pem = (name) => `${folder}/${name}.pem`;
  const key = (name) => `${folder}/${name}.key`;

  function makeCertificate(name, ...more) {
    const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name}`.split(' ');
    execFileSync(tool('openssl'), [...request, '-keyout', key(name), '-out', pem(name), ...more], { stdio: 'ignore' });
  }
  beforeAll(() => {
    makeCertificate('loopback', '-addext', 'subjectAltName=IP:127.0.0.1');
    makeCertificate('relay');
    makeCertificate('signed', '-CA', pem('relay'), '-CAkey', key('relay'));
  });

  async function guarded(name, options) {
    const logins = [];
    function onAuth({ username, password }, _, done) {
      logins.push(password);
      done(password === 'hunter2/#' ? null : smtpError(535, `${password} is wrong`), { user: username });
    }
    const pair = { key: readFileSync(key(name)), cert: readFileSync(pem(name)) };
    const far = await newMailServer({ ...pair, disabledCommands: [], allowInsecureAuth: true, onAuth, ...options });
    return { logins, ...far };
  }

  /** In a process of its own, since Node reads NODE_EXTRA_CA_CERTS at its start. */
  function sendTrusting({ settings }, SMTP_URL) {
    const env = { ...settings, SMTP_URL, NODE_EXTRA_CA_CERTS: pem('loopback') };
    return run(process.execPath, [MAIN, 'notify-test', 'me@example.com'], { env, cwd: folder });
  }

  describe.each([
    ['smtp', false],
    ['smtps', true],
  ])('%s', (scheme, secure) => {
    test('logs in and sends, but only to a server whose certificate holds, and names the mend', async () => {
      const far = await guarded('loopback', { secure });
      const url = `${scheme}://${LOGIN}${far.host}`;
      expect(await send(far, url)).toEqual(failed(/self-signed certificate.*\?certificate=<file>/));
      expect(far.logins).toEqual([]);
      expect(await sendTrusting(far, url)).toMatchObject({ code: 0, stdout: 'mail: delivered\n' });
      expect(far.mails).toMatchObject([{ to: ['me@example.com'], secure: true, user: 'me' }]);
    });

    test.each(['relay', 'signed'])('trusts the certificate "%s" when it is named, and no other', async (name) => {
      const far = await guarded(name, { secure });
      const trusting = (named) => send(far, `${scheme}://${LOGIN}${far.host}?certificate=${pem(named)}`);
      for (const other of ['loopback', 'relay', 'signed'].filter((one) => one !== name)) {
        expect(await trusting(other)).toEqual(failed(/must hold the server's certificate/));
      }
      expect(far.logins).toEqual([]);
      expect(await trusting(name)).toEqual({ kind: 'delivered' });
      expect(far.mails).toMatchObject([{ secure: true, user: 'me' }]);
    });
  });

  test('with a password or a certificate, nothing is sent to a server without STARTTLS', async () => {
    const far = await guarded('relay', { disabledCommands: ['STARTTLS'] });
    const pinned = `smtp://${far.host}?certificate=${pem('relay')}`;
    for (const url of [`smtp://${LOGIN}${far.host}`, pinned]) expect(await send(far, url)).toEqual(failed(/STARTTLS/));
    expect([far.logins, far.mails]).toEqual([[], []]);
    expect(() => senderTo(far, `${pinned}&starttls=off`)).toThrow(/^SMTP_URL/);
  });

  test('smtps to a port that starts in the clear names the mend', async () => {
    const far = await guarded('relay');
    expect(await send(far, `smtps://${far.host}`)).toEqual(failed(/use smtp:\/\//));
  });

  test('without a login, STARTTLS is used where it is offered, unless it is switched off', async () => {
    const far = await guarded('loopback');
    await sendTrusting(far, `smtp://${far.host}`);
    await send(far, `smtp://${far.host}?starttls=off`);
    expect(far.mails.map(({ secure }) => secure)).toEqual([true, false]);
  });

  test.each(['PLAIN', 'LOGIN'])('a password that %s refuses is tried again, and never shown', async (method) => {
    const far = await guarded('relay', { authMethods: [method] });
    expect(await send(far, `smtp://me:swordfish@${far.host}?certificate=${pem('relay')}`)).toEqual({
      kind: 'failed',
      cause: 'Invalid login: 535 *** is wrong',
    });
  });

  test("a login that the server doesn't offer is not skipped", async () => {
    const far = await guarded('relay', { disabledCommands: ['AUTH'] });
    const url = `smtp://${LOGIN}${far.host}?certificate=${pem('relay')}`;
    expect(await send(far, url)).toEqual(failed(/^the server offers no login by password \(remove the login/));
    expect(far.mails).toEqual([]);
  });
});

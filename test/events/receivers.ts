// A webhook receiver and a mail server on loopback.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { buffer, text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { Webhook } from 'standardwebhooks';
import { expect } from 'vitest';
import { newHttpServer } from '../support/proxy.ts';
import { onCleanup } from '../support/setup.ts';

export const newSigningSecret = () => `whsec_${randomBytes(32).toString('base64')}`;

/** `answer` gives a status for an event, or nothing to leave the response to itself. Signatures are verified. */
export async function newReceiver(answer = () => 204) {
  const WEBHOOK_SECRET = newSigningSecret();
  const receiver = { answer, attempts: [], events: [] };
  const address = await newHttpServer(async (request, response) => {
    const { headers, url } = request;
    const body = await buffer(request).catch(() => {});
    if (!body) return;
    const event = { ...new Webhook(WEBHOOK_SECRET).verify(body, headers), id: headers['webhook-id'] };
    receiver.attempts.push({ ...event, headers, url, body });
    const status = await receiver.answer(event, response);
    if (status < 300) receiver.events.push(event);
    if (status) response.writeHead(status).end();
  });
  return Object.assign(receiver, { address, settings: { WEBHOOK_URL: `${address}/hook-path`, WEBHOOK_SECRET } });
}

export const smtpError = (responseCode, message = 'no') => Object.assign(new Error(message), { responseCode });

function parseMail(raw) {
  const [head, ...body] = raw.replaceAll('\r\n', '\n').split('\n\n');
  let bytes = Buffer.from(body.join('\n\n'), /Encoding: base64/.test(head) ? 'base64' : 'latin1');
  if (/Encoding: quoted-printable/.test(head)) {
    const byte = (_, hex) => (hex ? String.fromCharCode(Number.parseInt(hex, 16)) : '');
    bytes = Buffer.from(bytes.toString('latin1').replace(/=(?:\n|(\w\w))/g, byte), 'latin1');
  }
  return { head, subject: /^Subject: (.*)/m.exec(head)[1], body: bytes.toString() };
}

/** Without TLS or a login, unless `options` for smtp-server say otherwise. */
export async function newMailServer(options = {}) {
  const mails = [];
  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    closeTimeout: 50,
    async onData(stream, { envelope, secure, user, hostNameAppearsAs: greeting }, done) {
      const to = envelope.rcptTo.map(({ address }) => address);
      mails.push({ to, secure, user, greeting, ...parseMail(await text(stream)) });
      done();
    },
    ...options,
  }).on('error', () => {});
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => new Promise((resolve) => server.close(resolve)));
  const host = `127.0.0.1:${server.server.address().port}`;
  const settings = {
    SMTP_URL: `smtp://${host}`,
    MAIL_FROM: 'Readonce <from@example.com>',
    MAIL_DOMAINS: 'example.com',
  };
  return { mails, host, settings };
}

export const outbox = ({ sql }) => sql`select * from notify_outbox order by queued_at`;
export const drained = (database) => expect.poll(async () => (await outbox(database)).length).toBe(0);

/** Delivers everything in the outbox, without waiting for the delays between attempts. */
export async function drainedInHaste(database) {
  async function left() {
    // Those that fall due later than this are leased, and a node is sending them.
    await database.sql`update notify_outbox set due_at = now() where due_at < now() + interval '9 seconds'`;
    return (await outbox(database)).length;
  }
  await expect.poll(left).toBe(0);
}

/** Makes it as if this many seconds had passed for the outbox. */
export async function pass({ sql }, seconds) {
  // The arithmetic is in UTC, because Citus allows subtracting an interval from a column only in that form.
  const earlier = (column) =>
    sql`${sql(column)} = timezone('UTC', timezone('UTC', ${sql(column)}) - make_interval(secs => ${seconds}))`;
  await sql`
    with channels as (update notify_channels set ${earlier('seen_at')}),
      mailboxes as (update notify_mailboxes set ${earlier('resets_at')})
    update notify_outbox set ${earlier('due_at')}, ${earlier('queued_at')}`;
}

/** Queues this many events of new secrets for the webhook. */
export function insertEvents({ sql }, count, reference = null) {
  return sql`
    insert into notify_outbox (channel, type, secret_id, kind, state, views, max_views, created_at, expires_at, reference)
    select 'webhook', 'secret.created', gen_random_uuid(), 'secret', 'pending', 0, 1, now(), now() + interval '1 day', ${reference}
    from generate_series(1, ${count})`;
}

export async function metricsOf({ lines }) {
  const url = lines.map(({ msg }) => /http:\S+metrics/.exec(msg)?.[0]).find(Boolean);
  return (await fetch(url)).text();
}

// A mock of Microsoft 365: no passwords, tokens from the client-credentials grant, and three connections.
import { text } from 'node:stream/consumers';
import { describe, expect, test, vi } from 'vitest';
import { pinMailer, withFewConnections } from '../../src/events/mail.ts';
import { openSenders } from '../../src/server/channels.ts';
import { checkMail } from '../../src/server/operator/check/services.ts';
import { parseSettings } from '../../src/server/settings/index.ts';
import { repeat } from '../support/api.ts';
import { newCertificate } from '../support/certificate.ts';
import { newHttpServer } from '../support/proxy.ts';
import { newDatabase, newServer, onCleanup } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { drained, newMailServer, smtpError } from './receivers.ts';

const SCOPE = 'https://outlook.office365.com/.default';
const failed = (cause) => ({ kind: 'failed', cause: expect.stringMatching(cause) });

async function newMailer(settings) {
  const { mailPin } = await openSenders(parseSettings(settings));
  return () => mailPin('kim@example.com', '13572468');
}

describe.skipIf(!tool('openssl'))('a server that takes only OAuth', () => {
  async function newTenant(options) {
    const { path, pair } = newCertificate('DNS:mail.test');
    const tenant = { grants: [], valid: undefined, answer: undefined, logins: [] };
    const tokenUrl = await newHttpServer(async (request, response) => {
      const grant = Object.fromEntries(new URLSearchParams(await text(request)));
      tenant.grants.push(grant);
      if (tenant.answer) return tenant.answer(response);
      if (grant.client_secret !== 'hunter2 +&') {
        const refusal = { error: 'invalid_client', error_codes: [7000215], error_description: grant.client_secret };
        return response.writeHead(401).end(JSON.stringify(refusal));
      }
      tenant.valid = `hunter-${tenant.grants.length}-${'x'.repeat(2000)}`;
      return response.end(JSON.stringify({ token_type: 'Bearer', expires_in: 3599, access_token: tenant.valid }));
    });
    function onAuth({ method, username, accessToken }, _, done) {
      tenant.logins.push(method);
      if (method !== 'XOAUTH2') {
        return done(smtpError(550, '5.7.30 Basic authentication is not supported for Client Submission.'));
      }
      if (accessToken === tenant.valid) return done(null, { user: username });
      if (tenant.challenges) return done(null, { data: { status: '401' } });
      return done(smtpError(535, `5.7.3 Authentication unsuccessful ${accessToken}`));
    }
    const authMethods = ['LOGIN', 'XOAUTH2'];
    const smtp = await newMailServer({ ...pair, disabledCommands: [], authMethods, onAuth, ...options });
    const as = (login) => ({ ...smtp.settings, SMTP_URL: `smtp://${login}@${smtp.host}?certificate=${path}` });
    const settings = {
      ...as('from%40example.com'),
      SMTP_OAUTH_TOKEN_URL: tokenUrl,
      SMTP_OAUTH_CLIENT_ID: 'readonce',
      SMTP_OAUTH_CLIENT_SECRET: 'hunter2 +&',
      SMTP_OAUTH_SCOPE: SCOPE,
    };
    return Object.assign(tenant, { mails: smtp.mails, as, settings });
  }

  test('refuses a password, and the cause quotes it and names the settings', async () => {
    const { as } = await newTenant();
    const send = await newMailer(as('me:hunter2'));
    expect(await send()).toEqual(
      failed(/5\.7\.30 Basic authentication.*remove the one in SMTP_URL.*SMTP_OAUTH_TOKEN_URL/),
    );
  });

  test('gets a PIN and a notification with one token', async () => {
    const [tenant, database] = await Promise.all([newTenant(), newDatabase()]);
    const server = await newServer(database, tenant.settings);
    const { id, code } = await server.create({ secret: 'x', reader_email: 'kim@example.com' });
    expect((await server.call('POST', `/secrets/${id}/pin`, { code })).status).toBeLessThan(300);
    await server.read(await server.create({ secret: 'x', notify_email: 'lee@example.com' }));
    await drained(database);
    expect(tenant.mails).toMatchObject(Array(2).fill({ user: 'from@example.com', secure: true }));
    expect(tenant.grants).toEqual([
      { grant_type: 'client_credentials', client_id: 'readonce', client_secret: 'hunter2 +&', scope: SCOPE },
    ]);
    expect(JSON.stringify(server.lines)).not.toContain('hunter');
  });

  test.each([
    [false, /^Invalid login: 535 5\.7\.3 Authentication unsuccessful \*\*\* \(check SMTP_OAUTH_SCOPE/],
    [true, /^Invalid login: 535 .*SMTP_OAUTH_SCOPE/],
  ])('gets a new token after it has refused one (with a challenge: %s)', async (challenges, cause) => {
    const tenant = await newTenant();
    const send = await newMailer(tenant.settings);
    await send();
    Object.assign(tenant, { valid: undefined, challenges });
    expect([await send(), await send()]).toEqual([failed(cause), { kind: 'delivered' }]);
  });

  test('gets a new token before the old one expires', async () => {
    const tenant = await newTenant();
    const send = await newMailer(tenant.settings);
    await send();
    const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 3000_000);
    onCleanup(() => clock.mockRestore());
    expect([await send(), tenant.grants.length]).toEqual([{ kind: 'delivered' }, 2]);
  });

  test("is sent no token if it doesn't offer XOAUTH2", async () => {
    const tenant = await newTenant({ authMethods: ['PLAIN', 'LOGIN'] });
    expect(await (await newMailer(tenant.settings))()).toEqual(failed(/^the server offers no login by XOAUTH2/));
    expect(tenant.logins).toEqual([]);
  });

  test('passes the check, which names a wrong client secret without showing it, and follows no redirect', async () => {
    const tenant = await newTenant();
    const check = (more) => checkMail(parseSettings({ ...tenant.settings, ...more }));
    expect(await check()).toMatchObject({ level: 'ok', text: expect.stringContaining('OAuth') });
    expect((await check({ SMTP_OAUTH_CLIENT_SECRET: 'hunter3' })).text).toMatch(
      /^(?!.*hunter).* 401 invalid_client AADSTS7000215 .*SMTP_OAUTH_CLIENT_SECRET/,
    );
    tenant.answer = (response) => response.writeHead(307, { location: '/elsewhere' }).end();
    expect((await check()).text).toContain('answered 307');
    expect([tenant.grants.length, tenant.mails]).toEqual([3, []]);
  });
});

test('the check passes a relay that offers a login and needs none', async () => {
  const { settings } = await newMailServer({ allowInsecureAuth: true });
  expect(await checkMail(parseSettings(settings))).toMatchObject({ level: 'ok' });
});

describe('a relay that allows three connections', () => {
  /** It accepts no mail until it has been full once, and has refused this many connections. */
  async function newRelay(code, refusals) {
    const relay = { open: 0, refused: 0 };
    let fill;
    const wasFull = new Promise((resolve) => {
      fill = resolve;
    });
    const smtp = await newMailServer({
      onConnect(_, done) {
        if (relay.open === 3) {
          if (++relay.refused === refusals) fill();
          return done(smtpError(code, '4.3.2 Concurrent connections limit exceeded'));
        }
        if (++relay.open === 3 && refusals === 0) fill();
        return done();
      },
      async onData(stream, _, done) {
        await Promise.all([text(stream), wasFull]);
        relay.open--;
        done();
      },
    });
    return Object.assign(relay, smtp);
  }

  test("gets a burst of one node's PINs, and never a fourth connection", async () => {
    const relay = await newRelay(432, 0);
    const outcomes = await Promise.all(repeat(9, await newMailer(relay.settings)));
    expect([outcomes, relay.refused]).toEqual([Array(9).fill({ kind: 'delivered' }), 0]);
  });

  test.each([421, 432])('gets the PINs of two nodes, although it answers some with %i', async (code) => {
    const relay = await newRelay(code, 1);
    const nodes = [await newMailer(relay.settings), await newMailer(relay.settings)];
    expect(await Promise.all(repeat(6, (index) => nodes[index % 2]()))).toEqual(Array(6).fill({ kind: 'delivered' }));
  });

  test('a PIN that gets no connection in time has failed for certain, and is not sent later', async () => {
    const finishers = [];
    const sendMail = withFewConnections(() => new Promise((resolve) => finishers.push(resolve)));
    const others = repeat(3, () => sendMail({}, new AbortController().signal));
    expect(await pinMailer(sendMail, 1)('kim@example.com', '1')).toEqual(failed(/other mails came first/));
    for (const finish of finishers) finish({ kind: 'delivered' });
    await Promise.all(others);
    expect(finishers).toHaveLength(3);
  });
});

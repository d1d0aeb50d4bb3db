import { expect, test } from 'vitest';
import { newDatabase, newServer } from '../support/setup.ts';
import { newMailServer } from './receivers.ts';

const mail = await newMailServer();
const site = { SITE_NAME: 'Acme Secrets', PUBLIC_URL: 'https://secrets.example.com/once' };
const server = await newServer(await newDatabase(), { ...mail.settings, ...site });
const bodyWith = (words) => expect.poll(() => mail.mails.find(({ body }) => body.includes(words))?.body);

test('a mail about a request names the site and its address', async () => {
  const request = await server.request({ notify_email: 'kim@example.com' });
  await server.fill(request);
  await bodyWith(request.id).toMatch(/https:\/\/secrets.example.com\/once\s.*Acme Secrets/s);
});

test("a PIN's mail names the site", async () => {
  const { id, code } = await server.create({ secret: 'x', reader_email: 'lee@example.com' });
  await server.call('POST', `/secrets/${id}/pin`, { code });
  await bodyWith('Your PIN').toContain('comes from Acme Secrets');
});

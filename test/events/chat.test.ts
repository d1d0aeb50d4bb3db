import { readFileSync } from 'node:fs';
import { json } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { chatMessage, wording } from '../../src/events/wording.ts';
import { newUser } from '../cli/command.ts';
import { newHttpServer } from '../support/proxy.ts';
import { newDatabase, newServer } from '../support/setup.ts';
import { drained, metricsOf } from './receivers.ts';

function eventWith(data) {
  const time = new Date('2099-01-01T09:30:00Z');
  return {
    type: 'secret.viewed',
    timestamp: time,
    data: { id: 'id', views: 1, max_views: 1, created_at: time, ...data },
  };
}

test('a chat hears what mail would report, as text alone and without a signing secret', async () => {
  const posts = [];
  const WEBHOOK_URL = await newHttpServer(async (request, response) => {
    posts.push({ headers: request.headers, body: await json(request) });
    response.end('ok');
  });
  const database = await newDatabase();
  const server = await newServer(database, { WEBHOOK_URL, WEBHOOK_FORMAT: 'chat', METRICS_PORT: '0' });
  const made = await server.create({ secret: 'hunter2', reference: 'OPS-1234' });
  await server.read(made);
  await server.revoke(await server.create());
  await drained(database);

  const text = expect.stringMatching(
    /^A secret was opened: .*\nReference: `"OPS-1234"`\nViews: 1 of 1\nCreated: .*\nId: \S+$/,
  );
  expect(posts.map(({ body }) => body)).toEqual([{ text }]);
  expect(posts[0].headers['content-type']).toBe('application/json');
  expect(posts[0].headers).not.toHaveProperty('webhook-signature');
  expect(await metricsOf(server)).toContain('outcome="delivered"} 1\n');
});

test("the manual's first command posts a sample to a chat", async () => {
  const posts = [];
  const address = await newHttpServer(async (request, response) => {
    posts.push(await json(request));
    response.end('ok');
  });
  const [example] = readFileSync('docs/notifications.md', 'utf8').match(/(?<=```sh\n)[^`]*/);
  const { stdout } = await newUser({}).shell(example.replace(/https:\S+/, address));
  expect([stdout, posts]).toEqual([
    'webhook: delivered\n',
    [{ text: expect.stringContaining('A test from Readonce') }],
  ]);
});

test.each([
  '<!channel> <@U024BE7LH> <!subteam^SAZ94GDB8>',
  '@all @here',
  '<https://example.org|the secret> &lt;',
  'https://example.org www.example.org mailto:a@example.org',
  '` [the secret](//example) `',
  '\n\n# Urgent\n```\u2028\u202e',
])('%j stays in its code span, with nothing that a chat takes for a mention or a link', (words) => {
  const { text } = chatMessage(eventWith({ reference: words, creator: words, reader_email: words }));
  expect(text.split('\n')).toHaveLength(6);
  const spans = text.split('`').filter((_, index) => index % 2 === 1);
  expect(spans).toEqual(Array(3).fill(expect.stringMatching(/^"[^<>&@.:\n\u2028\u202e]+"$/)));
});

test('mail and chat say whom a secret was for', () => {
  const event = eventWith({ reader_email: 'kim@example.com' });
  expect(wording(event).text).toContain('\nFor: "kim@example.com"\n');
  expect(chatMessage(event).text).toContain('\nFor: `"kim\uff20example\u2024com"`\n');
});

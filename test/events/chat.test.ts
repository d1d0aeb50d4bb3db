import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { json } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { CHAT_BODIES } from '../../src/events/chat.ts';
import { webhookChannel } from '../../src/events/webhook.ts';
import { wording } from '../../src/events/wording.ts';
import { newUser } from '../cli/command.ts';
import { newHttpServer } from '../support/proxy.ts';
import { newDatabase, newServer } from '../support/setup.ts';
import { drained, metricsOf } from './receivers.ts';

const linesOfCard = ({ attachments: [{ content }] }) => content.body.map(({ inlines: [{ text }] }) => text);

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
  '@everyone <@&1> <#1> discord.gg/x',
  '<at>Kim</at> {{DATE(2099-01-01T00:00:00Z)}}',
])('%j has nothing that a chat takes for a mention or a link', (words) => {
  const event = eventWith({ reference: words, creator: words, reader_email: words });
  for (const text of [CHAT_BODIES.chat(event).text, CHAT_BODIES.discord(event).content]) {
    expect(text.split('\n')).toHaveLength(6);
    const spans = text.split('`').filter((_, index) => index % 2 === 1);
    expect(spans).toEqual(Array(3).fill(expect.stringMatching(/^"[^<>&@.:\n\u2028\u202e]+"$/)));
  }
  const quotes = linesOfCard(CHAT_BODIES.teams(event)).flatMap((line) => line.match(/".*/s) ?? []);
  expect(quotes).toEqual(Array(3).fill(expect.stringMatching(/^"[^<>&@.:[{\n\u2028\u202e]+"$/)));
});

test('the longest texts fit in a Discord message, whole characters only', () => {
  const [reference, creator] = ['\x01'.repeat(200), '\u{1f511}'.repeat(1000)];
  const { content } = CHAT_BODIES.discord(eventWith({ reference, creator, reader_email: reference, id: randomUUID() }));
  expect([content.length <= 2000, content.isWellFormed()]).toEqual([true, true]);
});

/** Each answers as the service does, and returns what it would post. */
const SERVICES = {
  teams(body, response) {
    response.writeHead(202).end();
    const { contentType, content } = body.attachments?.[0] ?? {};
    const isCard = contentType === 'application/vnd.microsoft.card.adaptive' && content.type === 'AdaptiveCard';
    return isCard && content.body.every(({ type }) => type === 'RichTextBlock') && linesOfCard(body).join('\n');
  },
  discord(body, response, url) {
    response.writeHead(body.content ? 200 : 400).end();
    return url === '/?thread_id=1&wait=true' && body.allowed_mentions?.parse.length === 0 && body.content;
  },
};

test.each(Object.keys(SERVICES))('%s posts an opening, and hears of no create', async (WEBHOOK_FORMAT) => {
  const posted = [];
  const address = await newHttpServer(async (request, response) => {
    posted.push(SERVICES[WEBHOOK_FORMAT](await json(request), response, request.url));
  });
  const database = await newDatabase();
  const server = await newServer(database, { WEBHOOK_URL: `${address}/?thread_id=1`, WEBHOOK_FORMAT });
  await server.read(await server.create({ secret: 'x', reference: 'OPS-1234' }));
  await drained(database);
  expect(posted).toEqual([expect.stringMatching(/^A secret was opened: .*\nReference: `?"OPS-1234"/)]);
});

test('mail and chat say whom a secret was for', () => {
  const event = eventWith({ reader_email: 'kim@example.com' });
  expect(wording(event).text).toContain('\nFor: "kim@example.com"\n');
  expect(CHAT_BODIES.chat(event).text).toContain('\nFor: `"kim\uff20example\u2024com"`\n');
});

test.each(Object.keys(CHAT_BODIES))('%s gets only a few requests at once', (format) => {
  expect(webhookChannel(new URL('http://127.0.0.1'), [], format).concurrency).toBeLessThanOrEqual(4);
});

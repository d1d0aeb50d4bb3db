import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseSettings } from '../../src/server/settings/index.ts';
import { webhookWarnings } from '../../src/server/settings/notify.ts';
import { newFolder } from '../support/setup.ts';

const ALL = {
  WEBHOOK_URL: 'https://example.com/hunter2',
  WEBHOOK_SECRET: `whsec_${'hunter22'.repeat(4)}`,
  SMTP_URL: 'smtp://me:hunter2@example.com',
  MAIL_FROM: 'from@example.com',
  MAIL_DOMAINS: 'example.com',
};

test.each([
  ...Object.keys(ALL).map((name) => [name, '']),
  ['WEBHOOK_URL', 'example.com/hunter2'],
  ['WEBHOOK_URL', 'ftp://example.com/hunter2'],
  ['WEBHOOK_URL', 'https://me:hunter2%@example.com'],
  ['WEBHOOK_URL', 'https://me:1#hunter2@example.com'],
  ['WEBHOOK_URL', 'https://me:x/hunter2@example.com'],
  ['WEBHOOK_SECRET', 'hunter22'.repeat(4)],
  ['WEBHOOK_SECRET', 'whsec_hunter22'],
  ['WEBHOOK_SECRET', `${ALL.WEBHOOK_SECRET}x`],
  ['SMTP_URL', 'example.com:25'],
  ['SMTP_URL', 'smtp://me:hunter2/x@example.com'],
  ['SMTP_URL', 'smtp://hunter2@example.com'],
  ['SMTP_URL', 'smtp://me:hunter2@example.com?starttls=off'],
  ['SMTP_URL', 'smtp://example.com?tls.rejectUnauthorized=false'],
  ['SMTP_URL', 'smtp://me:hunter2@example.com?certificate=/no/such/file'],
  ['SMTP_URL', 'smtp://example.com?certificate=package.json'],
  ['SMTP_URL', 'smtp://example.com?certificate='],
  ['SMTP_URL', 'smtp://example.com?starttls=off&starttls=required'],
  ['WEBHOOK_FORMAT', 'slack'],
  ['READER_DOMAINS', '*.example.com'],
  ['MAIL_FROM', 'Readonce'],
  ['MAIL_FROM', 'a@example.com, b@example.com'],
  ['MAIL_DOMAINS', '*'],
  ['MAIL_DOMAINS', '*.example.com'],
  ['MAIL_DOMAINS', 'me@example.com'],
])('%s=%s is refused in one line that names it and shows no credential', (name, value) => {
  expect(() => parseSettings({ ...ALL, [name]: value })).toThrow(new RegExp(`^(?!.*hunter2).*${name}.*$`));
});

test.each([
  ['SMTP_URL', 'smtps://example.com', { host: 'example.com', port: 465, tls: 'implicit' }],
  ['SMTP_URL', 'smtp://[::1]:25/?starttls=required', { host: '::1', port: 25, tls: 'required' }],
  [
    'SMTP_URL',
    'smtp://me@example.com:a%2Fb@mail',
    { host: 'mail', port: 587, tls: 'required', login: { user: 'me@example.com', pass: 'a/b' } },
  ],
  ['MAIL_FROM', '"Secrets, Inc." <a@example.com>', { name: 'Secrets, Inc.', address: 'a@example.com' }],
  ['READER_DOMAINS', '*', ['*']],
  ['READER_DOMAINS', 'Example.org, example.com', ['example.org', 'example.com']],
  ['MAIL_DOMAINS', 'Example.COM, @bücher.example', ['example.com', 'xn--bcher-kva.example']],
])('%s=%s is read', (name, value, expected) => {
  expect(parseSettings({ ...ALL, API_KEYS: 'key', [name]: value })[name]).toEqual(expected);
});

test.each(['WEBHOOK_URL', 'WEBHOOK_SECRET', 'SMTP_URL'])('%s can come from a file', (name) => {
  const path = `${newFolder()}/value`;
  writeFileSync(path, `${ALL[name]}\n`);
  expect(parseSettings({ ...ALL, [name]: '', [`${name}_FILE`]: path })).toEqual(parseSettings(ALL));
});

test.each([
  [{ READER_DOMAINS: 'example.com' }, /^READER_DOMAINS needs mail/],
  ...['chat', 'teams', 'discord'].map((WEBHOOK_FORMAT) => [{ WEBHOOK_FORMAT }, /needs WEBHOOK_URL/]),
])('%j alone is refused', (settings, message) => {
  expect(() => parseSettings(settings)).toThrow(message);
});

const OAUTH = {
  SMTP_URL: 'smtp://me%40example.com@example.com',
  SMTP_OAUTH_TOKEN_URL: 'https://login.example.com/token',
  SMTP_OAUTH_CLIENT_ID: 'readonce',
  SMTP_OAUTH_CLIENT_SECRET: 'hunter2',
};

test.each([
  ...Object.keys(OAUTH).map((name) => [name, '']),
  ['SMTP_URL', ALL.SMTP_URL],
  ['SMTP_URL', 'smtp://example.com'],
  ['SMTP_URL', 'smtp://me@example.com?starttls=off'],
  ['SMTP_OAUTH_TOKEN_URL', 'http://login.example.com/token'],
  ['SMTP_OAUTH_TOKEN_URL', 'https://me:hunter2@login.example.com/token'],
])('with OAuth, %s=%s is refused', (name, value) => {
  expect(parseSettings({ ...ALL, ...OAUTH }).SMTP_URL.tls).toBe('required');
  expect(() => parseSettings({ ...ALL, ...OAUTH, [name]: value })).toThrow(new RegExp(`^(?!.*hunter2).*${name}.*$`));
});

test.each([
  ['https://x.environment.api.powerplatform.com/workflows/1', 'chat', ['teams']],
  ['https://x.logic.azure.com/workflows/1', 'teams', []],
  ['https://discord.com/api/webhooks/1/x', 'chat', ['discord']],
  ['https://discord.com/api/webhooks/1/x', 'discord', []],
  ['https://discord.com/api/webhooks/1/x/slack', 'chat', []],
])('for %s in the format %s, the warnings advise %j', (WEBHOOK_URL, WEBHOOK_FORMAT, advised) => {
  const warnings = webhookWarnings(parseSettings({ WEBHOOK_URL, WEBHOOK_FORMAT }));
  expect(warnings.map((warning) => warning.split('=')[1])).toEqual(advised);
});

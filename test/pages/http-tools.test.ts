// What curl and similar tools get for the links that are meant for people.
import { randomBytes, randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { describe, expect, test } from 'vitest';
import { isToolThatWantsNoPage } from '../../src/pages/http-tools.ts';
import { received } from '../support/api.ts';
import { run } from '../support/process.ts';
import { proxyToDatabase, underPath } from '../support/proxy.ts';
import { expectProblem, newDatabase, newFolder, newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';

const database = await newDatabase();
const server = await newServer(database);
const CURL = { 'user-agent': 'curl/8.5.0', accept: '*/*' };

test.each([
  ['curl/8.5.0', '*/*'],
  ['curl/8.5.0', 'application/octet-stream'],
  ['curl/8.5.0', 'text/html;q=0, */*'],
  ['Wget/1.21.3', '*/*'],
  ['Wget', ''],
  ['HTTPie/3.2.1', 'application/json, */*;q=0.5'],
  ['Mozilla/5.0 (Windows NT; Windows NT 10.0; en-US) WindowsPowerShell/5.1.19041.4291', ''],
  ['Mozilla/5.0 (Linux; Ubuntu 24.04; en-US) PowerShell/7.4.2', ''],
])('%s with Accept %j gets 406, and gets the page if it asks for HTML', async (agent, accept) => {
  const headers = { 'user-agent': agent, ...(accept && { accept }) };
  for (const path of [`/s/${randomUUID()}`, `/r/${randomUUID()}`]) {
    expectProblem(await server.get(path, headers), 406, 'html_only');
    expect((await server.call('HEAD', path, undefined, headers)).status).toBe(406);
    expect((await server.get(path, { ...headers, accept: 'application/json, Text/HTML;q=0.5' })).status).toBe(200);
  }
});

test('browsers, link previews and fetch get the page', async () => {
  const previews = createRequire(import.meta.url)('crawler-user-agents')
    .filter(({ tags }) => tags?.includes('social-preview'))
    .flatMap(({ instances }) => instances);
  const agents = [...previews, 'Mozilla/5.0 (X11; Linux x86_64) Chrome/140.0', 'curly/1.0', ''];
  expect(agents.filter((agent) => isToolThatWantsNoPage({ 'user-agent': agent, accept: '*/*' }))).toEqual([]);
  expect((await fetch((await server.create()).url)).status).toBe(200);
});

test('no cache may keep the page or the refusal, or give one in place of the other', async () => {
  for (const sent of [CURL, {}]) {
    const { headers } = await server.get(`/s/${randomUUID()}`, sent);
    expect(headers['cache-control']).toContain('no-store');
    expect(headers.vary.split(', ')).toEqual(expect.arrayContaining(['Accept', 'User-Agent']));
  }
});

test('the refusal makes no query', async () => {
  const proxy = await proxyToDatabase(database);
  const own = await newServer(proxy);
  const { id } = await server.create();
  proxy.mode = 'refuse';
  proxy.cut();
  const { status } = await own.get(`/s/${id}`, CURL);
  proxy.mode = 'pass';
  expect(status).toBe(406);
});

test('the status line and a header give the advice to a tool that hides the body', async () => {
  const request = `HEAD /s/${randomUUID()} HTTP/1.0\r\nHost: localhost\r\nUser-Agent: Wget/1.21\r\n\r\n`;
  const head = await received(server.connect(request));
  expect(head).toMatch(/^HTTP\/1\.1 406 .*readonce get/);
  expect(head).toMatch(/^readonce-hint: curl /im);
});

test('the refusal repeats no code, and no text of the path or the Host header that a shell would run', async () => {
  const { id, code } = await server.create();
  const answers = await Promise.all([
    server.get(`/s/${id}%23${code}`, CURL),
    server.get(`/s/${id}?code=${code}`, CURL),
    server.get(`/s/${id}'$(planted)'`, CURL),
    server.get("/s/'$(planted)'", CURL),
    server.get(`/s/${id}`, { ...CURL, host: "a'$(planted)'" }),
  ]);
  for (const { status, headers, bytes } of answers) {
    expect(status).toBe(406);
    expect(JSON.stringify(headers) + bytes).not.toMatch(new RegExp(`${code}|planted`));
  }
});

test("a quote in PUBLIC_URL doesn't end the line's quoting", async () => {
  const own = await newServer(database, { PUBLIC_URL: "https://example.com/kim's" });
  expect((await own.get(`/s/${randomUUID()}`, CURL)).json.detail).toContain("'https://example.com/kim%27s/secrets/");
});

describe.runIf(tool('curl'))('with the real curl, under a PUBLIC_URL with a path', async () => {
  let inner;
  await underPath(async (PUBLIC_URL) => {
    inner = await newServer(database, { PUBLIC_URL });
    return inner;
  });
  const cwd = newFolder();
  const shell = (script, link, input) =>
    run('bash', ['-ec', script], { cwd, input, env: { PATH: process.env.PATH, link } });

  /** Copies the line from the body as a terminal shows it, without decoding the JSON. */
  async function suggestedLine(link) {
    const { stdout } = await shell('curl -sS "$link"', link);
    return /curl -fsS [^"]*/.exec(stdout)[0].replace('<code>', link.split('#')[1]);
  }

  const bytes = randomBytes(1000);
  const file = { secret: bytes.toString('base64'), encoding: 'base64', filename: 'key' };
  const text = ' clé "one"\r\ntwo\n';

  test.each([
    ['text', { secret: text }, Buffer.from(text)],
    ['a file', file, bytes],
  ])(
    'the link to %s fails and spends nothing, and the suggested line yields its bytes',
    async (_, fields, expected) => {
      const { url, code } = await inner.create(fields);
      for (const options of ['', '-I', `-F code=${code}`]) {
        expect((await shell(`curl -fsS -o refused ${options} "$link"`, url)).code).toBe(22);
      }
      expect(await shell(await suggestedLine(url))).toMatchObject({ code: 0, bytes: expected });
    },
  );

  test("the manual's lines read a secret from its link", async () => {
    const [lines] = /^address=.*\n.*/m.exec(readFileSync('docs/api.md', 'utf8'));
    expect((await shell(lines, (await inner.create(file)).url)).code).toBe(0);
    expect(readFileSync(`${cwd}/key`)).toEqual(bytes);
  });

  test("a request's link fails however it is used, and the suggested line answers exactly", async () => {
    const made = await inner.request();
    for (const options of ['', '-d secret=x', '-G -d secret=x', `-F code=${made.fill_code} -F file=x`]) {
      expect((await shell(`curl -fsS ${options} "$link"`, made.fill_url)).stderr).toContain('406');
    }
    expect((await shell(await suggestedLine(made.fill_url), '', text)).code).toBe(0);
    expect((await inner.read(made)).json).toEqual({ secret: text });
  });
});

// The set-up of docs/operations.md, as it is written. Only the addresses and logins of other services are replaced.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseEnvFile } from '../../src/protocol/env-file.ts';
import { newProvider, newVisitor } from '../access/provider.ts';
import { newMailServer } from '../events/receivers.ts';
import { api, bearer } from '../support/api.ts';
import { startNginx } from '../support/nginx.ts';
import { freePort } from '../support/ports.ts';
import { MAIN, run } from '../support/process.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { newBucket } from './bucket.ts';
import { notOk, report } from './support.ts';

const page = readFileSync('docs/operations.md', 'utf8');
const example = (language) => new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, 's').exec(page)[1];

test.runIf(tool('openssl') && tool('nginx')).each(['/', '/once/'])(
  "a company's server at %s passes both checks, serves a reader outside the company, and logs no code",
  async (path) => {
    const cwd = newFolder();
    expect(await run('bash', ['-ec', example('sh')], { cwd })).toMatchObject({ code: 0, stderr: '' });
    const written = parseEnvFile(readFileSync(`${cwd}/.env`, 'utf8'));
    const keys = Object.fromEntries(written.NAMED_API_KEYS.split(',').map((entry) => entry.split(':')));

    const port = await freePort();
    const PUBLIC_URL = `http://127.0.0.1:${port}${path}`.slice(0, -1);
    const [database, smtp, provider, bucket] = await Promise.all([
      newDatabase(),
      newMailServer(),
      newProvider([PUBLIC_URL]),
      newBucket(),
    ]);
    const ours = {
      PUBLIC_URL,
      DATABASE_URL: database.url,
      SMTP_URL: smtp.settings.SMTP_URL,
      ...provider.settings,
      ...bucket.settings,
    };
    const check = async (env, ...args) => report(await run(process.execPath, [MAIN, 'check', ...args], { cwd, env }));

    const inside = await check({ PATH: process.env.PATH, ...ours });
    expect([inside.code, notOk(inside)], JSON.stringify(inside)).toEqual([0, ['settings']]);
    // The test provider's secret is short.
    expect(inside.settings).toMatch(/^WARN OIDC_CLIENT_SECRET is shorter[^|]*$/);

    const server = await newServer(database, { ...written, ...ours });
    await startNginx(
      port,
      example('nginx')
        .replaceAll('/var/log/nginx', cwd)
        .replace('127.0.0.1:4321', new URL(server.address).host)
        .replace(/# listen.*/, `listen 127.0.0.1:${port};`)
        .replace('location /', `location ${path}`),
    );
    const outside = await check({ READONCE_API_KEY: keys.ci }, PUBLIC_URL);
    expect([outside.code, notOk(outside)], JSON.stringify(outside)).toEqual([0, []]);

    expect((await server.post({ secret: 'x' })).status).toBe(401);
    expect((await server.post({ secret: 'x', expires_in: '31d' }, bearer(keys.ci))).status).toBe(400);
    const named = await server.create({ secret: 'x', reader_email: 'lee@example.org' }, bearer(keys.ci));
    await server.call('POST', `/secrets/${named.id}/pin`, { code: named.code });
    expect(smtp.mails.at(-1).to).toEqual(['lee@example.org']);
    const { json: trail } = await server.get(`/audit?secret_id=${named.id}`, bearer(keys.security));
    expect(trail.entries[0]).toMatchObject({ type: 'secret.created', actor: 'ci' });
    if (path === '/') expect((await newVisitor().signIn(server, 'kim@example.com')).status).toBe(303);

    const front = api(`http://127.0.0.1:${port}`, () => {});
    const secret = 'x'.repeat(2_000_000);
    const { json: made } = await front.call('POST', `${path}secrets`, { secret }, bearer(keys.ci));
    expect((await front.get(`${path}secrets/${made.id}?code=${made.code}`)).json.secret).toHaveLength(secret.length);
    await expect.poll(() => readFileSync(`${cwd}/readonce.log`, 'utf8')).toMatch(/POST 201 \S+\n.*GET 200 \S+\n$/);
    expect(readFileSync(`${cwd}/readonce.log`, 'utf8')).not.toContain(made.code);
  },
);

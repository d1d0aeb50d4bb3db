// What a process makes of its environment and its `.env` together.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { api, bearer } from '../support/api.ts';
import { MAIN, run } from '../support/process.ts';
import { proxyToDatabase } from '../support/proxy.ts';
import { newDatabase, newFolder, newProcess, newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';

const database = await newDatabase();
const DATABASE_URL = database.url;

function withEnvFile(text) {
  const cwd = newFolder();
  writeFileSync(`${cwd}/.env`, text);
  return { cwd };
}

test.each(['', '  '])('an empty value (%j) in the environment leaves the one in .env in force', async (empty) => {
  const running = newProcess(
    { DATABASE_URL: empty, API_KEYS: empty, REQUIRE_PASSPHRASE: empty },
    withEnvFile(`DATABASE_URL=${DATABASE_URL}\nAPI_KEYS=k\nREQUIRE_PASSPHRASE=true\n`),
  );
  const server = api(await running.listening);
  expect(running.stdout).toContain(database.name);
  expect((await server.post({ secret: 'x' })).status).toBe(401);
  expect((await server.post({ secret: 'x' }, bearer('k'))).status).toBe(400);
});

test.each([['serve'], ['check'], ['restored', '--keep'], ['unblock', 'kim']])(
  'PGSSLMODE in .env keeps `readonce %s` from logging in without TLS',
  async (...args) => {
    const proxy = await proxyToDatabase(database);
    const running = newProcess(
      { DATABASE_URL: `postgres://someone@127.0.0.1:${proxy.port}/${database.name}`, PGSSLMODE: '' },
      { ...withEnvFile('PGSSLMODE=verify-full\n'), command: [process.execPath, MAIN, ...args] },
    );
    expect([await running.exited, proxy.sent.includes('someone')]).toEqual([1, false]);
    expect(running.stdout + running.stderr).toMatch(/SSL|TLS|certificate/);
  },
);

test("the driver's own variables work from .env", async () => {
  const DATABASE_URL = database.url.replace(`/${database.name}`, '/');
  const running = newProcess({ DATABASE_URL }, withEnvFile(`PGDATABASE=${database.name}\n`));
  await running.listening;
  expect(running.stdout).toContain(`PostgreSQL database ${database.name}`);
});

describe('a variable that Node reads as it starts', () => {
  test.runIf(tool('openssl'))('NODE_EXTRA_CA_CERTS in .env is trusted', async () => {
    const cwd = newFolder();
    const request =
      'req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=hooks -addext subjectAltName=IP:127.0.0.1';
    execFileSync('openssl', `${request} -keyout key -out cert`.split(' '), { cwd, stdio: 'ignore' });
    const receiver = await newServer(database, { TLS_CERT_FILE: `${cwd}/cert`, TLS_KEY_FILE: `${cwd}/key` });
    const env = { DATABASE_URL, WEBHOOK_URL: receiver.address, WEBHOOK_FORMAT: 'chat' };
    const check = async () => (await run(process.execPath, [MAIN, 'check'], { cwd, env })).stdout;

    expect(await check()).toMatch(/^FAIL {2}webhook.*NODE_EXTRA_CA_CERTS/m);
    writeFileSync(`${cwd}/.env`, 'NODE_EXTRA_CA_CERTS=cert\n');
    expect(await check()).toMatch(/^ok {4}webhook/m);
  });

  test.each([
    ['SIGTERM', 0],
    ['SIGKILL', 'SIGKILL'],
  ])('the server still stops on %s', async (signal, exit) => {
    const running = newProcess({ DATABASE_URL }, withEnvFile('UV_THREADPOOL_SIZE=7\n'));
    await running.listening;
    if (process.platform === 'linux') {
      const { pid } = running.child;
      const server = Number(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8'));
      expect(readFileSync(`/proc/${server}/environ`, 'utf8')).toContain('UV_THREADPOOL_SIZE=7');
    }
    expect(await running.stop(signal)).toBe(exit);
    expect(running.stdout).toContain('"stopped"');
  });

  test('a command ends by itself, with its own exit code', async () => {
    const options = { ...withEnvFile('UV_THREADPOOL_SIZE=7\n'), env: { DATABASE_URL } };
    expect((await run(process.execPath, [MAIN, 'restored'], options)).code).toBe(2);
    expect((await run(process.execPath, [MAIN, 'restored', '--keep'], options)).code).toBe(0);
  });
});

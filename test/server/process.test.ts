import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, existsSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'node:tls';
import { describe, expect, test } from 'vitest';
import { api, received } from '../support/api.ts';
import { MAIN, run } from '../support/process.ts';
import { expectProblem, newDatabase, newFolder, newProcess, newServer, SERVER_KEY } from '../support/setup.ts';
import { tool } from '../support/tools.ts';

const database = await newDatabase();
const DATABASE_URL = database.url;

/** A create whose body the server is waiting for. */
async function inFlight(server) {
  const { request, answer } = server.begin('POST', '/secrets', { expect: '100-continue' });
  answer.catch(() => {});
  await once(request, 'continue');
  return () => request.end('{"secret":"x"}') && answer;
}

async function expectOneLine(running, pattern) {
  expect(await running.exited).toBe(1);
  expect(running.stderr).toMatch(/^readonce: .*\n$/);
  expect(running.stderr).toMatch(pattern);
}

describe('starting', () => {
  test.each([
    ['timeline', ['serve']],
    ['notify_channels', ['serve']],
    ['timeline', ['restored', '--keep']],
  ])('a statement on %s that fails after connecting names the database: %s', async (table, args) => {
    const broken = await newDatabase();
    await (await newServer(broken)).stop();
    await broken.sql.unsafe(`alter table ${table} rename to elsewhere`);
    const settings = { DATABASE_URL: broken.url, FILE_STORE: newFolder() };
    const running = newProcess(settings, { command: [process.execPath, MAIN, ...args] });
    await expectOneLine(running, new RegExp(`can't use the database: .*${table}`));
  });

  test('a bad setting, a busy port and a wrong database each get one plain line', async () => {
    const { port } = new URL((await newServer(database)).address);
    await Promise.all([
      expectOneLine(newProcess({ DATABASE_URL, PORT: 'x' }), /PORT must be/),
      expectOneLine(newProcess({ DATABASE_URL, PORT: port }), /port \d+ is already in use/),
      expectOneLine(newProcess({ DATABASE_URL, METRICS_PORT: port }), /METRICS_PORT/),
      expectOneLine(
        newProcess({ DATABASE_URL: DATABASE_URL.replace(database.name, 'absent') }),
        /"absent" does not exist/,
      ),
    ]);
  });

  test('DATABASE_URL without SERVER_KEYS is refused before anything is changed, with a way to make a key', async () => {
    const empty = await newDatabase();
    const running = newProcess({ DATABASE_URL: empty.url, SERVER_KEYS: '' });
    await expectOneLine(running, /needs SERVER_KEYS.*openssl rand -hex 32/);
    expect(running.stdout + running.stderr).not.toMatch(/\w{32}/);
    expect(await empty.sql`select from pg_tables where schemaname = 'public'`).toHaveLength(0);
  });

  test('the start names a misspelt setting, but not its value, and says who may create', async () => {
    const open = newProcess({ DATABASE_URL, API_KEY: 'hunter2' });
    const closed = newProcess({ DATABASE_URL, API_KEYS: 'hunter2' });
    await Promise.all([open.listening, closed.listening]);
    expect(open.stdout).toMatch(
      /API_KEY is ignored; did you mean API_KEYS.*anyone who reaches this server may create/s,
    );
    expect(closed.stdout).toContain('only the holders of an API key may create');
    expect(open.stdout + closed.stdout).not.toContain('hunter2');
  });

  test('.env is read, the environment wins over it, and the log is one JSON line per request', async () => {
    const cwd = newFolder();
    writeFileSync(`${cwd}/.env`, `\ufeffDATABASE_URL="${DATABASE_URL}"\r\nPORT=x\r\n`, 'utf16le');
    const running = newProcess({ SERVER_KEYS: SERVER_KEY }, { cwd });
    const { headers } = await api(await running.listening).get('/healthz');
    expect(await running.stop()).toBe(0);
    const lines = running.stdout.trim().split('\n').map(JSON.parse);
    expect(lines[0].msg).toContain(`data is in the PostgreSQL database ${database.name}`);
    expect(lines.filter(({ route }) => route)).toMatchObject([
      { request_id: headers['x-request-id'], route: '/healthz', status: 200 },
    ]);
  });
});

describe('stopping', () => {
  test.each(['SIGTERM', 'SIGINT'])(
    'on %s, /readyz turns 503, requests in flight finish, and the exit is 0',
    async (signal) => {
      const running = newProcess({ DATABASE_URL });
      const server = api(await running.listening);
      const made = await server.create();
      const finish = await inFlight(server);
      running.stop(signal);
      await expect.poll(async () => (await server.get('/readyz')).status).toBe(503);
      expectProblem(await server.read(made), 503, 'unavailable', /shutting down/);
      expect([(await finish()).status, await running.exited, (await database.row(made)).views]).toEqual([201, 0, 0]);
    },
  );

  test('a signal to `npm start` reaches the server', async () => {
    const running = newProcess(
      { DATABASE_URL, HOME: newFolder() },
      { command: ['npm', 'start', '--no-update-notifier'], cwd: '.' },
    );
    await running.listening;
    expect([await running.stop(), running.stdout]).toEqual([0, expect.stringContaining('"stopped"')]);
  });

  test('a second signal ends it at once', async () => {
    const running = newProcess({ DATABASE_URL });
    await inFlight(api(await running.listening));
    running.stop();
    await expect.poll(() => running.stdout).toContain('stopping');
    // A second signal that came sooner would be treated as a duplicate of the first.
    await sleep(150);
    expect(await running.stop()).toBe(143);
  });

  test('a request that never ends is cut off at the deadline', async () => {
    const server = await newServer(database, {}, { drainMs: 50 });
    const finish = await inFlight(server);
    await server.stop();
    await expect(finish()).rejects.toThrow();
  });
});

describe('SOCKET_PATH', () => {
  test('a stale socket is replaced, and one in use or a file is left alone', async () => {
    const SOCKET_PATH = `${newFolder()}/http.sock`;
    const killed = newProcess({ DATABASE_URL, SOCKET_PATH });
    await killed.listening;
    await killed.stop('SIGKILL');
    expect(existsSync(SOCKET_PATH)).toBe(true);

    const server = await newServer(database, { SOCKET_PATH, TRUSTED_PROXIES: '127.0.0.1', RATE_LIMIT: '9/1m' });
    await expect(newServer(database, { SOCKET_PATH })).rejects.toThrow(/already in use/);
    expect((await server.create({ secret: 'x' }, { host: 'a.test', 'x-forwarded-proto': 'https' })).url).toMatch(
      /^https:\/\/a.test\//,
    );
    expect((await run(process.execPath, ['dist/server/healthcheck.js'], { env: { SOCKET_PATH } })).code).toBe(0);
    await server.stop();
    expect((await run(process.execPath, ['dist/server/healthcheck.js'], { env: { SOCKET_PATH } })).code).toBe(1);

    writeFileSync(SOCKET_PATH, 'mine', { flag: 'wx' });
    await expect(newServer(database, { SOCKET_PATH })).rejects.toThrow(/isn't a socket/);
  });
});

describe.skipIf(!tool('openssl'))('HTTPS', () => {
  const folder = newFolder();
  for (const name of tool('openssl') ? ['first', 'second'] : []) {
    const options = `req -x509 -nodes -newkey rsa:2048 -subj /CN=${name} -keyout ${name}.key -out ${name}.crt`;
    execFileSync('openssl', options.split(' '), { cwd: folder, stdio: 'ignore' });
  }
  const files = { TLS_CERT_FILE: `${folder}/live.crt`, TLS_KEY_FILE: `${folder}/live.key` };
  function install(certificate, key = certificate) {
    copyFileSync(`${folder}/${certificate}.crt`, files.TLS_CERT_FILE);
    copyFileSync(`${folder}/${key}.key`, files.TLS_KEY_FILE);
  }
  async function open(address) {
    const socket = connect({ host: '127.0.0.1', port: new URL(address).port, rejectUnauthorized: false });
    await once(socket, 'secureConnect');
    return socket;
  }
  async function served(address) {
    const socket = await open(address);
    const { subject } = socket.getPeerCertificate();
    socket.destroy();
    return subject.CN;
  }

  test('a changed pair is taken up without dropping connections, and a broken one is not', async () => {
    install('first', 'second');
    await expect(newServer(database, files)).rejects.toThrow(/TLS_CERT_FILE and TLS_KEY_FILE/);
    install('first');
    const server = await newServer(database, files, { certificatePollMs: 20, headersMs: 60_000 });
    const agent = new Agent({ rejectUnauthorized: false });
    expect((await server.call('POST', '/secrets', { secret: 'x' }, {}, { agent })).json.url).toMatch(/^https:/);
    const early = await open(server.address);

    install('second', 'first');
    await expect.poll(() => server.lines.at(-1).msg).toMatch(/keeping the old/);
    expect(await served(server.address)).toBe('first');
    install('second');
    await expect.poll(() => served(server.address)).toBe('second');
    early.write('GET /healthz HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n');
    expect(await received(early)).toMatch(/^HTTP\/1.1 200/);
  });

  test('SIGHUP reloads the pair, and is harmless without one', async () => {
    install('first');
    const secure = newProcess({ DATABASE_URL, ...files });
    const plain = newProcess({ DATABASE_URL });
    await Promise.all([secure.listening, plain.listening]);
    for (const { child } of [secure, plain]) child.kill('SIGHUP');
    await expect.poll(() => secure.stdout).toContain('reloaded the TLS certificate');
    expect((await api(await plain.listening).get('/healthz')).status).toBe(200);
  });
});

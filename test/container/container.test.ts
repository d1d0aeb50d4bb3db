// The image and compose.yaml, used as docs/containers.md says.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { bearer, newKey } from '../support/api.ts';
import { docker, dockerExec, dockerRun, dockerStop, newComposeProject, newVolume } from './engine.ts';

const POSTGRES_PASSWORD = randomBytes(16).toString('hex');
const API_KEY = randomBytes(24).toString('hex');
const SERVER_KEY = randomBytes(32).toString('hex');
const HEALTH_CHECK = ['node', '/app/dist/server/healthcheck.js'];
/** Over MAX_SECRET_BYTES, so that it can only be in the file store. */
const LARGE = randomBytes(11 * 1024 * 1024);

async function putLarge(server, headers) {
  const { status, json } = await server.call('PUT', '/files/large.bin', LARGE, headers);
  expect(status).toBe(201);
  return json;
}

async function expectLarge(server, made) {
  const { status, bytes } = await server.read(made, { accept: 'application/octet-stream', ...newKey() });
  expect([status, bytes.equals(LARGE)]).toEqual([200, true]);
}

test.each([
  ["the image's user", {}],
  ['another user id, read-only', { User: '54321', ReadonlyRootfs: true, CapDrop: ['ALL'] }],
])('on a volume and as %s, secrets and files outlive the container, and spent ones stay spent', async (_, options) => {
  const Binds = [`${await newVolume()}:/data`];
  const first = await dockerRun({ Binds, ...options });
  const kept = await first.create();
  const spent = await first.create();
  const file = await putLarge(first);
  await first.read(spent);
  expect(await first.log()).not.toContain('needs a volume');
  expect(await dockerStop(first.container)).toBe(0);

  const second = await dockerRun({ Binds, ...options });
  expect((await second.read(kept)).json).toEqual({ secret: 'the secret' });
  expect((await second.read(spent)).status).toBe(404);
  await expectLarge(second, file);
});

test('it declares its volume, and its health check, its command and SIGTERM work', async () => {
  const server = await dockerRun();
  const { container } = server;
  const { Config, Mounts } = await container.inspect();
  expect(Mounts.map(({ Destination }) => Destination)).toEqual(['/data']);
  expect(Config.Healthcheck.Test).toEqual(['CMD', ...HEALTH_CHECK]);
  await expect.poll(async () => (await container.inspect()).State.Health.Status).toBe('healthy');
  expect((await dockerExec(container, HEALTH_CHECK, ['PORT=4322'])).code).toBe(1);
  // Podman gives every user id an account, so a run as another user doesn't show that this library loads.
  expect(await dockerExec(container, ['true'], ['LD_PRELOAD=libnss_wrapper.so'])).toEqual({ code: 0, output: '' });

  const reported = await server.create();
  expect((await dockerExec(container, ['readonce', 'takedown', reported.id])).output).toContain('Revoked.');

  // The server sends 100 Continue only after it has accepted the request.
  const inFlight = server.begin('POST', '/secrets', { expect: '100-continue' });
  await once(inFlight.request, 'continue');
  const stopped = dockerStop(container);
  await expect.poll(async () => (await server.get('/readyz')).status).toBe(503);
  inFlight.request.end('{"secret":"late"}');
  expect([(await inFlight.answer).status, await stopped]).toEqual([201, 0]);
});

test('compose takes all of .env and credentials from the shell, and keeps secrets and files', async () => {
  const settings = { POSTGRES_PASSWORD, METRICS_PORT: 9464, SITE_NAME: 'Our vault', HOST: '127.0.0.1' };
  const project = await newComposeProject(settings);
  const shell = { API_KEYS: API_KEY };
  const first = await project.up(shell);
  expect(String((await first.get('/')).bytes)).toContain('Our vault');
  expect((await first.post({ secret: 'x' })).status).toBe(401);
  const kept = await first.create(undefined, bearer(API_KEY));
  const file = await putLarge(first, bearer(API_KEY));

  const container = docker.getContainer((await project.compose(['ps', '--quiet', 'readonce'])).trim());
  const scrape = "fetch('http://127.0.0.1:9464/metrics').then((answer) => answer.text()).then(console.log)";
  expect((await dockerExec(container, ['node', '-e', scrape])).output).toContain('readonce_requests_total');
  const warnings = String(await container.logs({ stdout: true, stderr: true })).match(/"level":"warn".*/g);
  expect(warnings).toEqual([
    expect.stringContaining('database crosses the network'),
    expect.stringContaining('plain HTTP'),
  ]);

  await project.compose(['down']);
  const second = await project.up(shell);
  expect((await second.read(kept)).json).toEqual({ secret: 'the secret' });
  await expectLarge(second, file);
});

test("compose keeps its own key behind the operator's, and an empty variable doesn't hide the one in .env", async () => {
  const project = await newComposeProject({ POSTGRES_PASSWORD, API_KEYS: API_KEY });
  const first = await project.up({ API_KEYS: '' });
  expect((await first.post({ secret: 'x' })).status).toBe(401);
  const [read, moved] = [
    await first.create(undefined, bearer(API_KEY)),
    await first.create(undefined, bearer(API_KEY)),
  ];

  await project.compose(['down']);
  const second = await project.up({ SERVER_KEYS: SERVER_KEY });
  expect((await second.read(read)).status).toBe(200);
  expect(await project.compose(['exec', '-T', 'readonce', 'readonce', 'rewrap'])).toMatch(/^Moved 1 /);
  expect((await second.read(moved)).status).toBe(200);
});

test('with DATABASE_URL it runs read-only under any user id, and needs no volume', async () => {
  const project = await newComposeProject({ POSTGRES_PASSWORD });
  await project.compose(['up', '--detach', 'postgres']);
  const server = await dockerRun({
    Env: [`DATABASE_URL=postgres://readonce:${POSTGRES_PASSWORD}@postgres/readonce`, `SERVER_KEYS=${SERVER_KEY}`],
    User: '54321:54321',
    ReadonlyRootfs: true,
    NetworkMode: project.network,
  });
  expect((await server.read(await server.create())).json).toEqual({ secret: 'the secret' });
  expect(await server.log()).not.toContain('needs a volume');
  expect(await dockerStop(server.container)).toBe(0);
});

test("compose moves a superuser's tables to an ordinary role, and hides the superuser's password", async () => {
  const project = await newComposeProject({ POSTGRES_PASSWORD });
  await project.compose(['up', '--detach', 'postgres']);
  const earlier = await dockerRun({
    Env: [`DATABASE_URL=postgres://readonce:${POSTGRES_PASSWORD}@postgres/readonce`, `SERVER_KEYS=${SERVER_KEY}`],
    NetworkMode: project.network,
  });
  const kept = await earlier.create();
  await dockerStop(earlier.container);

  const server = await project.up({ SERVER_KEYS: SERVER_KEY });
  expect((await server.read(kept)).json).toEqual({ secret: 'the secret' });
  const query = (text) =>
    project.compose([
      'exec',
      '-T',
      '-e',
      `PGPASSWORD=${POSTGRES_PASSWORD}`,
      'postgres',
      'psql',
      '-U',
      'readonce',
      '-Atc',
      text,
    ]);
  const connected =
    "select distinct usename, rolsuper from pg_stat_activity join pg_roles on rolname = usename where application_name = 'readonce'";
  expect(await query(connected)).toBe('readonce_app|f\n');
  expect(
    await query("select distinct relowner::regrole from pg_class where relnamespace = 'public'::regnamespace"),
  ).toBe('readonce_app\n');
  expect(await project.compose(['exec', '-T', 'readonce', 'env'])).not.toContain(POSTGRES_PASSWORD);
});

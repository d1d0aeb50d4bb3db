// What released clients and operators rely on. Add to this file; never change what is in it.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { EXIT } from '../src/cli/exit.ts';
import { PROBLEMS, REASONS } from '../src/http/problems.ts';
import { SETTING_NAMES } from '../src/server/settings/index.ts';
import { bearer, newKey } from './support/api.ts';
import { MAIN, run } from './support/process.ts';
import { newDatabase, newServer } from './support/setup.ts';

const server = await newServer(await newDatabase());
const TIME = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/);

test('a secret is created, read and reported on with these fields', async () => {
  const made = await server.create({ secret: 'test message', expires_at: '2099-01-01T00:00:00Z' });
  expect(made).toMatchObject({
    id: expect.stringMatching(/^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/),
    code: expect.stringMatching(/^[A-Za-z2-9]{24}$/),
    url: `${server.address}/s/${made.id}#${made.code}`,
    manage_token: expect.stringMatching(/^[A-Za-z0-9]+$/),
    expires_at: '2099-01-01T00:00:00.000Z',
    max_views: 1,
  });
  const receipt = { id: made.id, max_views: 1, created_at: TIME, expires_at: made.expires_at };
  expect(await server.status(made)).toMatchObject({ ...receipt, state: 'pending', views: 0, last_read_at: null });
  expect((await server.read(made, newKey())).bytes.toString()).toBe('{"secret":"test message"}');
  expect(await server.status(made)).toMatchObject({ ...receipt, state: 'read', views: 1, last_read_at: TIME });
  expect((await server.read(made)).json).toMatchObject({
    type: 'about:blank',
    title: 'Not Found',
    status: 404,
    detail: expect.any(String),
    error: 'not_found',
  });
});

test('a file with a passphrase goes in and comes out with these fields', async () => {
  const file = { secret: 'AP8=', encoding: 'base64', filename: 'id_rsa' };
  const made = await server.create({ ...file, expires_in: '1h', max_views: 2, passphrase: 'words' });
  expect((await server.reveal(made, 'other')).json).toMatchObject({ error: 'wrong_passphrase', attempts_left: 4 });
  expect((await server.reveal(made, 'words')).json).toEqual(file);
  expect((await server.revoke(made)).status).toBe(204);
});

test.each(['/', '/s/3f0c8f0e-5b1a-4c57-9d0b-6f1f4f6f2a77', '/healthz', '/readyz', '/openapi.json'])(
  '%s answers',
  async (path) => {
    expect((await server.get(path)).status).toBe(200);
  },
);

test('errors keep their statuses', () => {
  expect(Object.fromEntries(Object.entries(PROBLEMS).map(([name, { status }]) => [name, status]))).toMatchObject({
    invalid_request: 400,
    unauthorized: 401,
    passphrase_required: 403,
    wrong_passphrase: 403,
    not_found: 404,
    method_not_allowed: 405,
    already_ended: 409,
    too_large: 413,
    rate_limited: 429,
    internal: 500,
    unavailable: 503,
  });
});

test('settings, exit codes and exports keep their names', async () => {
  const settings = `HOST PORT SOCKET_PATH PUBLIC_URL DATABASE_URL DATA_DIR DEFAULT_EXPIRES_IN MAX_EXPIRES_IN
    MAX_SECRET_BYTES CODE_COST RETRY_WINDOW SWEEP_INTERVAL SERVER_KEYS API_KEYS RATE_LIMIT RATE_LIMIT_STORE
    TRUSTED_PROXIES TLS_CERT_FILE TLS_KEY_FILE METRICS_PORT LOG_LEVEL`;
  expect(SETTING_NAMES).toEqual(expect.arrayContaining(settings.split(/\s+/)));
  expect(EXIT).toMatchObject({
    failed: 1,
    usage: 2,
    not_found: 3,
    passphrase: 4,
    unauthorized: 5,
    unavailable: 6,
    ended: 7,
    file: 8,
  });
  expect(Object.keys(await import('../src/client/index.ts'))).toEqual(
    expect.arrayContaining(['createClient', 'ReadonceError']),
  );
});

test.each([
  [
    'send',
    '-f --file -e --expires-in --expires-at -n --max-views -p --passphrase --passphrase-file -w --wait --json --url',
  ],
  ['get', '-o --output --force --passphrase-file --retry-key'],
  ['status', '--json --url'],
  ['revoke', '--url'],
  ['send', '--end-to-end --reference --notify'],
  [
    'request',
    '-m --message -e --expires-in -n --max-views --no-end-to-end --reference --notify -w --wait --json --url',
  ],
  ['fill', '-f --file'],
  ['takedown', '--creator'],
  ['send', '--reader'],
  ['get', '--discard --send-pin --pin-file'],
  ['restored', '--revoke --keep'],
  ['list', '--open --state --reference --reader --since --creator --json --url'],
  ['revoke', '--all --dry-run --open --state --reference --reader --since --creator --json'],
  ['audit', '--secret-id --creator --reader --actor --type --since --until --cursor --json --csv --url'],
  ['block', '--revoke --url'],
  ['send', '--csv -o --output --secret-column --reader-column --reference-column'],
  ['status', '--csv --bom'],
  ['audit', '--bom'],
  [
    'extend',
    '-e --expires-in --expires-at --all --dry-run --open --state --reference --reader --since --creator --json --url',
  ],
  ['run', '--env --passphrase-file --send-pin --pin-file --retry-key'],
])('readonce %s keeps its options', async (command, options) => {
  const { stdout } = await run(process.execPath, [MAIN, command, '--help']);
  const listed = stdout.match(/^ {2}(-\w, )?--[\w-]+/gm).flatMap((names) => names.trim().split(', '));
  expect(listed).toEqual(expect.arrayContaining(options.split(' ')));
});

test('released migrations and vectors are unchanged', () => {
  const digest = (...paths) =>
    createHash('sha256')
      .update(Buffer.concat(paths.map((path) => readFileSync(path))))
      .digest('hex');
  const vectors = readdirSync('test/vectors/format-1').sort();
  expect({
    first: digest('sql/upgrades/001_secrets.sql'),
    second: digest('sql/upgrades/002_rate_limits.sql'),
    format1: digest(...vectors.map((name) => `test/vectors/format-1/${name}`)),
  }).toEqual({
    first: 'cffbd891193686e49f57bba3792da00657d50a0a2c9196d36970256997efbc85',
    second: '6f9f496c80246ff397d0bc7807ee89b3fc569d748b154c0a0e17f302a409dbe6',
    format1: '1adf03645635d84aed66836049fbb39877741cc2295a9f3de49ade62c0b750ef',
  });
});

test('what came with format 2 keeps its names, statuses and bytes', async () => {
  const settings = `MAX_STORED_BYTES NAMED_API_KEYS CORS_ORIGINS END_TO_END WEBHOOK_URL WEBHOOK_SECRET SMTP_URL MAIL_FROM
    MAIL_DOMAINS OIDC_ISSUER OIDC_CLIENT_ID OIDC_CLIENT_SECRET OIDC_ALLOW SITE_NAME LOGO_FILE ACCENT_COLOR CONTACT_URL`;
  expect(SETTING_NAMES).toEqual(expect.arrayContaining(settings.split(/\s+/)));
  expect(EXIT).toMatchObject({ link_key: 9, not_filled: 10 });
  const errors = ['key_required', 'wrong_key', 'not_filled', 'already_filled', 'storage_full'];
  expect(errors.map((error) => PROBLEMS[error].status)).toEqual([403, 403, 409, 409, 507]);

  const made = await server.request({ message: 'x', reference: 'T-1' });
  expect(made).toMatchObject({ fill_url: `${server.address}/r/${made.id}#${made.fill_code}` });
  expect((await server.open(made)).json).toMatchObject({
    message: 'x',
    sealed_message: null,
    expires_at: TIME,
    end_to_end: false,
  });
  await server.fill(made);
  expect(await server.status(made)).toMatchObject({
    kind: 'request',
    filled_at: TIME,
    reference: 'T-1',
    creator: null,
  });

  const digest = createHash('sha256');
  for (const name of ['003_senders', '004_requests', '005_notifications'])
    digest.update(readFileSync(`sql/upgrades/${name}.sql`));
  for (const folder of ['format-2', 'fill', 'inner']) {
    for (const name of readdirSync(`test/vectors/${folder}`).sort())
      digest.update(readFileSync(`test/vectors/${folder}/${name}`));
  }
  expect(digest.digest('hex')).toBe('11cecb67c47eec8b59362ff01b39840a602115ae801140621061b97f06c34f31');
});

test('what came with format 3 keeps its names, statuses and bytes', async () => {
  const settings = `RESUME_WINDOW FILE_STORE MAX_FILE_BYTES AWS_ENDPOINT_URL AWS_REGION AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY
    AWS_SESSION_TOKEN READER_DOMAINS REQUIRE_PASSPHRASE WEBHOOK_FORMAT OIDC_EMAIL_CLAIM`;
  expect(SETTING_NAMES).toEqual(expect.arrayContaining(settings.split(/\s+/)));
  expect(EXIT).toMatchObject({ reader: 11 });
  expect(EXIT).toMatchObject({ no_command: 127 });
  const errors = ['download_required', 'reader_required', 'wrong_pin', 'wrong_offset', 'uploads_off'];
  expect(errors.map((error) => PROBLEMS[error].status)).toEqual([406, 403, 403, 409, 501]);
  expect((await server.get('/limits')).json).toMatchObject({ max_secret_bytes: 10_485_760, max_file_bytes: null });

  const made = await server.create({ secret: 'x', max_views: 2 });
  const key = newKey();
  const { headers } = await server.read(made, { ...key, accept: 'application/octet-stream' });
  expect(headers).toMatchObject({ 'readonce-content': 'text', 'readonce-size': '1' });
  await server.call('POST', `/secrets/${made.id}/received`, { discard: true }, key);
  expect(await server.status(made)).toMatchObject({ received: 1, reader_email: null, revoked_by: 'reader' });

  const digest = createHash('sha256');
  for (const name of ['006_arrival', '007_uploads', '008_named_readers', '009_timeline']) {
    digest.update(readFileSync(`sql/upgrades/${name}.sql`));
  }
  for (const name of readdirSync('test/vectors/format-3').sort()) {
    digest.update(readFileSync(`test/vectors/format-3/${name}`));
  }
  expect(digest.digest('hex')).toBe('bd3147c9cbc67ae0d88dbf10e77b01f96a6dd09cecf4555a5079d945e9cc9c74');
});

test('what came with teams keeps its names and statuses', async () => {
  expect(SETTING_NAMES).toEqual(expect.arrayContaining(['ADMINS', 'AUDIT_RETENTION']));
  expect([PROBLEMS.forbidden.status, PROBLEMS.audit_off.status]).toEqual([403, 501]);
  const { paths } = (await server.get('/openapi.json')).json;
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method} ${path}`),
  );
  expect(routes).toEqual(
    expect.arrayContaining([
      ...['get /secrets', 'post /secrets/revoke', 'post /secrets/{id}/revoke', 'get /audit'],
      ...['get /blocks', 'post /blocks', 'delete /blocks/{name}'],
    ]),
  );
  expect(await server.status(await server.create())).toMatchObject({ open_until: TIME });
});

test.each(['s', 'r'])('curl is refused the page /%s/:id with this error', async (page) => {
  const path = `/${page}/3f0c8f0e-5b1a-4c57-9d0b-6f1f4f6f2a77`;
  const { json, headers } = await server.get(path, { 'user-agent': 'curl/8.5.0' });
  expect(json).toMatchObject({ status: 406, error: 'html_only' });
  expect(headers['readonce-hint']).toMatch(/^curl /);
});

test('what came with server keys for every secret keeps its names', () => {
  expect(SETTING_NAMES).toEqual(expect.arrayContaining(['OIDC_TRUST_ADDRESS', 'FALLBACK_SERVER_KEYS']));
});

test("what came with a job's token keeps its names", () => {
  expect(SETTING_NAMES).toEqual(expect.arrayContaining(['JOB_TOKENS', 'MAX_VIEWS', 'REQUIRE_READER']));
});

test('the settings for providers keep their names', () => {
  const oauth = ['TOKEN_URL', 'CLIENT_ID', 'CLIENT_SECRET', 'SCOPE'].map((name) => `SMTP_OAUTH_${name}`);
  expect(SETTING_NAMES).toEqual(expect.arrayContaining(['OIDC_GROUPS_CLAIM', 'OUTBOUND_PROXY', ...oauth]));
});

test('errors name their field and reason', async () => {
  expect(REASONS).toEqual(
    expect.arrayContaining('required empty blocked admins_only self_block unknown_route unknown_upload'.split(' ')),
  );
  const refusal = async (fields) => (await server.post(fields)).json;
  expect(await refusal({ secret: 'x', max_views: 0 })).toMatchObject({ error: 'invalid_request', field: 'max_views' });
  expect(await refusal({})).toMatchObject({ field: 'secret', reason: 'required' });
  expect(await refusal({ secret: '' })).toMatchObject({ field: 'secret', reason: 'empty' });
  expect((await server.get('/nowhere')).json).toMatchObject({ error: 'not_found', reason: 'unknown_route' });
});

test('an event holds no character that a client of 1.0 takes for the end of a line', async () => {
  const made = await server.create({ secret: 'x', reference: 'a\u2028b\u2029c' });
  await server.revoke(made);
  const { bytes } = await server.get(`/secrets/${made.id}/events`, bearer(made.manage_token));
  expect(JSON.parse(/^data: (.*)$/m.exec(bytes)[1]).reference).toBe('a\u2028b\u2029c');
});

test('the package can be imported by its name', () => {
  const script = "console.log(typeof (await import('readonce')).createClient)";
  expect(execFileSync(process.execPath, ['--input-type=module', '--eval', script]).toString()).toBe('function\n');
});

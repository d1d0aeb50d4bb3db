import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { createServerKeys } from '../../src/crypto/server-keys.ts';
import { newFormKey } from '../../src/pages/form-key.ts';
import { rewrap } from '../../src/server/keys/rewrap.ts';
import { multipart, newKey, repeat, statuses, WRONG_CODE } from '../support/api.ts';
import { ageFile, fieldsFor, newLinkKey, sealedFields } from '../support/sealed.ts';
import { expectProblem, newDatabase, newServer } from '../support/setup.ts';

const database = await newDatabase();
const one = await newServer(database);
const two = await newServer(database);
const sealed = await sealedFields('x');
const { key_proof } = sealed;

test('without the right proof, neither a view nor an attempt is spent, and without the code nothing is told', async () => {
  const made = await one.create({ ...sealed, passphrase: 'right' });
  expectProblem(await one.read(made), 403, 'key_required', /end to end/);
  expectProblem(await one.read({ ...made, code: `${made.code}.${await newLinkKey()}` }), 403, 'key_required');
  expectProblem(await one.reveal(made, 'wrong'), 403, 'key_required');
  expectProblem(await one.revealWith(made, { key_proof: '0'.repeat(64), passphrase: 'wrong' }), 403, 'wrong_key');
  expectProblem(await one.revealWith(made, { key_proof: 'short' }), 400, 'invalid_request', /key_proof/);
  expectProblem(await one.revealWith({ ...made, code: WRONG_CODE }, { key_proof }), 404, 'not_found');
  expectProblem(await one.revealWith(made, { key_proof }), 403, 'passphrase_required');
  expect(await database.row(made)).toMatchObject({ views: 0, attempts_left: 5 });
  expect(await database.dump()).not.toContain(key_proof);
});

test("a proof doesn't spend a plain secret, which stays in format 1", async () => {
  const plain = await one.create();
  const other = await one.create(sealed);
  expectProblem(await one.revealWith(plain, { key_proof }), 403, 'wrong_key');
  expect([(await database.row(plain)).header[0], (await database.row(other)).header[0]]).toEqual([1, 2]);
  expect((await one.read(plain)).status).toBe(200);
});

test('two views reach two of ten readers, and a replay needs the proof too', async () => {
  const made = await one.create({ ...sealed, max_views: 2 });
  const keys = repeat(10, newKey);
  const answers = await database.race(
    made,
    keys.map((key, at) => () => (at % 2 ? one : two).revealWith(made, { key_proof }, key)),
  );
  expect(statuses(answers)).toEqual([200, 200, ...repeat(8, () => 404)]);
  const winner = keys[answers.findIndex(({ status }) => status === 200)];
  expectProblem(await one.read(made, winner), 403, 'key_required');
  expect((await two.revealWith(made, { key_proof }, winner)).json).toEqual({ secret: sealed.secret, encoding: 'age' });
});

test('five wrong passphrases destroy it, and revoking works', async () => {
  const locked = await one.create({ ...sealed, passphrase: 'right' });
  const revoked = await one.create(sealed);
  for (const left of [4, 3, 2, 1, 0])
    expect((await one.revealWith(locked, { key_proof, passphrase: 'no' })).json.attempts_left).toBe(left);
  await one.revoke(revoked);
  expect([(await one.status(locked)).state, (await one.revealWith(revoked, { key_proof })).status]).toEqual([
    'destroyed',
    404,
  ]);
});

test('server keys wrap it, and rewrap moves it', async () => {
  const own = await newDatabase();
  const OLD = 'o'.repeat(32);
  const NEW = 'n'.repeat(32);
  const before = await newServer(own, { SERVER_KEYS: OLD });
  const after = await newServer(own, { SERVER_KEYS: NEW });
  const made = await before.create(sealed);
  expectProblem(await after.revealWith(made, { key_proof }), 503, 'unavailable');
  await rewrap(after.services.secrets.db, createServerKeys([NEW, OLD]));
  expect((await after.revealWith(made, { key_proof })).json.secret).toBe(sealed.secret);
});

test('an upload loses its name, and comes back as raw bytes', async () => {
  const bytes = Buffer.from(sealed.secret, 'base64');
  const made = await one.create(
    ...multipart(['name="secret"; filename="private"', bytes], ['name="key_proof"', key_proof]),
  );
  const raw = await one.revealWith(made, { key_proof }, { accept: 'application/octet-stream' });
  expect([raw.bytes, raw.headers['content-disposition']]).toEqual([bytes, 'attachment; filename="secret.age"']);
});

test.each([
  [/age file/, { secret: 'hunter2', key_proof }],
  [/age file/, { secret: 'age-encryption.org/v1\n', key_proof }],
  [/age file/, { ...sealed, secret: btoa('hunter2') }],
  [/binary age file/, { ...sealed, secret: btoa('-----BEGIN AGE ENCRYPTED FILE-----\n') }],
  [/^filename/, { ...sealed, filename: 'f' }],
  [/^key_proof/, { ...sealed, key_proof: key_proof.toUpperCase() }],
])("what isn't sealed as it should be is refused, %s (%#)", async (detail, body) => {
  expectProblem(await one.post(body), 400, 'invalid_request', detail);
});

test.each([1, 200_000])('with a limit of %i, a file of that size and the longest first line fit', async (most) => {
  const server = await newServer(database, { MAX_SECRET_BYTES: `${most}` });
  const key = await newLinkKey();
  const post = async (size) => server.post(fieldsFor(key, await ageFile(key, randomBytes(4097 + size))));
  expect(statuses([await post(most), await post(most + 400)])).toEqual([201, 413]);
});

test('END_TO_END=required refuses every other create and request, by the API and by the forms', async () => {
  const strict = await newServer(database, { END_TO_END: 'required' });
  expectProblem(await strict.post({ secret: 'x' }), 400, 'invalid_request', /end-to-end/);
  expectProblem(await strict.call('POST', '/requests', {}), 400, 'invalid_request', /end-to-end/);
  const forms = [
    strict.call('POST', '/', ...multipart(['name="form_key"', newFormKey()], ['name="secret"', 'x'])),
    strict.call('POST', '/request', ...multipart(['name="form_key"', newFormKey()], ['name="message"', 'x'])),
  ];
  expect(
    statuses([
      ...(await Promise.all(forms)),
      await strict.post(sealed),
      await strict.call('POST', '/requests', { key_proof }),
    ]),
  ).toEqual([201, 201, 400, 400]);
});

import { expect, test } from 'vitest';
import { newKey, repeat, statuses, WRONG_CODE } from '../support/api.ts';
import { expectProblem, newDatabase, newServer } from '../support/setup.ts';

const database = await newDatabase();
const one = await newServer(database);
const two = await newServer(database);
const locked = (more) => one.create({ secret: 'x', passphrase: 'right', ...more });
const leaveAttempts = ({ id }, left) => database.sql`update secrets set attempts_left = ${left} where id = ${id}`;

test('a missing passphrase and a wrong code use no attempt', async () => {
  const made = await locked();
  expectProblem(await one.read(made), 403, 'passphrase_required');
  expectProblem(await one.reveal(made, ''), 403, 'passphrase_required');
  expectProblem(await one.reveal({ ...made, code: WRONG_CODE }, 'wrong'), 404, 'not_found');
  expect((await one.reveal(made, 'wrong')).json.attempts_left).toBe(4);
  expect((await one.reveal(made, 'right')).json).toEqual({ secret: 'x' });
});

test('a passphrase is compared in NFC, and never trimmed', async () => {
  const made = await locked({ passphrase: ' cafe\u0301 ' });
  expectProblem(await one.reveal(made, 'caf\u00e9'), 403, 'wrong_passphrase');
  expect((await one.reveal(made, ' caf\u00e9 ')).status).toBe(200);
});

test('a passphrase may have 1024 characters of any width', async () => {
  const passphrase = '🔑'.repeat(1024);
  expect((await one.reveal(await locked({ passphrase }), passphrase)).status).toBe(200);
  expectProblem(
    await one.post({ secret: 'x', passphrase: `${passphrase}x` }),
    400,
    'invalid_request',
    /^passphrase.*1024/,
  );
});

test('of twelve simultaneous wrong guesses five get a verdict, and the secret is destroyed', async () => {
  const made = await locked();
  const answers = await database.race(
    made,
    repeat(12, (index) => () => (index % 2 ? one : two).reveal(made, `guess ${index}`)),
  );
  expect(answers.flatMap(({ json }) => json.attempts_left ?? []).sort()).toEqual([0, 1, 2, 3, 4]);
  expect(statuses(answers)).toEqual([...repeat(5, () => 403), ...repeat(7, () => 404)]);
  expectProblem(await one.reveal(made, 'right'), 404, 'not_found');
  expect(await database.row(made)).toMatchObject({ state: 'destroyed', header: null, wrapped_key: null, body: null });
});

test.each([
  [['wrong', 'right'], [403, 404], 'destroyed'],
  [['right', 'wrong'], [200, 404], 'read'],
])(
  'when the last attempt races the right guess as %j, only the first gets a verdict',
  async (guesses, expected, state) => {
    const made = await locked();
    await leaveAttempts(made, 1);
    const answers = await database.race(
      made,
      guesses.map((guess) => () => one.reveal(made, guess, newKey())),
    );
    expect([answers.map(({ status }) => status), (await one.status(made)).state]).toEqual([expected, state]);
  },
);

test('attempts span views and replays, and the fifth ends the retry window too', async () => {
  const made = await locked({ max_views: 2 });
  const key = newKey();
  let guesses = 0;
  const left = async (headers) => (await one.reveal(made, `wrong ${guesses++}`, headers)).json.attempts_left;
  expect([await left(), (await one.reveal(made, 'right')).status, await left()]).toEqual([4, 200, 3]);
  expect((await one.reveal(made, 'right', key)).status).toBe(200);
  expect([await left(newKey()), await left(key), await left(key), await left(key)]).toEqual([undefined, 2, 1, 0]);
  expectProblem(await one.reveal(made, 'right', key), 404, 'not_found');
  expect([(await one.status(made)).state, await database.copies(made)]).toEqual(['read', 0]);
});

test('a right replay that loses to the fifth wrong guess gets no verdict', async () => {
  const made = await locked();
  const key = newKey();
  await one.reveal(made, 'right', key);
  await leaveAttempts(made, 1);
  const answers = await database.race(
    made,
    ['wrong', 'right'].map((guess) => () => one.reveal(made, guess, key)),
  );
  expect(answers.map(({ status }) => status)).toEqual([403, 404]);
});

test("a guess that a busy server turns away doesn't count, and looks the same whether right or wrong", async () => {
  const made = await locked();
  const busy = await newServer(database, {}, { hashesRunning: 0, hashesWaiting: 0 });
  const right = await busy.reveal(made, 'right');
  const wrong = await busy.reveal(made, 'wrong');
  expectProblem(wrong, 503, 'unavailable');
  expect(right.json).toEqual(wrong.json);
  expect(await database.row(made)).toMatchObject({ attempts_left: 5, views: 0 });
});

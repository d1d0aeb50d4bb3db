// A wrong guess whose answer was lost is sent again, and must use one attempt all the same.
import { randomBytes, randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { limitPinMails } from '../../src/events/mailboxes.ts';
import { newMailServer, pass } from '../events/receivers.ts';
import { newKey, repeat, statuses } from '../support/api.ts';
import { expectProblem, newDatabase, newServer } from '../support/setup.ts';

const database = await newDatabase();
const smtp = await newMailServer();
const [OLD, NEW] = repeat(2, () => randomBytes(32).toString('base64'));
const server = await newServer(database, { ...smtp.settings, SERVER_KEYS: OLD });
const rotated = await newServer(database, { ...smtp.settings, SERVER_KEYS: `${NEW},${OLD}` });

const named = (reader_email = `${randomUUID()}@example.com`) => server.create({ secret: 'x', reader_email });
const askPin = ({ id, code }, node = server) => node.call('POST', `/secrets/${id}/pin`, { code });
const newestPin = () => /\d{8}/.exec(smtp.mails.at(-1).body)[0];

describe('a wrong passphrase', () => {
  test('counts once for each key, on any node, and gets the current number of attempts', async () => {
    const made = await server.create({ secret: 'x', passphrase: 'right' });
    const key = newKey();
    const left = async (guess, headers, node = server) => (await node.reveal(made, guess, headers)).json.attempts_left;
    expect(await Promise.all(repeat(3, () => left('wrong', key)))).toEqual([4, 4, 4]);
    expect([await left('wrong', key, rotated), await left('other', key), await left('wrong', key)]).toEqual([4, 3, 3]);
    expect([await left('wrong', newKey()), await left('wrong'), await left('wrong', key)]).toEqual([2, 1, 1]);
    expect(await left('wrong')).toBe(0);
    expectProblem(await server.reveal(made, 'wrong', key), 404, 'not_found');
  });

  test('is stored differently for each key and server key', async () => {
    const made = await server.create({ secret: 'x', passphrase: 'right' });
    const key = newKey();
    await rotated.reveal(made, 'wrong', key);
    await server.reveal(made, 'wrong', key);
    await server.reveal(made, 'wrong', newKey());
    const stored = await database.sql`select distinct unnest(wrong_passphrases) from secrets where id = ${made.id}`;
    expect(stored).toHaveLength(3);
  });
});

describe('a PIN', () => {
  const triesLeft = async (made) => (await database.pin(made)).tries_left;

  test('that is wrong uses one try for each key, until a new PIN is mailed', async () => {
    const made = await named();
    await askPin(made);
    const key = newKey();
    const guess = (pin, headers) => server.revealWith(made, { pin }, headers);
    expect(statuses(await Promise.all(repeat(7, () => guess('1', key))))).toEqual(Array(7).fill(403));
    expect(await triesLeft(made)).toBe(4);
    for (const [pin, headers] of [['2', key], ['1', newKey()], ['1']]) await guess(pin, headers);
    expect(await triesLeft(made)).toBe(1);

    await askPin(made);
    await guess('1', key);
    expect([await triesLeft(made), (await guess(newestPin(), key)).status]).toEqual([4, 200]);
  });

  test('works as soon as its mail has arrived, even if the mail server never acknowledges it', async () => {
    const pins = [];
    const silent = await newMailServer({
      onData: async (stream) => pins.push(/PIN is (\d{8})/.exec(await text(stream))[1]),
    });
    const node = await newServer(database, { ...silent.settings, SERVER_KEYS: OLD }, { drainMs: 0 });
    const made = await named();
    askPin(made, node).catch(() => {});
    await expect.poll(() => pins).toHaveLength(1);
    expect((await server.revealWith(made, { pin: pins[0] })).status).toBe(200);
  });

  test('whose mail timed out works beside the one before, and brings no new tries', async () => {
    const node = await newServer(database, { ...smtp.settings, SERVER_KEYS: OLD });
    let late;
    node.services.mailPin = limitPinMails(node.services.secrets.db, async (_, pin) => {
      late = pin;
      return { kind: 'timed_out', cause: 'no answer' };
    });
    const made = await server.create({ secret: 'x', reader_email: 'late@example.com', max_views: 3 });
    await askPin(made);
    await server.revealWith(made, { pin: '1' });
    expectProblem(await askPin(made, node), 503, 'unavailable', /If it arrives anyway, use its PIN/);
    expect(await triesLeft(made)).toBe(4);
    for (const pin of [late, newestPin()]) expect((await server.revealWith(made, { pin })).status).toBe(200);
    await askPin(made);
    expectProblem(await server.revealWith(made, { pin: late }), 403, 'wrong_pin');
  });

  test('is mailed to one mailbox 30 times an hour, whatever the secrets, spellings and nodes', async () => {
    const before = smtp.mails.length;
    const secrets = await Promise.all(
      repeat(9, (index) => named(`${index % 2 ? 'K.im' : 'kim'}+${index}@example.com`)),
    );
    const asks = secrets.flatMap((made) => repeat(4, (index) => askPin(made, index % 2 ? server : rotated)));
    const answers = await Promise.all(asks);
    expect(statuses(answers)).toEqual([...Array(30).fill(200), ...Array(6).fill(429)]);
    expect(smtp.mails.length - before).toBe(30);
    expect(Number(answers.find(({ status }) => status === 429).headers['retry-after'])).toBeGreaterThan(3000);
    expect((await askPin(await named())).status).toBe(200);
    await pass(database, 3600);
    expect((await askPin(secrets[0])).status).toBe(200);
  });
});

// Runs random sequences of operations on a secret against real servers, and compares them with this small model of the
// rules.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { WRONG_CODE } from '../support/api.ts';
import { newDatabase, newServer } from '../support/setup.ts';
import { sweep } from '../support/sweep.ts';

const database = await newDatabase();
const servers = [await newServer(database), await newServer(database)];

/** Each step changes the model and returns the answer that it predicts. */
const model = {
  read(secret, { key, code, passphrase, answer, node }) {
    const replay = secret.copies.has(key);
    if (code === 'wrong' || (secret.state !== 'pending' && !replay)) return { status: 404 };
    if (secret.text === undefined) return { status: 409, error: 'not_filled' };
    if (secret.locked && !passphrase) return { status: 403, error: 'passphrase_required' };
    if (secret.locked && passphrase === 'wrong') {
      const repeated = key && secret[`${key} guessed ${answer}${node}`];
      secret[`${key} guessed ${answer}${node}`] = true;
      if (!repeated && --secret.attempts === 0) model.end(secret, 'destroyed');
      return { status: 403, error: 'wrong_passphrase', attempts_left: secret.attempts };
    }
    if (!replay && ++secret.views === secret.max_views) secret.state = 'read';
    if (key) secret.copies.add(key);
    return { status: 200, secret: secret.text };
  },
  fill(secret, { key, code, answer }) {
    const unfilled = secret.text === undefined;
    if (code === 'wrong' || !secret.made.fill_code || (unfilled && secret.state !== 'pending')) return { status: 404 };
    if (unfilled) Object.assign(secret, { text: answer, giverKey: key });
    return { status: unfilled || (key && key === secret.giverKey && answer === secret.text) ? 204 : 409 };
  },
  end(secret, state) {
    if (secret.state === 'pending') secret.state = state;
    secret.copies.clear();
  },
  revoke(secret) {
    model.end(secret, 'revoked');
    return { status: secret.state === 'revoked' ? 204 : 409 };
  },
  expire: (secret) => model.end(secret, 'expired'),
  closeWindow: (secret) => secret.copies.clear(),
  sweep: () => {},
};

const real = {
  read(server, { made }, { key, code, passphrase, answer, node }) {
    const given = passphrase === 'wrong' ? `${answer}${node}` : passphrase;
    const headers = key ? { 'idempotency-key': key.repeat(22) } : {};
    return server.reveal(code === 'wrong' ? { ...made, code: WRONG_CODE } : made, given, headers);
  },
  fill(server, { made }, { key, code, answer }) {
    const given = { ...made, fill_code: code === 'wrong' ? made.code : (made.fill_code ?? made.code) };
    return server.fill(given, { secret: answer }, key ? { 'idempotency-key': key.repeat(22) } : {});
  },
  revoke: (server, { made }) => server.revoke(made),
  expire: (_, { made }) => database.age(made, 3600),
  closeWindow: (_, { made }) => database.age(made, 601),
  sweep: (server) => sweep(server.services.secrets.db),
};

const weighted = (weights) =>
  fc.constantFrom(...Object.entries(weights).flatMap(([value, weight]) => Array(weight).fill(value)));

const steps = fc.record({
  action: weighted({ read: 22, fill: 8, create: 2, closeWindow: 2, sweep: 2, revoke: 1, expire: 1 }),
  which: fc.nat(3),
  node: fc.nat(1),
  key: weighted({ '': 1, a: 3, b: 1 }),
  code: weighted({ right: 7, wrong: 1 }),
  passphrase: weighted({ '': 1, right: 3, wrong: 5 }),
  max_views: fc.integer({ min: 1, max: 3 }),
  kind: weighted({ plain: 1, locked: 2, request: 2 }),
  answer: weighted({ one: 3, other: 1 }),
});

test('every sequence of steps gets the answers and receipts that the model predicts', {
  timeout: 400_000,
}, async () => {
  // No run takes this long, so only the steps move time on.
  for (const { services } of servers) services.secrets.retryWindow = 600;
  const seen = new Set();
  const property = fc.asyncProperty(fc.array(steps, { minLength: 16, maxLength: 24 }), async (sequence) => {
    const secrets = [];
    for (const step of sequence) {
      const { action, max_views, kind } = step;
      const locked = kind === 'locked';
      const server = servers[step.node];
      if (action === 'create' || secrets.length === 0) {
        const text = kind === 'request' ? undefined : `secret ${secrets.length}`;
        const terms = { max_views, expires_in: 3600 };
        const made = await (text
          ? server.create({ ...terms, secret: text, passphrase: locked ? 'right' : null })
          : server.request(terms));
        secrets.push({ made, text, max_views, locked, state: 'pending', views: 0, attempts: 5, copies: new Set() });
        continue;
      }
      const secret = secrets[step.which % secrets.length];
      const predicted = model[action](secret, step);
      const answer = await real[action](server, secret, step);
      if (action === 'fill') seen.add(predicted.status);
      if (predicted) expect({ status: answer.status, ...answer.json }).toMatchObject(predicted);
    }
    // The status is checked only at the end, because asking for it records an expiry.
    for (const { made, state, views } of secrets) {
      expect(await servers[0].status(made)).toMatchObject({ state, views });
      seen.add(state);
    }
  });
  await fc.assert(property, { seed: 3, numRuns: 70 });
  expect([...seen].sort()).toEqual([204, 404, 409, 'destroyed', 'expired', 'pending', 'read', 'revoked']);
});

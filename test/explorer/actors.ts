// Who can act on a secret. `act` calls the real code with a store of its own, and returns what a client would be told.
import { read } from '../../src/secrets/read.ts';
import { revoke, status } from '../../src/secrets/receipts.ts';
import { fill, openRequest } from '../../src/secrets/requests.ts';
import { sweep } from '../../src/secrets/sweep.ts';
import { passTime } from '../support/clock.ts';

/** In seconds, and so long that only a clock among the actors moves time on. */
export const [LIFETIME, RETRY_WINDOW] = [24 * 3600, 3600];

export const caller = { gone: () => false, hold() {}, holdDownload() {}, timings: { queue: 0, hash: 0, database: 0 } };

function reading(name, key, passphrase) {
  return {
    name: key ? `${name} ${key}` : name,
    role: 'reader',
    key,
    wrong: passphrase === 'wrong',
    triesAgain: Boolean(key),
    act: (store, { id, code, proof }) => read(store, caller, { id, code, proof, passphrase, readerKey: key }),
  };
}

/** A secret without a passphrase ignores theirs. */
export const reader = (key) => reading('reader', key, 'right');
export const guesser = (key) => reading('guesser', key, 'wrong');

export const giver = (text, key) => ({
  name: key ? `giver ${key} of ${text}` : `giver of ${text}`,
  role: 'giver',
  key,
  text,
  triesAgain: Boolean(key),
  async act(store, { id, fillCode }) {
    const asking = await openRequest(store, caller, id, fillCode);
    return { kind: asking ? await fill(store, caller, asking, { bytes: Buffer.from(text) }, key) : 'not_found' };
  },
});

export const revoker = {
  name: 'revoke',
  role: 'revoker',
  triesAgain: true,
  act: async ({ db }, made) => ({ kind: await revoke(db, caller, made) }),
};

export const watcher = {
  name: 'status',
  role: 'watcher',
  triesAgain: true,
  async act({ db }, made) {
    const receipt = await status(db, caller, made);
    return { kind: receipt?.state, views: receipt?.views };
  },
};

export const sweeper = { name: 'sweep', role: 'sweeper', act: ({ db }) => sweep(db).then(() => ({ kind: 'swept' })) };

function clock(name, seconds) {
  return {
    name,
    role: 'clock',
    async act({ db: { sql, run } }) {
      await run(passTime(sql, seconds));
      return { kind: 'passed' };
    },
  };
}

export const expiry = clock('expiry', LIFETIME + 1);
export const windowEnd = clock('end of window', RETRY_WINDOW + 1);

// Who can act on a secret. `act` calls the real code with a store of its own, and returns what a client would be told.

import { status } from '../../src/events/receipts.ts';
import { deleteDropped } from '../../src/files/cleanup.ts';
import { findUpload, terminateUpload } from '../../src/files/uploads.ts';
import { confirm, discard } from '../../src/secrets/arrival.ts';
import { createFromUpload } from '../../src/secrets/attach.ts';
import { changeExpiry } from '../../src/secrets/expiry.ts';
import { sendPin } from '../../src/secrets/pin-mail.ts';
import { read } from '../../src/secrets/read.ts';
import { fill, openRequest } from '../../src/secrets/requests.ts';
import { revoke } from '../../src/secrets/revoke.ts';
import { SECRET_JOBS, UPLOAD_JOBS } from '../../src/secrets/sweep-jobs.ts';
import { passTime } from '../support/clock.ts';

// These times are in seconds. They are so long that only a clock actor can make them elapse.
export const LIFETIME = 24 * 3600;
export const RESUME_WINDOW = 6 * 3600;
export const RETRY_WINDOW = 3600;
/** A secret with this lifetime expires during a retry window. */
export const SHORT_LIFETIME = 1200;
export const PIN_LIFETIME = 15 * 60;

export const caller = {
  gone: () => false,
  reserveMemory() {},
  takeSlot() {},
  timings: { queue: 0, hash: 0, database: 0 },
};

/** Each actor has an address of its own, and its name as its user agent. */
export const callerAs = ({ name }) => ({ ...caller, describe: () => ({ client_address: name, user_agent: name }) });

async function collect(pieces) {
  const copies = [];
  for await (const piece of pieces()) copies.push(Buffer.from(piece));
  return Buffer.concat(copies);
}

/** An upload is streamed to its end. If that breaks, there are no bytes. */
async function readWhole(secrets, caller, { id, code, proof }, request) {
  const outcome = await read(secrets, caller, { id, code, proof, streams: true, ...request });
  if (outcome.kind !== 'revealed') return outcome;
  const { bytes, pieces } = outcome.content;
  return { kind: 'revealed', bytes: bytes ?? (await collect(pieces).catch(() => undefined)) };
}

/** A secret without a passphrase ignores theirs. */
function reading(name, key, { passphrase = 'right', confirms, start = 0, pinFrom } = {}) {
  return {
    name: key ? `${name} ${key}` : name,
    role: 'reader',
    key,
    confirms,
    start,
    passphrase,
    wrong: passphrase !== 'right',
    triesAgain: Boolean(key),
    act(secrets, made, caller) {
      this.pin ??= pinFrom?.(made);
      return readWhole(secrets, caller, made, {
        passphrase,
        readerKey: key,
        confirms,
        range: { start },
        pin: this.pin,
      });
    },
  };
}

export const reader = (key) => reading('reader', key);
export const guesser = (key, passphrase = 'wrong') => reading(`guesser of "${passphrase}"`, key, { passphrase });
export const patientReader = (key) => reading('patient reader', key, { confirms: true });
export const resumer = (key) => reading('resumer', key, { start: 3 });
/** This reader uses the PIN from the newest mail at the time when it starts. */
export const pinReader = (key) => reading('reader with a PIN', key, { pinFrom: ({ pin }) => pin });
export const keyedPinGuesser = (key, pin = '0') => reading(`guesser of the PIN ${pin}`, key, { pinFrom: () => pin });
export const pinGuesser = keyedPinGuesser();

function arriving(role, say) {
  return (key) => ({
    name: `${role} ${key}`,
    role,
    key,
    triesAgain: true,
    async act(secrets, { id }, caller) {
      const done = await say(secrets, caller, { id, readerKey: key });
      return { kind: done ? 'done' : 'refused', open: Boolean(done?.openUntil) };
    },
  });
}

export const confirmer = arriving('confirmer', confirm);
export const discarder = arriving('discarder', discard);

export const mailer = {
  name: 'mailer',
  role: 'mailer',
  act(secrets, made, caller) {
    return sendPin(secrets, caller, made, async (_, pin) => {
      this.pin = pin;
      made.pin = pin;
    });
  },
};

/** Attaches the upload, and tells the readers what it was told. */
export const sender = {
  name: 'sender',
  role: 'sender',
  triesAgain: true,
  async act(secrets, made, caller) {
    const attachment = { ...made.ticket, filename: 'a.bin', limit: 1000 };
    const told = await createFromUpload(secrets, caller, secrets.uploads, { terms: made.terms, attachment });
    if (told.kind) return told;
    Object.assign(made, { code: told.code, manageToken: told.manageToken });
    return { kind: 'attached', told };
  },
};

export const terminator = {
  name: 'terminate',
  role: 'terminator',
  async act({ uploads }, { ticket }) {
    const upload = await findUpload(uploads, ticket);
    return { kind: upload && (await terminateUpload(uploads, upload)) ? 'done' : 'refused' };
  },
};

export const giver = (text, key) => ({
  name: key ? `giver ${key} of ${text}` : `giver of ${text}`,
  role: 'giver',
  key,
  text,
  triesAgain: Boolean(key),
  async act(secrets, { id, fillCode }, caller) {
    const asking = await openRequest(secrets, caller, id, fillCode);
    return { kind: asking ? await fill(secrets, caller, asking, { bytes: Buffer.from(text) }, key) : 'not_found' };
  },
});

export const revoker = {
  name: 'revoke',
  role: 'revoker',
  triesAgain: true,
  act: ({ db }, made, caller) =>
    revoke(db, caller, made).then((revoked) => ({ kind: revoked?.state, stopped: revoked?.stopped })),
};

const changingExpiry = (name, seconds) => ({
  name,
  role: 'extender',
  seconds,
  triesAgain: true,
  act: (secrets, made, caller) => changeExpiry(secrets, caller, made, { expires: seconds }),
});

export const extender = changingExpiry('extend', LIFETIME / 2);
export const shortener = changingExpiry('shorten', SHORT_LIFETIME);

export const watcher = {
  name: 'status',
  role: 'watcher',
  triesAgain: true,
  async act({ db }, made, caller) {
    const receipt = await status(db, caller, made);
    return { kind: receipt?.state, views: receipt?.views, open: Boolean(receipt?.open_until) };
  },
};

function sweeping(name, jobs, then = () => {}) {
  return {
    name,
    role: 'sweeper',
    async act({ db, uploads }) {
      for (const job of jobs) await db.run(job(db.sql, 10));
      await then(uploads);
      return { kind: 'swept' };
    },
  };
}

/** It leaves out the deletion of receipts, which no scenario lasts long enough for. */
export const sweeper = sweeping(
  'sweep',
  Object.values(SECRET_JOBS).filter((job) => job !== SECRET_JOBS.receipts),
);
export const envelopeSweeper = sweeping('sweep of envelopes', [SECRET_JOBS.envelopes]);
export const partSweeper = sweeping(
  'sweep of parts',
  [SECRET_JOBS.expired, UPLOAD_JOBS.idle_uploads, UPLOAD_JOBS.unneeded_uploads],
  deleteDropped,
);

function clock(name, seconds) {
  return {
    name,
    role: 'clock',
    seconds,
    async act({ db: { sql, run } }, { id }) {
      await run(passTime(sql, seconds, id));
      return { kind: 'passed' };
    },
  };
}

export const expiry = clock('expiry', LIFETIME + 1);
export const windowEnd = clock('end of window', RETRY_WINDOW + 10);
export const longWindowEnd = clock('end of long window', RESUME_WINDOW + 10);
export const earlyExpiry = clock('early expiry', SHORT_LIFETIME + 10);

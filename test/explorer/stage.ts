// A database that holds one secret, and actors who stop before each statement, and before they fetch or delete a part,
// until they are let through.
import { hash } from 'node:crypto';
import { pino } from 'pino';
import { CODE_COSTS } from '../../src/crypto/argon2.ts';
import { createKeyring } from '../../src/crypto/keyring.ts';
import { createServerKeys } from '../../src/crypto/server-keys.ts';
import { connect } from '../../src/db/connect.ts';
import { DatabaseError } from '../../src/db/database.ts';
import { createLocation } from '../../src/db/location.ts';

import { beginRun } from '../../src/files/receive.ts';
import { beginUpload } from '../../src/files/uploads.ts';
import { createCapacity } from '../../src/limits/capacity.ts';
import { createQuota } from '../../src/limits/space/quota.ts';
import { create } from '../../src/secrets/create.ts';
import { MAY_BE_DOWNLOADING, OPEN_UNTIL } from '../../src/secrets/life-cycle.ts';
import { createRequest } from '../../src/secrets/requests.ts';
import { createRestoreGuard } from '../../src/secrets/restore-guard.ts';
import { newDatabase, onCleanup, SERVER_KEY } from '../support/setup.ts';
import { caller, callerAs, LIFETIME, RESUME_WINDOW, RETRY_WINDOW } from './actors.ts';
import { newMemoryStore } from './memory-store.ts';

const LOST = 'ANSWER_LOST';
// Text that only one statement has.
export const CLAIM = 'views = views + 1';
const TIDYING = 'with erased as';

/** In place of Argon2, whose cost has no bearing on the order of statements. */
const cheapHash = async (input, { salt }) => hash('sha256', salt.toString('hex') + input, 'buffer');

const TABLES = ['secrets', 'reads', 'pins', 'uploads', 'upload_runs', 'audit_inbox'];
const forEachTable = (statement) => TABLES.map(statement).join('\n');

// Functions, so that each costs one round trip.
const FIXTURES = `
  insert into notify_channels values ('webhook');
  insert into audit_on values (true);
  ${forEachTable((table) => `create table saved_${table} (like ${table});`)}
  create function save() returns void language plpgsql as $$ begin
    ${forEachTable((table) => `delete from saved_${table}; insert into saved_${table} select * from ${table};`)}
  end $$;
  create function restore() returns void language plpgsql as $$ begin
    ${forEachTable((table) => `delete from ${table}; insert into ${table} select * from saved_${table};`)}
    delete from notify_outbox;
    delete from audit_entries;
  end $$`;

/** Stands for the secret until its upload is attached. */
const NO_ROW = { exists: false, state: 'pending', views: 0, received: 0, attempts_left: 5, filled: false };

export async function newStage() {
  const { url } = await newDatabase();
  const db = await connect(url, pino({ level: 'error' }), { connections: 1, statementMs: 60_000, databaseWaitMs: 0 });
  onCleanup(db.close);
  const { sql } = db;
  await sql`set synchronous_commit = off`;
  await sql.unsafe(FIXTURES);
  const memory = newMemoryStore();
  const keyring = createKeyring(createServerKeys([SERVER_KEY]));
  // The driver renews its connection after 30 to 60 minutes. The guard would then repeat a look-up in one replay only.
  const steadyDb = { ...db, closedConnections: () => 0 };
  const restoreGuard = createRestoreGuard(steadyDb, { location: createLocation(db), log: pino({ level: 'error' }) });
  const files = {
    db,
    store: memory.store,
    keyring,
    resumeWindow: RESUME_WINDOW,
    quota: createQuota({}, pino({ level: 'error' })),
    buffers: createCapacity(64),
  };
  const store = {
    db,
    uploads: files,
    keyring,
    blocks: { hasReader: () => false },
    hashes: { for: () => cheapHash },
    codeCost: CODE_COSTS.light,
    expectsListeners: () => true,
    resendMs: 60_000,
    retryWindow: RETRY_WINDOW,
    resumeWindow: RESUME_WINDOW,
    restoreGuard,
  };
  let restores = 0;

  async function row({ id, ticket }) {
    const [[found = NO_ROW], [upload]] = await Promise.all([
      sql`
        select true as exists, state, views, received, revoked_by, attempts_left, pin.*,
          filled_at is not null as filled, body is not null as body, header is not null as header,
          wrapped_key is not null as wrapped_key, fill_key is not null or fill_message is not null as fill_key,
          ${MAY_BE_DOWNLOADING.in(sql)} as held,
          extract(epoch from expires_at - created_at)::float8 as expires,
          extract(epoch from ${OPEN_UNTIL.in(sql)} - created_at)::float8 as open_until
        from secrets left join (
          select secret_id, encode(mac, 'hex') as pin_mac, encode(unconfirmed_mac, 'hex') as unconfirmed_pin_mac,
            tries_left as pin_tries_left
          from pins where secret_id = ${id}
        ) pin on secret_id = id and header is not null
        where id = ${id}`,
      ticket ? sql`select state from uploads where secret_id = ${id}` : [],
    ]);
    return { ...found, upload: upload?.state, files: memory.count() };
  }

  /** A finished upload of two parts. */
  async function upload(text) {
    const uploadKey = 'an upload key of enough length';
    let open = await beginUpload(files, { uploadKey, length: text.length });
    for (const piece of [text.slice(0, 5), text.slice(5)]) {
      const writer = beginRun(files, open);
      await writer.write(Buffer.from(piece));
      open = await writer.end();
    }
    return { id: open.secretId, ticket: { uploadId: open.uploadId, uploadKey } };
  }

  /** Starts an actor, who adds each step that it takes and each answer that it gets to `history`. */
  async function enter(actor, history, rewrite) {
    let stopped;
    let waiting;
    let lastStatement;
    let lastStep;
    let firstStep;
    const untilStopped = () => new Promise((resolve) => (stopped = resolve));

    /** A claim that has timed out for the actor, and has yet to run. */
    let stalled;

    /** Resolves to the fault that is to happen, if any. */
    function turn(faults) {
      return new Promise((go) => {
        waiting = { go, faults };
        stopped();
      });
    }

    async function record(step) {
      const at = history.steps.push({ actor, ...step, row: await row(history.made) }) - 1;
      firstStep ??= at;
      return at;
    }

    async function run(given) {
      const text = given.strings.join('$');
      const statement = rewrite?.(sql, given) ?? given;
      const fault = await turn(text.includes(CLAIM) ? ['answer lost', 'stalled'] : ['answer lost']);
      try {
        if (fault === 'stalled') stalled = statement;
        else {
          const rows = await db.run(statement);
          if (!fault) return rows;
        }
      } catch (error) {
        if (!fault) throw error;
      } finally {
        lastStep = await record({ fault, first: lastStatement === undefined, statement: text });
        // A reader's answer is decided before the envelope is tidied up.
        if (actor.role !== 'reader' || !text.includes(TIDYING)) lastStatement = lastStep;
      }
      throw new DatabaseError(LOST, 'the answer was lost');
    }

    async function runStalled() {
      const statement = stalled;
      stalled = undefined;
      await db.run(statement).catch(() => {});
      await record({ fault: 'late' });
    }

    /** Lets one step through, and waits until the actor has reached its next one or its end. */
    function step(fault) {
      const { go } = waiting;
      const next = untilStopped();
      waiting = undefined;
      go(fault);
      return next;
    }

    function inTurn(method) {
      return async (names) => {
        await turn([]);
        const result = await memory.store[method](names);
        lastStep = await record({});
        return result;
      };
    }

    const gatedDb = { ...db, run };
    const gatedFiles = {
      ...files,
      db: gatedDb,
      store: { ...memory.store, get: inTurn('get'), delete: inTurn('delete') },
    };

    async function live() {
      lastStatement = undefined;
      firstStep = undefined;
      const outcome = await actor
        .act({ ...store, db: gatedDb, uploads: gatedFiles }, history.made, callerAs(actor))
        .catch((error) => ({ kind: error.code === LOST ? 'lost' : 'failed', error }));
      history.answers.push({ actor, start: firstStep, at: lastStatement, end: lastStep, ...outcome });
      return outcome.kind === 'lost' && actor.triesAgain ? live() : stopped();
    }

    const first = untilStopped();
    void live();
    await first;
    /** Returns the moves that this actor can make now. */
    return (mayFail) => {
      const faults = waiting ? [undefined, ...(mayFail && actor.role !== 'clock' ? waiting.faults : [])] : [];
      const moves = faults.map((fault) => ({ actor, fault, make: () => step(fault) }));
      return stalled ? [...moves, { actor, fault: 'late', make: runStalled }] : moves;
    };
  }

  return {
    enter,
    async entries() {
      const numbering = sql`select audit_number(1000)`.execute();
      const [, entries] = await Promise.all([
        numbering,
        sql`select type, reason, user_agent from audit_entries order by id`,
      ]);
      return entries.map(Object.values);
    },
    events: async () => (await sql`select type, state, views from notify_outbox`).map(Object.values),

    async save() {
      memory.save();
      await sql`select save()`;
    },

    async restore() {
      // Dead rows would slow every statement down.
      if (++restores % 200 === 0) await sql`truncate ${sql(TABLES)}, notify_outbox, audit_entries`;
      memory.restore();
      await sql`select restore()`;
    },

    /** Stores a new secret in place of the last, and returns its history so far. */
    async begin({
      kind = 'secret',
      maxViews = 1,
      passphrase,
      proof,
      readerEmail,
      text = 'the secret',
      lifetime = LIFETIME,
    }) {
      memory.clear();
      for (const table of [...TABLES, 'notify_outbox']) await sql`delete from ${sql(table)}`;
      const anonymous = { creator: null, reference: null, notifyEmail: null };
      const terms = { expires: lifetime, maxViews, proof, readerEmail, ...anonymous };
      const makers = {
        secret: () => create(store, caller, { terms, passphrase, content: { bytes: Buffer.from(text) } }),
        request: () => createRequest(store, caller, terms, { message: 'The key', sealed_message: null }),
        upload: () => upload(text),
      };
      const made = { ...(await makers[kind]()), proof, terms };
      const steps = [{ actor: { name: 'create' }, row: await row(made) }];
      return { made, maxViews, text: kind === 'request' ? undefined : text, steps, answers: [] };
    },
  };
}

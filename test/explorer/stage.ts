// A database that holds one secret, and actors who stop before each statement until they are let through.
import { hash } from 'node:crypto';
import { pino } from 'pino';
import { CODE_COSTS } from '../../src/crypto/argon2.ts';
import { createServerKeys } from '../../src/crypto/server-keys.ts';
import { connect } from '../../src/db/connect.ts';
import { DatabaseError } from '../../src/db/database.ts';
import { create } from '../../src/secrets/create.ts';
import { createRequest } from '../../src/secrets/requests.ts';
import { createTimeline } from '../../src/secrets/timeline.ts';
import { afterFile, newDatabase } from '../support/setup.ts';
import { caller, LIFETIME, RETRY_WINDOW } from './actors.ts';

const LOST = 'ANSWER_LOST';

/** In place of Argon2, whose cost has no bearing on the order of statements. */
const cheapHash = async (input, { salt }) => hash('sha256', salt.toString('hex') + input, 'buffer');

// Functions, so that each costs one round trip.
const FIXTURES = `
  insert into notify_channels values ('webhook');
  create table saved_secrets (like secrets);
  create table saved_copies (like retry_copies);
  create function save() returns void language plpgsql as $$ begin
    delete from saved_secrets;
    delete from saved_copies;
    insert into saved_secrets table secrets;
    insert into saved_copies table retry_copies;
  end $$;
  create function restore() returns void language plpgsql as $$ begin
    delete from secrets;
    delete from retry_copies;
    insert into secrets table saved_secrets;
    insert into retry_copies table saved_copies;
    delete from notify_outbox;
  end $$`;

export async function newStage() {
  const { name, url, admin } = await newDatabase();
  await admin.unsafe(`alter database ${name} set synchronous_commit = off`);
  const db = await connect(url, pino({ level: 'error' }), { connections: 1, statementMs: 60_000, databaseWaitMs: 0 });
  afterFile(db.close);
  const { sql } = db;
  await sql.unsafe(FIXTURES);
  const store = {
    db,
    hashes: { for: () => cheapHash },
    serverKeys: createServerKeys([]),
    codeCost: CODE_COSTS.light,
    retryWindow: RETRY_WINDOW,
    resumeWindow: RETRY_WINDOW,
    timeline: createTimeline(db, pino({ level: 'error' })),
  };
  let restores = 0;

  async function row() {
    const [found] = await sql`
      select state, views, attempts_left, filled_at is not null as filled, body is not null as body,
        header is not null as header, retry_until is not null as retry, wrapped_key is not null as wrapped_key,
        fill_key is not null or message is not null as fill_key
      from secrets`;
    return found;
  }

  /** Starts an actor, who adds each step that it takes and each answer that it gets to `history`. */
  async function enter(actor, history, rewrite) {
    let [stopped, waiting, lastStep] = [];
    const untilStopped = () => new Promise((resolve) => (stopped = resolve));

    async function run(statement) {
      const lose = await new Promise((resolve) => {
        waiting = resolve;
        stopped();
      });
      try {
        const rows = await db.run(rewrite?.(sql, statement) ?? statement);
        if (!lose) return rows;
      } catch (error) {
        if (!lose) throw error;
      } finally {
        lastStep = history.steps.push({ actor, lose, row: await row() }) - 1;
      }
      throw new DatabaseError(LOST, 'the answer was lost');
    }

    async function live() {
      const outcome = await actor
        .act({ ...store, db: { ...db, run } }, history.made)
        .catch((error) => ({ kind: error.code === LOST ? 'lost' : 'failed', error }));
      history.answers.push({ actor, at: lastStep, ...outcome });
      return outcome.kind === 'lost' && actor.triesAgain ? live() : stopped();
    }

    const first = untilStopped();
    void live();
    await first;
    return {
      actor,
      finished: () => !waiting,
      /** Lets one statement through, and waits until the actor has reached its next one or its end. */
      step(lose = false) {
        const [go, next] = [waiting, untilStopped()];
        waiting = undefined;
        go(lose);
        return next;
      },
    };
  }

  return {
    enter,
    events: async () => (await sql`select type, state, views from notify_outbox`).map(Object.values),
    save: () => sql`select save()`,

    async restore() {
      // Dead rows would slow every statement down.
      if (++restores % 200 === 0) await sql`truncate secrets, retry_copies, notify_outbox`;
      await sql`select restore()`;
    },

    /** Stores a new secret in place of the last, and returns its history so far. */
    async begin({ request, maxViews = 1, passphrase, proof, text = 'the secret' }) {
      await sql`with copies as (delete from retry_copies), events as (delete from notify_outbox) delete from secrets`;
      const terms = { expires: LIFETIME, maxViews, proof, creator: null, reference: null, notifyEmail: null };
      const made = await (request
        ? createRequest(store, caller, terms, { message: 'The key', sealed_message: null })
        : create(store, caller, { terms, passphrase, content: { bytes: Buffer.from(text) } }));
      const steps = [{ actor: { name: 'create' }, row: await row() }];
      return { made: { ...made, proof }, maxViews, text: request ? undefined : text, steps, answers: [] };
    },
  };
}

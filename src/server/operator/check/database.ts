// Checks the database, and that this node has the server keys that its secrets need.
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { TransactionSql } from 'postgres';
import { prefixOf } from '../../../crypto/server-keys.js';
import { type ConnectionConfig, DatabaseError, openPool } from '../../../db/database.js';
import { assertShardsCommitDurably } from '../../../db/durability.js';
import { attachEmbedded } from '../../../db/embedded/index.js';
import { grantWarnings } from '../../../db/grants.js';
import { missingUpgrades, tableNames } from '../../../db/migrate.js';
import { probe } from '../../../db/probe.js';
import { chooseSchema, ensureSchema, pathOf } from '../../../db/schema.js';
import { setLocally } from '../../../db/session.js';
import { readUrl } from '../../../db/url.js';
import { type Finding, failure, ok, okUnless, type Verdict } from '../../../protocol/finding.js';
import { everyKey, lacksServerKeys, NEEDS_SERVER_KEYS, usesOwnKeys } from '../../keys/index.js';
import { keyFolderIn } from '../../keys/key-files.js';
import { missingKeysMessage } from '../../keys/missing.js';
import { countByServerKey } from '../../keys/rewrap.js';
import { createLog } from '../../log.js';
import type { Settings } from '../../settings/index.js';
import { checkCreatable } from './file-store.js';

/** Throws, with the statement that would fix it, unless the role can use the tables or make them. */
async function assertRights(sql: TransactionSql, schema: string): Promise<void> {
  const tables = await sql<{ name: string; usable: boolean; grant: string }[]>`
    select relname as name, format('grant select, insert, update, delete on all tables in schema %I to %I;', nspname, current_user) as grant,
      (select bool_and(has_table_privilege(t.oid, needed)) from unnest(array['select', 'insert', 'update', 'delete']) needed) as usable
    from pg_class t join pg_namespace n on n.oid = relnamespace
    where nspname = ${schema} and relname = any(string_to_array(${(await tableNames()).join()}, ','))
      and relname <> 'readonce_migrations'`;
  if (tables.length === 0) return ensureSchema(sql, schema);
  const denied = tables.find(({ usable }) => !usable);
  if (denied) throw new Error(`the role may not use the table ${denied.name}; as its owner, run: ${denied.grant}`);
}

async function checkServerKeys(sql: TransactionSql, settings: Settings): Promise<Verdict> {
  if (lacksServerKeys(settings)) return failure(NEEDS_SERVER_KEYS);
  // A running node may rotate its own keys meanwhile, so they are read both before and after the tables.
  const keys = await everyKey(settings);
  const isCurrent = (await missingUpgrades(sql)).length === 0;
  if (!isCurrent) return ok('they are checked against the stored secrets once a node has set up the database');
  const needed = await countByServerKey({ sql, run: (statement) => statement });
  keys.push(...(await everyKey(settings)));
  for (const key of keys) needed.delete(prefixOf(key).toString('hex'));
  if (needed.size === 0) return ok('every stored secret has its key');
  if (usesOwnKeys(settings)) return failure(missingKeysMessage(keyFolderIn(settings.DATA_DIR)));
  const fingerprints = [...needed.keys()].map((prefix) => prefix.slice(2)).join(', ');
  return failure(
    `stored secrets need a key that SERVER_KEYS lacks (fingerprint ${fingerprints}); add the earlier key to it`,
  );
}

/** Runs in a transaction that is always rolled back, because it may create the schema to test that it can. */
async function inspect(config: ConnectionConfig, settings: Settings): Promise<{ grants: string[]; keys: Verdict }> {
  const pool = openPool(config, { max: 1, prepare: false });
  let result: Awaited<ReturnType<typeof inspect>> | undefined;
  try {
    return await pool.begin(async (sql): Promise<never> => {
      await setLocally(sql, { ...config.session, statement_timeout: '60s' });
      const [mode] = await sql`select current_setting('transaction_read_only') as read_only`;
      if (mode?.read_only === 'on') throw new Error('it is read-only; point DATABASE_URL at the primary');
      const schema = await chooseSchema(sql, {
        schema: config.target.schema,
        hasSearchPath: 'search_path' in config.session,
      });
      await assertRights(sql, schema);
      await assertShardsCommitDurably(sql, schema);
      await setLocally(sql, { search_path: pathOf(schema) });
      result = { grants: await grantWarnings(sql, schema), keys: await checkServerKeys(sql, settings) };
      throw new Error('roll back');
    });
  } catch (error) {
    if (!result) throw error;
    return result;
  } finally {
    await pool.end({ timeout: 0 });
  }
}

async function checkAt(url: string, settings: Settings): Promise<Finding[]> {
  const { config, warnings, unknown } = await probe(readUrl(url)).catch((error) => {
    throw new Error(`${DatabaseError.from(error).message}; check DATABASE_URL`);
  });
  const { grants, keys } = await inspect(config, settings);
  if (unknown.length > 0) warnings.push('DATABASE_URL has parameters that Readonce ignores; remove them');
  return [
    { part: 'database', ...okUnless(warnings, 'it accepts writes, and its commits are durable') },
    { part: 'grants', ...okUnless(grants, "no other role is granted Readonce's tables") },
    { part: 'server keys', ...keys },
  ];
}

async function checkEmbedded(settings: Settings): Promise<Finding[]> {
  const isNew = await stat(join(settings.DATA_DIR, 'postgres')).then(
    () => false,
    ({ code }) => code !== 'EACCES',
  );
  if (isNew) return [{ part: 'database', ...(await checkCreatable(settings.DATA_DIR, 'DATA_DIR')) }];
  const { url, stop } = await attachEmbedded(settings.DATA_DIR, createLog('silent'));
  return checkAt(url, settings).finally(stop);
}

export async function checkDatabase(settings: Settings): Promise<Finding[]> {
  try {
    return await (settings.DATABASE_URL ? checkAt(settings.DATABASE_URL, settings) : checkEmbedded(settings));
  } catch (error) {
    return [{ part: 'database', ...failure((error as Error).message) }];
  }
}

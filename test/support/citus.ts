// With TEST_CITUS_WORKERS, TEST_DATABASE_URL is a coordinator, and each test's database is distributed over the workers.
import { pino } from 'pino';
import { connect } from '../../src/db/connect.ts';
import { distribute } from '../../src/server/operator/distribute.ts';
import { pool } from './pool.ts';

/** Each is host:port. They take the coordinator's user and password. */
export const WORKERS = process.env.TEST_CITUS_WORKERS?.split(',') ?? [];

const at = (url, host, database) => Object.assign(new URL(url), { host, pathname: `/${database}` }).href;

/** Makes the database on each worker too. Returns a connection to each worker that can drop it again. */
export async function joinCluster(url, name, { distributed = true } = {}) {
  if (WORKERS.length === 0) return [];
  const admins = WORKERS.map((worker) => pool(at(url, worker, 'postgres'), { max: 1, prepare: false }));
  for (const admin of admins) await admin.unsafe(`create database ${name}`);
  for (const server of [...WORKERS, new URL(url).host]) {
    const sql = pool(at(url, server, name), { max: 1 });
    await sql`create extension citus`.finally(() => sql.end());
  }

  const coordinator = pool(url, { max: 1 });
  const { hostname, port } = new URL(url);
  await coordinator`select citus_set_coordinator_host(${hostname}, ${Number(port || 5432)})`;
  for (const worker of WORKERS) {
    const { hostname, port } = new URL(`tcp://${worker}`);
    await coordinator`select citus_add_node(${hostname}, ${Number(port)})`;
  }
  await coordinator.end();

  if (!distributed) return admins;
  const db = await connect(url, pino({ level: 'error' }), { connections: 1, statementMs: 60_000, databaseWaitMs: 0 });
  await distribute(db).finally(db.close);
  return admins;
}

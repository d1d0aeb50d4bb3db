import type { PendingQuery, Row, RowList, Sql } from 'postgres';
import { type Session, setLocally } from './session.js';

export interface Sent<T> extends PromiseLike<T> {
  cancel(): Promise<unknown>;
}

/**
 * Sends a statement through a connection pooler, which keeps no session settings, in a transaction that sets them. The
 * commit is pipelined with the statement, so no row stays locked while the database waits for this node.
 */
export function sendPooled<T extends Row[]>(sql: Sql, session: Session, statement: PendingQuery<T>): Sent<RowList<T>> {
  const reserving = sql.reserve();
  let cancelled = false;

  async function send(): Promise<RowList<T>> {
    const connection = await reserving;
    try {
      if (cancelled) throw new Error('cancelled');
      const [_begun, _settings, rows] = await connection.batch([
        connection`begin isolation level read committed`,
        setLocally(connection, session),
        statement,
        connection`commit`,
      ]);
      return rows;
    } catch (error) {
      await connection`rollback`.catch(() => {});
      throw error;
    } finally {
      connection.release();
    }
  }

  return Object.assign(send(), {
    // A cancel request can crash PgBouncer 1.18 to 1.20, so a statement that was sent is left to its own timeout.
    async cancel() {
      cancelled = true;
      await reserving.cancel();
    },
  });
}

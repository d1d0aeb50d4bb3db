/** For each table: the column with the secret's id, and those that hold times. */
const TIMES = {
  reads: ['secret_id', 'retry_until parts_until'],
  pins: ['secret_id', 'expires_at unconfirmed_expires_at'],
  uploads: ['secret_id', 'created_at keep_until'],
  secrets: ['id', 'created_at expires_at last_read_at ended_at filled_at'],
};

/** One statement that moves every stored time back: for one secret, or else for all. */
export function passTime(sql, seconds, id) {
  // The arithmetic is in UTC, because Citus allows subtracting an interval from a column only in that form.
  const earlier = (time) => `timezone('UTC', timezone('UTC', ${time}) - make_interval(secs => ${Number(seconds)}))`;
  const [reads, pins, uploads, secrets] = Object.entries(TIMES).map(([table, [owner, columns]]) => {
    const changes = columns.split(' ').map((column) => `${column} = ${earlier(column)}`);
    if (table === 'pins') {
      changes.push(`sent_at = array[${[1, 2, 3, 4, 5].map((at) => earlier(`sent_at[${at}]`))}]`);
    }
    return `update ${table} set ${changes} ${id ? `where ${owner} = '${id}'` : ''}`;
  });
  return sql`${sql.unsafe(`with windows as (${reads}), mailed as (${pins}), moved as (${uploads}) ${secrets}`)}`;
}

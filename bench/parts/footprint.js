// Measures an idle node's start time, memory and disk use.
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { create, load, report, roundTrip, saturate, smallText } from '../load.js';
import { interleave, ROUND_SECONDS } from '../rounds.js';
import { folder, newDatabase, newServer, serverOn } from '../stage.js';

export async function footprint() {
  const database = await newDatabase();
  const startMs = (settings) => async () => {
    const server = await newServer(settings());
    await server.stop();
    return server.startMs;
  };
  let folders = 0;
  const [external, first, later] = await interleave(
    [
      startMs(() => ({ DATABASE_URL: database.url })),
      startMs(() => ({ DATA_DIR: `${folder}/data-${++folders}` })),
      startMs(() => ({ DATA_DIR: `${folder}/data-${folders}` })),
    ],
    3,
  );
  report('ms to start, with DATABASE_URL', external);
  report('ms to start, embedded, the first time', first);
  report('ms to start, embedded, later', later);

  const server = await serverOn(database);
  await roundTrip(server, smallText());
  await sleep(5000);
  report('idle memory, MB', [(execFileSync('ps', ['-o', 'rss=', '-p', server.pid]) * 1024) / 1e6]);

  const { sql } = database;
  const bytesEach = async () =>
    (await sql`select pg_total_relation_size('secrets') / count(*) as bytes from secrets`).map(({ bytes }) => +bytes);
  await saturate(32, ROUND_SECONDS, () => create(server, smallText()));
  report('bytes on disk for a 1 KiB secret, with indexes', await bytesEach());
  await sql`truncate secrets`;
  await load(server, ROUND_SECONDS);
  await sql`vacuum full secrets`;
  report('bytes on disk for a receipt, compacted', await bytesEach());
}

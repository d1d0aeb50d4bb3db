// How fast expired uploads are deleted.
import { setTimeout as sleep } from 'node:timers/promises';
import { report } from '../load.js';
import { newS3 } from '../s3.js';
import { folder, newDatabase, serverOn } from '../stage.js';

const UPLOADS = 2000;
const ROUNDS = 3;

/** Measures the time from a node's start, which triggers a sweep, until the last upload's parts are deleted. */
async function uploadsPerSecond(toFill, toSweep) {
  const database = await newDatabase();
  const filler = await serverOn(database, toFill);
  let left = UPLOADS;
  async function fill() {
    while (left-- > 0) {
      const answer = await fetch(`http://127.0.0.1:${filler.port}/files/a`, {
        method: 'PUT',
        body: Buffer.alloc(1024),
      });
      if (answer.status !== 201) throw new Error(`an upload got ${answer.status}`);
      await answer.arrayBuffer();
    }
  }
  await Promise.all(Array.from({ length: 16 }, fill));
  await filler.stop();
  await database.sql`update secrets set expires_at = now()`;
  await database.sql`vacuum analyze`;

  const sweeper = await serverOn(database, { ...toSweep, SWEEP_INTERVAL: '1s' });
  const started = performance.now();
  while ((await database.sql`select from uploads where state in ('attached', 'dropped') limit 1`).length > 0) {
    if (performance.now() - started > 120_000) throw new Error("the uploads aren't deleted");
    await sleep(20);
  }
  const seconds = (performance.now() - started) / 1000;
  await sweeper.stop();
  return UPLOADS / seconds;
}

export async function cleanup() {
  const settingsFor = await newS3();
  const local = { FILE_STORE: `${folder}/expired` };
  const near = await settingsFor(0);
  const stores = { 'the folder': [local, local], S3: [near, near], 'S3 at 100 ms': [near, await settingsFor(100)] };
  for (const [name, settings] of Object.entries(stores)) {
    const rates = [];
    for (let round = 0; round < ROUNDS; round++) rates.push(await uploadsPerSecond(...settings));
    report(`expired uploads deleted from ${name}, a second`, rates);
  }
}

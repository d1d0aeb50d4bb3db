// A node's peak memory with every bound reached at once. It needs a limit of 6,000 open files.
import { once } from 'node:events';
import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { create, largeText, report, smallText } from '../load.js';
import { MiB, newFile, ourServer, peakMegabytes } from '../transfers.js';

const RUNS = 2;
const WATCHERS = 5000;
const WATCHERS_PER_SECRET = 25;
const TRANSFERS = 32;
/** The most slots that each of four clients gets, one after another. */
const SHARES = [24, 6, 1, 1];
const FILE_BYTES = 48 * MiB;
const CREATES = 120;

const times = (count, work) => Promise.all(Array.from({ length: count }, (_, index) => work(index)));

/** Opens a watcher, alternating between a WebSocket and an event stream. Returns the function that closes it. */
async function watch({ url }, { id, manage_token }, index) {
  const target = [
    `${url}/secrets/${id}/events`,
    { headers: { authorization: `Bearer ${manage_token}` }, agent: false },
  ];
  if (index % 2) {
    const socket = new WebSocket(...target);
    await once(socket, 'message');
    return () => socket.terminate();
  }
  const [answer] = await once(get(...target), 'response');
  if (answer.statusCode !== 200) throw new Error(`a watcher got ${answer.statusCode}`);
  return () => answer.resume().destroy();
}

async function peakOfOneRun(file) {
  const server = await ourServer({ METRICS_PORT: '0', TRUSTED_PROXIES: '127.0.0.1' });
  const made = await server.upload(file, `?max_views=${TRANSFERS}`);
  const closers = [];
  while (closers.length < WATCHERS) {
    const secret = await create(server, smallText());
    closers.push(...(await times(WATCHERS_PER_SECRET, (index) => watch(server, secret, closers.length + index))));
  }
  const withWatchers = peakMegabytes(server.pid);

  const gauges = async () => (await fetch(server.metrics)).text();
  const running = [];
  for (const [client, share] of SHARES.entries()) {
    // At this rate the transfers last until the creates have ended.
    const options = ['-H', `X-Forwarded-For: 192.0.2.${client}`, '--limit-rate', '3M'];
    for (let count = 0; count < share; count++) {
      running.push(server.upload(file, '', ...options), server.download(made, FILE_BYTES, ...options));
    }
    const taken = new RegExp(`uploads ${running.length / 2}\n.*downloads ${running.length / 2}\n`, 's');
    for (let tries = 0; !taken.test(await gauges()); tries++) {
      if (tries === 200) throw new Error("the transfers didn't overlap");
      await sleep(50);
    }
  }
  // Beyond the node's limits these requests are refused, some while they are still sending.
  const bodies = [largeText(10 * MiB - 16), { body: JSON.stringify({ secret: 'x', passphrase: 'words' }) }];
  const escaped = { body: JSON.stringify({ secret: '\x01'.repeat(10 * MiB) }) };
  const from = (client) => ({ ...server, createHeaders: { 'x-forwarded-for': `192.0.2.${client}` } });
  await Promise.all([
    times(CREATES, (index) => create(from(index % 3), bodies[index % 2]).catch(() => {})),
    create(from(3), escaped).catch(() => {}),
  ]);
  await create(server, bodies[0]);
  await Promise.all(running);
  if (!(await gauges()).includes(`readonce_watchers ${WATCHERS}\n`)) throw new Error('watchers were lost');

  const peak = peakMegabytes(server.pid);
  for (const close of closers) close();
  await server.stop();
  server.emptyStore();
  return { withWatchers, peak };
}

export async function memory() {
  const file = await newFile(FILE_BYTES);
  const runs = [];
  for (let run = 0; run < RUNS; run++) runs.push(await peakOfOneRun(file));
  report(
    `${WATCHERS} watchers alone: peak memory, MB`,
    runs.map(({ withWatchers }) => withWatchers),
  );
  report(
    `${WATCHERS} watchers beside every other bound: peak memory, MB`,
    runs.map(({ peak }) => peak),
  );
}

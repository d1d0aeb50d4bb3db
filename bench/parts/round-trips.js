// A create and then a read, of secrets that the database holds.
import { randomBytes, randomUUID } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createClient } from '../../dist/client/index.js';
import { CODE_COSTS, loadArgon2, PASSPHRASE_COST } from '../../dist/crypto/argon2.js';
import { largeFile, largeText, load, quantile, report, roundTrip, saturate } from '../load.js';
import { interleave, ROUND_SECONDS, rates, ratios, warmed } from '../rounds.js';
import { newDatabase, newServer, serverOn } from '../stage.js';

const MiB = 1024 * 1024;

async function reportLatency(name, server, rounds) {
  const alone = (await load(server, ROUND_SECONDS, 1)).results;
  for (const [clients, times] of [
    ['1 client', alone],
    ['32 clients', rounds.flatMap(({ results }) => results)],
  ]) {
    for (const percent of [50, 99])
      report(`${name}: ms a round trip, ${clients}, p${percent}`, [quantile(times, percent / 100)], 1);
  }
}

export async function standard() {
  const hash = await loadArgon2();
  const hashes = (cost) => (seconds) =>
    saturate(availableParallelism(), seconds, () => hash('code', { ...cost, salt: randomBytes(16) }));
  const server = await serverOn(await newDatabase(), { CODE_COST: 'standard' });
  const [bare, ours] = await interleave([hashes(CODE_COSTS.standard), await warmed(server)], 5);
  const halved = rates(bare).map((rate) => rate / 2);
  report('Argon2 alone: hashes a second, halved', halved);
  report('standard: round trips a second', rates(ours));
  report('standard: ratio', ratios(rates(ours), halved), 2);
  await reportLatency('standard', server, ours);
  report('Argon2 alone: passphrase hashes a second', [(await hashes(PASSPHRASE_COST)(ROUND_SECONDS)).rate]);
}

export async function roundTrips() {
  const baseline = await newServer({ DATABASE_URL: (await newDatabase()).url }, [
    resolve('bench/peers/bare-secrets.js'),
  ]);
  const server = await serverOn(await newDatabase());
  const withKey = { ...(await serverOn(await newDatabase())), headers: () => ({ 'idempotency-key': randomUUID() }) };
  const [bare, ours, keyed] = await interleave([await warmed(baseline), await warmed(server), await warmed(withKey)]);
  report('bare Hono and postgres.js: round trips a second', rates(bare));
  report('default: round trips a second', rates(ours));
  report('default: ratio', ratios(rates(ours), rates(bare)), 2);
  report('default, with Idempotency-Key: round trips a second', rates(keyed));
  report('default, with Idempotency-Key: ratio', ratios(rates(keyed), rates(bare)), 2);
  await withKey.stop();
  await reportLatency('default', server, ours);
}

/** Compares this build with the release that is built in the folder COMPARE_WITH, which gets its fastest cost. */
export async function release() {
  if (!process.env.COMPARE_WITH) return console.log('Set COMPARE_WITH to compare with another release.');
  const theirCommand = [resolve(process.env.COMPARE_WITH, 'dist/cli/main.js'), 'serve'];
  const theirDatabase = await newDatabase(theirCommand);
  const theirs = await newServer({ DATABASE_URL: theirDatabase.url, CODE_COST: 'light' }, theirCommand);
  const ours = await serverOn(await newDatabase());
  const [before, now] = (await interleave([await warmed(theirs), await warmed(ours)])).map(rates);
  report('the other release: round trips a second', before);
  report('this one: round trips a second', now);
  report('this one: ratio', ratios(now, before), 2);
}

export async function large() {
  const server = await serverOn(await newDatabase(), { METRICS_PORT: '0' });
  // Each scrape starts the measurement anew.
  const longestStall = async () =>
    1000 * /^nodejs_eventloop_lag_max_seconds (.*)/m.exec(await (await fetch(server.metrics)).text())[1];
  for (const [name, make] of Object.entries({ text: largeText, file: largeFile })) {
    const one = make(MiB);
    const ten = make(10 * MiB);
    // Use the mean, because a median would leave out the small secrets' share of new WAL files and garbage collections.
    const mean = (secret) => async () => {
      const { results } = await saturate(1, ROUND_SECONDS, () => roundTrip(server, secret));
      return results.reduce((sum, ms) => sum + ms) / results.length;
    };
    await saturate(1, ROUND_SECONDS, () => roundTrip(server, ten));
    const stall = () =>
      longestStall()
        .then(() => sleep(50))
        .then(() => roundTrip(server, ten))
        .then(longestStall);
    const [short, long, stalls] = await interleave([mean(one), mean(ten), stall], 3);
    report(`1 MiB ${name}: ms a round trip`, short);
    report(`10 MiB ${name}: ms a round trip`, long);
    report(`10 MiB ${name}: ratio`, ratios(long, short), 1);
    report(`10 MiB ${name}: longest event-loop stall, ms`, stalls);
  }
}

export async function client() {
  const client = createClient(
    `http://127.0.0.1:${(await newServer({ DATABASE_URL: (await newDatabase()).url })).port}`,
  );
  const secret = 'x'.repeat(1024);
  const oneByOne = (end_to_end) => (seconds) =>
    saturate(1, seconds / 2, async () => {
      if ((await client.read(await client.create({ secret, end_to_end }))).text !== secret)
        throw new Error('a secret came back changed');
    });
  await oneByOne(true)(ROUND_SECONDS);
  const [plain, sealed] = (await interleave([oneByOne(false), oneByOne(true)], 7)).map((rounds) =>
    rates(rounds).map((rate) => 1000 / rate),
  );
  report('client, plain: ms a round trip', plain, 1);
  report('client, end to end: ms a round trip', sealed, 1);
  report('client, end to end: ratio', ratios(sealed, plain), 2);
}

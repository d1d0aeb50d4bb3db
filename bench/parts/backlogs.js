// Round trips beside many stored secrets, a long sweep and a webhook.
import { randomBytes } from 'node:crypto';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { quantile, report, roundTrip, saturate, smallText } from '../load.js';
import { interleave, ROUND_SECONDS, ROUNDS, rates, ratios, WARM_SECONDS, warmed } from '../rounds.js';
import { fill, newDatabase, newServer, serverOn } from '../stage.js';

const FAR = new Date('2099-01-01');

export async function stored() {
  const few = await newDatabase();
  const many = await newDatabase();
  await fill(few, 100_000, FAR);
  await fill(many, 1_000_000, FAR);
  const [small, large] = await interleave([await warmed(await serverOn(few)), await warmed(await serverOn(many))]);
  report('100,000 stored: round trips a second', rates(small));
  report('1,000,000 stored: round trips a second', rates(large));
  report('1,000,000 stored: ratio', ratios(rates(large), rates(small)), 2);
}

// A sweep can't be paused, so the rounds during it are compared with rounds before and after it.
export async function sweep() {
  const database = await newDatabase();
  const expiry = new Date(Date.now() + 150_000);
  await fill(database, 1_000_000, expiry);
  const server = await serverOn(database, { SWEEP_INTERVAL: '1s' });
  const spare = (expiry - Date.now()) / 1000 - (ROUNDS + 1) * ROUND_SECONDS;
  if (spare < WARM_SECONDS) throw new Error('filling the database took too long to warm up before the secrets expire');
  await sleep((spare - WARM_SECONDS) * 1000);
  const round = await warmed(server);
  const [before] = await interleave([round]);
  await sleep(expiry - Date.now() + 1000);

  const during = [];
  const due = () =>
    database.sql`select from secrets where ended_at is null and expires_at <= now() order by expires_at desc limit 1`;
  while ((await due()).length > 0) {
    if (during.length === 1000) throw new Error("the sweep doesn't end");
    during.push(await round(ROUND_SECONDS));
  }
  const seconds = (Date.now() - expiry) / 1000;
  const without = rates([...before, ...(await interleave([round]))[0]]);
  report('no sweep: round trips a second', without);
  report('sweeping 1,000,000: round trips a second', rates(during));
  report(
    'sweeping 1,000,000: ratio',
    rates(during).map((rate) => rate / quantile(without, 0.5)),
    2,
  );
  report('sweeping 1,000,000: seconds, under that load', [seconds]);
}

export async function webhook() {
  const WEBHOOK_URL = `http://127.0.0.1:${(await newServer({}, [resolve('bench/peers/receiver.js')])).port}`;
  const hooked = { WEBHOOK_URL, WEBHOOK_SECRET: `whsec_${randomBytes(32).toString('base64')}` };
  const delays = async () => (await fetch(WEBHOOK_URL)).json();
  async function secondsToDrain({ sql }) {
    const started = performance.now();
    while ((await sql`select from notify_outbox order by channel, queued_at limit 1`).length > 0) {
      if (performance.now() - started > 300_000) throw new Error("the outbox doesn't drain");
      await sleep(10);
    }
    return (performance.now() - started) / 1000;
  }
  function reportDelays(name, times) {
    for (const percent of [50, 99])
      report(`${name}: ms to the receiver, p${percent}`, [quantile(times, percent / 100)]);
  }

  const busy = await newDatabase();
  const off = await serverOn(await newDatabase());
  const on = await serverOn(busy, hooked);
  const roundOff = await warmed(off);
  const roundOn = await warmed(on);
  await secondsToDrain(busy).then(delays);
  // A round lasts until its last event is delivered, less the worker's idle pause, so a backlog doesn't improve the
  // result.
  async function delivered(seconds) {
    const { rate, results } = await roundOn(seconds);
    const behind = Math.max(0, (await secondsToDrain(busy)) - 0.25);
    return { rate: results.length / (results.length / rate + behind) };
  }
  const [without, withHook] = (await interleave([roundOff, delivered])).map(rates);
  report('webhook off: round trips a second', without);
  report('webhook on: round trips a second', withHook);
  report('webhook on: ratio', ratios(withHook, without), 2);
  reportDelays('32 clients', await delays());
  await Promise.all([off.stop(), on.stop()]);

  const database = await newDatabase();
  const server = await serverOn(database, hooked);
  await saturate(1, 5, () => roundTrip(server, smallText()).then(() => sleep(37)));
  reportDelays('little load', await secondsToDrain(database).then(delays));
}

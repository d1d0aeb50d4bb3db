// Nodes under load while they and PostgreSQL are killed at random. For a longer run:
//   CRASH_SECRETS=200000 CRASH_KILLS=1000 npm run test:all -- crash
import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { newCluster, oneNodeWithItsOwnKeys, threeNodes } from './crash/cluster.ts';
import { AUDITED, asAuditor, newFollower } from './crash/follower.ts';
import { PAGES } from './crash/ledger.ts';
import { newLives } from './crash/lives.ts';
import { newFaultyReceiver } from './crash/receiver.ts';
import { repeat } from './support/api.ts';
import { passTime } from './support/clock.ts';
import { keyFilesIn } from './support/embedded.ts';
import { onCleanup } from './support/setup.ts';

const SECRETS = Number(process.env.CRASH_SECRETS ?? 600);
const KILLS = Number(process.env.CRASH_KILLS ?? 8);
const TIMEOUT_MS = 120_000 + KILLS * 10_000 + SECRETS * 100;
const WORKERS = 32;
/** These secrets wait through the whole run, and so through every rotation. They fill several of its batches. */
const SLEEPERS = 450;
/** One in this many kills hits the database, which stops all load while it recovers. */
const DATABASE_EVERY = 10;

/** The nodes change the same rows in another order. */
const expectDeadlock = ({ code }) => expect(code).toBe('40P01');

const LAYOUTS = { 'three nodes': threeNodes, 'one node that rotates its keys': oneNodeWithItsOwnKeys };

test.for(Object.keys(LAYOUTS))(
  '%s: no secret reaches too many readers or is lost, one fill wins, and events and audit entries equal changes',
  {
    timeout: TIMEOUT_MS,
  },
  async (name) => {
    const layout = await LAYOUTS[name]();
    const receiver = await newFaultyReceiver();
    const cluster = await newCluster(layout, { ...receiver.settings, ...AUDITED }, asAuditor);
    const follower = newFollower(cluster);
    const lives = await newLives(cluster);
    const { sql } = cluster;
    const { DATA_DIR } = layout.settings;
    const started = performance.now();
    let secrets = 0;
    let kills = 0;
    function report() {
      const seconds = Math.round((performance.now() - started) / 1000);
      const counts = { seconds, secrets, ...cluster.counts, ...lives.counts(), ...receiver.counts, ...follower.counts };
      console.log(JSON.stringify(counts));
      return counts;
    }
    const progress = setInterval(report, 30_000);
    onCleanup(() => clearInterval(progress));

    async function work() {
      while (secrets < SECRETS || kills < KILLS) await lives.live(secrets++);
    }

    // Kills are triggered by the count of secrets, so they are spread over the run. Each waits only for its own target to
    // restart.
    async function kill() {
      const plan = fc.sample(fc.noBias(fc.tuple(fc.nat(layout.size - 1), fc.nat(99))), { seed: 6, numRuns: KILLS });
      const back = [];
      for (const [index, [node, percent]] of plan.entries()) {
        const target = index % DATABASE_EVERY === 2 ? layout.size : node;
        // A lone node and its embedded database can't come back without each other.
        await (layout.size === 1 ? Promise.all(back) : back[target]);
        while (secrets < ((index + percent / 100) * SECRETS) / KILLS) await sleep(10);
        // However slow the machine, some rotations finish under load.
        while (DATA_DIR && index === 4 && Number.parseInt(keyFilesIn(DATA_DIR)[0], 10) < 3) await sleep(100);
        back[target] = cluster.kill(target);
        kills++;
      }
      await Promise.all(back);
    }

    const wakeSleepers = await lives.putToSleep(SLEEPERS);
    await Promise.all([kill(), ...repeat(WORKERS, work)]);
    await wakeSleepers();
    report();

    receiver.mend();
    async function waiting() {
      // Advance the stored times by minutes, which ends leases and the delays between attempts.
      await sql`
      update notify_outbox set due_at = timezone('UTC', timezone('UTC', due_at) - interval '10 minutes')
      where due_at > now()`.catch(expectDeadlock);
      return (await sql`select from notify_outbox limit 1`).length;
    }
    await expect.poll(waiting, { timeout: 60_000 + SECRETS * 10, interval: 500 }).toBe(0);
    await follower.catchUp();
    for (const page of PAGES) {
      const rows =
        await sql`select id, state, views, received, filled_at from secrets where id::text like ${`${page}%`}`;
      receiver.check(page, rows);
      follower.check(page, rows);
      await lives.check(page, rows);
    }

    const counts = report();
    expect(counts).toMatchObject({ readTooOften: 0, lost: 0, wrongContent: 0, notOneFill: 0 });
    expect(counts).toMatchObject({ missing: 0, invented: 0, changedRepeats: 0, followed: 0 });
    expect(counts).toMatchObject({ entriesOutOfOrder: 0, viewsWithoutOneEntry: 0 });
    expect(counts.entries).toBeGreaterThanOrEqual(counts.events);
    expect(Math.min(counts.nodeKills, counts.postgresKills, counts.retries)).toBeGreaterThan(0);
    expect(counts.events).toBeGreaterThanOrEqual(2 * secrets);
    expect(counts.attempts).toBeGreaterThan(counts.events + counts.repeats);

    // Once the last window has ended, nothing is left in the store but the database's counter.
    const leftInStore = () =>
      readdirSync(cluster.fileStore, { recursive: true }).filter(
        (path) => !/^readonce-[^/]+(\/counter(\/\d+)?)?$/.test(path),
      );
    expect(leftInStore().length).toBeGreaterThan(0);
    await passTime(sql, 2 * 3600);
    await expect.poll(leftInStore, { timeout: 60_000 + SECRETS * 10, interval: 500 }).toEqual([]);
  },
);

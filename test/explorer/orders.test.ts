// Every order of the statements of a few actors. `npm run explore` runs all the scenarios, and `npm run test:all` a part.
import { expect, test } from 'vitest';
import { WORKERS } from '../support/citus.ts';
import { explore } from './explore.ts';
import { QUICK, WHOLE } from './scenarios.ts';
import { newStage } from './stage.ts';

const whole = process.env.EXPLORE === 'all';
/** On Citus, each order takes several times as long. */
const timeout = (whole ? 7_200_000 : 900_000) * (WORKERS.length > 0 ? 10 : 1);

test.for(Object.entries(whole ? WHOLE : QUICK))(
  'every order keeps every promise: %s',
  { timeout },
  async ([name, scenarios], { signal }) => {
    // Each test has its own databases, so that one that times out can't disturb the next.
    const stages = [await newStage(), await newStage(), await newStage()];
    const started = performance.now();
    const waiting = scenarios.values();
    const faults = [];
    let total = 0;
    await Promise.all(
      stages.map(async (stage) => {
        for (const scenario of waiting) {
          signal.throwIfAborted();
          const { orders, fault } = await explore(stage, scenario);
          total += orders;
          if (fault) faults.push(fault);
        }
      }),
    );
    const seconds = Math.round((performance.now() - started) / 1000);
    console.log(`${name}: ${scenarios.length} scenarios, ${total} orders, ${seconds} s`);
    expect(faults).toEqual([]);
    expect(total).toBeGreaterThan(scenarios.length);
  },
);

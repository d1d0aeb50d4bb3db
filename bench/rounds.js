// The variants under comparison alternate in every round, so that a change in the machine's speed affects them all.
import { load } from './load.js';

export const WARM_SECONDS = 8;
/** The machine's speed drifts by more than a few percent during a long round, so there are many short ones. */
export const ROUND_SECONDS = 1;
export const ROUNDS = 15;

export const rates = (rounds) => rounds.map(({ rate }) => rate);
export const ratios = (over, under) => over.map((value, round) => value / under[round]);

/** Returns each contestant's results. */
export async function interleave(contestants, rounds = ROUNDS, seconds = ROUND_SECONDS) {
  const results = contestants.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, contestant] of contestants.entries()) results[index].push(await contestant(seconds));
  }
  return results;
}

/** A contestant that makes round trips to a server. */
export async function warmed(server) {
  await load(server, WARM_SECONDS);
  return (seconds) => load(server, seconds);
}

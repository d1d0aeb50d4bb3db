// Contestants take turns, round after round, so that a change in the machine's speed reaches them all.
import { load } from './load.js';

export const WARM_SECONDS = 30;
export const ROUND_SECONDS = 5;
export const ROUNDS = 7;
/** A difference of a few percent is less than the machine drifts in a long round. It takes many rounds of one second. */
export const SHORT_ROUNDS = 61;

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

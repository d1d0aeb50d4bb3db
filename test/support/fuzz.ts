// Seeded and quick by default. For a long run with a new seed: FUZZ_SECONDS=120 npm run test:all -- fuzz
import fc from 'fast-check';
import { expect, test } from 'vitest';

const SECONDS = Number(process.env.FUZZ_SECONDS ?? 0);

/** `check` returns whether the input was accepted. Both have to happen, or the test would prove little. */
export function fuzz(title, arbitrary, check, { numRuns = 1500 } = {}) {
  test(title, { timeout: 120_000 + SECONDS * 1000 }, async () => {
    const counts = { accepted: 0, refused: 0 };
    const property = fc.asyncProperty(arbitrary, async (input) => {
      counts[(await check(input)) ? 'accepted' : 'refused']++;
    });
    if (!SECONDS) await fc.assert(property, { seed: 7, numRuns });
    else for (const end = Date.now() + SECONDS * 1000; Date.now() < end; ) await fc.assert(property, { numRuns });
    if (SECONDS) console.log(title, counts);
    expect(Math.min(counts.accepted, counts.refused)).toBeGreaterThan(0);
  });
}

/** The values, half of them with a few pieces cut out or put in. */
export function damaged(arbitrary, ...pieces) {
  const edit = fc.tuple(
    fc.nat(),
    fc.nat(2),
    fc.oneof(fc.constantFrom('', ...pieces), fc.string({ unit: 'binary-ascii', maxLength: 1 })),
  );
  const apply = (text, [at, cut, piece]) =>
    text.slice(0, at % (text.length + 1)) + piece + text.slice((at % (text.length + 1)) + cut);
  const edits = fc.oneof(fc.constant([]), fc.array(fc.noBias(edit), { minLength: 1, maxLength: 3 }));
  return fc.tuple(arbitrary, edits).map(([text, all]) => all.reduce(apply, text));
}

export const soup = (...pieces) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 12 }).map((chosen) => chosen.join(''));

/** Returns nothing for a refusal that `expected` knows, and throws anything else. */
export function orRefusal(work, expected) {
  try {
    return work();
  } catch (error) {
    if (expected(error)) return undefined;
    throw error;
  }
}

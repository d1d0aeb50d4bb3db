import { expect, test } from 'vitest';
import { run } from './support/process.ts';

// It imports from the build, which no type check covers.
test('the benchmark loads, and names its parts', async () => {
  const { stderr } = await run(process.execPath, ['bench/run.js', 'no such part'], { env: process.env });
  expect(stderr).toContain('The benchmarks are: round-trips,');
});

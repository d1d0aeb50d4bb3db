import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/** Vitest starts the largest files first. These are small but slow, and would run alone at the end. */
const SLOW = /\/(package|crash|orders|disk|model|firefox)\.test\.ts$/;
class SlowFirst extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).sort((a, b) => SLOW.test(b.moduleId) - SLOW.test(a.moduleId));
  }
}

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    exclude: ['test/container/**'],
    globalSetup: 'test/support/global-setup.ts',
    // Generous, because no test measures speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000, interval: 20 } },
    // One more than two cores can run, since much of the time is spent waiting.
    maxWorkers: 3,
    sequence: { sequencer: SlowFirst },
  },
});

import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/**
 * These tests are slow because they use browsers, crashes, timeouts, other kinds of server, whole installations, many
 * runs of the command, large transfers or model checking.
 */
const SLOW = [
  'test/api/{resend,stopping}.test.ts',
  'test/crash.test.ts',
  'test/package.test.ts',
  'test/cli/{arrival,end-to-end,files,named-reader,recipes,run,scripts,sheets,team,waiting-request}.test.ts',
  'test/client/{download,upload}.test.ts',
  'test/db/{database,disk,embedded,failover,location,restore,session}.test.ts',
  'test/events/webhook.test.ts',
  'test/explorer/**',
  'test/hosting/{check-outside,check-settings,outbound-proxy,proxies}.test.ts',
  'test/http/overload.test.ts',
  'test/keys/**',
  'test/secrets/{model,space}.test.ts',
  'test/server/{log,process}.test.ts',
  'test/files/{faults,stores}.test.ts',
  'test/team/runbooks.test.ts',
  'test/pages/browser/**',
];
const NEED_MORE = ['test/container/**', 'test/citus/**'];

/** By `--mode`. */
const SUITES = {
  test: { include: ['test/**/*.test.ts'], exclude: [...NEED_MORE, ...SLOW] },
  all: { include: ['test/**/*.test.ts'], exclude: NEED_MORE },
  citus: {
    include: ['test/{citus,api,explorer,team}/**/*.test.ts', 'test/crash.test.ts', 'test/events/digest.test.ts'],
    fileParallelism: false,
  },
};

/** Vitest starts the largest files first. These are small but slow, and would run alone at the end. */
const START_FIRST = /\/(package|crash|orders|disk|model|firefox|languages|embedded)\.test\.ts$/;
class SlowFirst extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).sort((a, b) => START_FIRST.test(b.moduleId) - START_FIRST.test(a.moduleId));
  }
}

export default defineConfig(({ mode }) => ({
  test: {
    globalSetup: 'test/support/global-setup.ts',
    setupFiles: 'test/support/each-file.ts',
    isolate: false,
    // Generous, because no test measures speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000, interval: 20 } },
    // Twice what two cores can run, since much of the time is spent waiting.
    maxWorkers: 4,
    sequence: { sequencer: SlowFirst },
    ...SUITES[mode],
  },
}));

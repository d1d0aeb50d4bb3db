import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/container/*.test.ts'],
    globalSetup: 'test/container/build-image.ts',
    setupFiles: 'test/support/each-file.ts',
    // An image may have to be pulled first.
    testTimeout: 300_000,
    hookTimeout: 300_000,
    expect: { poll: { timeout: 90_000, interval: 200 } },
    maxWorkers: 1,
  },
});

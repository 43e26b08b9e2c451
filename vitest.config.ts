import { defineConfig } from 'vitest/config';

// The limits only catch hangs: no test measures time.
const MINUTE = 60_000;

export default defineConfig({
  test: {
    globalSetup: 'test/support/global-setup.ts',
    // The default leaves one of two cores idle.
    maxWorkers: '100%',
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/integration/**'],
          testTimeout: 2 * MINUTE,
          hookTimeout: 2 * MINUTE,
        },
      },
      {
        test: {
          name: 'guests',
          include: ['test/integration/**/*.test.ts'],
          testTimeout: 10 * MINUTE,
          hookTimeout: 10 * MINUTE,
        },
      },
    ],
  },
});

import { defineConfig } from 'vitest/config';

// These reach the npm registry, so `npm test` leaves them to `npm run test:package`.
export default defineConfig({
  test: {
    include: ['test/package/*.test.ts'],
    expect: { requireAssertions: true },
    testTimeout: 600_000,
    hookTimeout: 900_000,
  },
});

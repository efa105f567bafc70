import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Worker threads load the TypeScript sources too, and inherit this loader.
    execArgv: ['--import', new URL('test/support/loader.js', import.meta.url).href],
    expect: { requireAssertions: true },
    // XState warns, wrongly, whenever one actor is started from another's action.
    onConsoleLog: (text) => !text.startsWith('Custom actions should not call'),
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});

import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Worker threads load the TypeScript sources too, and inherit this loader.
    execArgv: ['--import', new URL('test/support/loader.js', import.meta.url).href],
    expect: { requireAssertions: true },
    // XState warns, wrongly, whenever one actor is started from another's action.
    onConsoleLog: (text) => !text.startsWith('Custom actions should not call'),
    // Real peers race with a shared machine's load. The report marks each test that needed its second try.
    retry: process.env.CI ? 1 : 0,
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});

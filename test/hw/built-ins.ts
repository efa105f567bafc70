import { syncBuiltinESMExports } from 'node:module';
import { onTestFinished } from 'vitest';

/** Replaces a function of one of Node's modules until the test ends, also for those that import it by name. */
export function replaceBuiltIn(module, name: string, replacement) {
  const original = module[name];
  const use = (implementation) => {
    module[name] = implementation;
    syncBuiltinESMExports();
  };
  use(replacement);
  onTestFinished(() => use(original));
}

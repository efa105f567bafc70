import type { Store } from './store.js';

/** Keeps nothing: the database's own copy is the only one. */
export function memoryStore(): Store {
  let holder: object | undefined;
  return {
    location: 'memory',
    read: async () => undefined,
    commit: async () => true,
    watch() {},
    async lock() {
      if (holder) return undefined;
      const lock = {
        async release(): Promise<void> {
          if (holder === lock) holder = undefined;
        },
      };
      holder = lock;
      return lock;
    },
    async close() {},
  };
}

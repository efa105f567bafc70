import type { ConfigDatabase } from '../config/database.js';
import type { Registry } from './capi/registry.js';

/** Attaches the configured controllers. */
export async function attachConfigured(config: ConfigDatabase, registry: Registry): Promise<void> {
  const results = await Promise.allSettled(config.list('controllers').map((card) => registry.addCard(card)));
  for (const result of results) if (result.status === 'rejected') throw result.reason;
}

import { isMap } from '../../config/schema/values.js';
import type { Route } from '../../machines/forwarding/routes.js';
import { type Prefix, parsePrefix } from '../../wire/ip/address.js';

/** From the output of `ip -json route show table all`: the local table's routes, and the main one's on other devices. */
export function readOtherRoutes(json: string, everywhere: Prefix, ownDevice: string): Route[] {
  const listed: unknown = JSON.parse(json || '[]');
  if (!Array.isArray(listed)) throw new Error('ip gave no list of routes');
  return listed.filter(isMap).flatMap(({ dst, dev, table, metric = 0 }) => {
    const prefix = dst === 'default' ? everywhere : typeof dst === 'string' && parsePrefix(dst);
    // The main table goes unnamed.
    const isOther = table === 'local' || (table === undefined && dev !== ownDevice);
    return prefix && isOther && typeof metric === 'number' ? { prefix, metric } : [];
  });
}

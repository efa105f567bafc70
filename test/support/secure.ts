import { join } from 'node:path';
import { endsOf } from './ppp.js';
import { startRuntime } from './runtime.js';
import { scratchFolder } from './scratch.js';

export const SECURE = { inboundAuthentication: 'eap', dataEncryption: 'twofish256' };

/**
 * Two runtimes joined by a socket: the branch's target `office` dials in as the office's user `branch`.
 * Each side takes `product`, `peer` (what it configures for the other side) and `options`.
 */
export async function twoSites({ branch = {}, office = {} }) {
  const line = join(scratchFolder(), 'line');
  const start = async ({ options, product }, config) => {
    const runtime = await startRuntime({
      workers: 0,
      config: { ...config, product: { ...config.product, ...product } },
      ...options,
    });
    return Object.assign(runtime, { ends: endsOf(runtime) });
  };
  return {
    line,
    office: await start(office, {
      product: { ipAddress: '192.0.2.1' },
      controllers: [{ number: 1, driver: 'stream', listen: line }],
      ipPools: [{ name: 'dial-in', first: '192.0.2.10', last: '192.0.2.99' }],
      users: [{ name: 'branch', ...office.peer }],
    }),
    branch: await start(branch, {
      controllers: [{ number: 1, driver: 'stream', peer: branch.line ?? line }],
      targets: ['office', ...(branch.moreTargets ?? [])].map((name) => ({ name, ...branch.peer })),
    }),
  };
}

/** The settings of a side that has the key store `own`, and expects the site `other`. */
export const certified = (own, other, peer = {}) => ({
  product: { keyStore: own?.folder },
  peer: { ...SECURE, certificateSubject: other.subject, ...peer },
});

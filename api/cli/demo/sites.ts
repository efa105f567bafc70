import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import type { ConfigDocument } from '../../../config/schema.js';
import type { Runtime } from '../../runtime.js';
import { createRuntime } from '../../start.js';

/** The branch has a target named `office`. */
export interface Sites {
  readonly branch: Runtime;
  readonly office: Runtime;
  close(): Promise<unknown>;
}

const OFFICE = {
  product: { name: 'office', ipAddress: '192.0.2.1', primaryDns: '192.0.2.53' },
  ipPools: [{ name: 'dial-in', first: '192.0.2.10', last: '192.0.2.99' }],
} satisfies ConfigDocument;

/** One runtime plays both sites, each on a worker of its own, across the virtual switch. */
export async function plainSites(): Promise<Sites> {
  const password = randomBytes(12).toString('hex');
  const config: ConfigDocument = {
    ...OFFICE,
    controllers: [
      { number: 1, msn: '100', worker: 1 },
      { number: 2, msn: '200', worker: 2 },
    ],
    users: [{ name: 'branch', inboundAuthentication: 'chap', inboundPassword: password }],
    targets: [
      { name: 'office', isdnNumber: '200', controller: 1, outboundUsername: 'branch', outboundPassword: password },
    ],
  };
  const runtime = await createRuntime({ workers: 2, config });
  return { branch: runtime, office: runtime, close: () => runtime.close() };
}

/** A runtime has one crypt provider, and so one identity: here each site is a runtime, and a socket is the line. */
export async function secureSites(folder: string, officeWorkers = 1): Promise<Sites> {
  const { initTrustCentre, issueSite } = await import('../../../providers/pki/trust-centre.js');
  const centre = join(folder, 'centre');
  const line = join(folder, 'line');
  await initTrustCentre({ centre, name: 'Demo' });
  const issue = async (name: string): Promise<{ keyStore: string; subject: string }> => {
    const keyStore = join(folder, name);
    return { keyStore, subject: (await issueSite({ centre, name, folder: keyStore })).subject };
  };
  const [ours, theirs] = [await issue('branch'), await issue('office')];
  const secure = { inboundAuthentication: 'eap', dataEncryption: 'twofish256' } as const;
  const office = await createRuntime({
    workers: officeWorkers,
    config: {
      ...OFFICE,
      product: { ...OFFICE.product, keyStore: theirs.keyStore },
      controllers: [{ number: 1, driver: 'stream', listen: line }],
      users: [{ name: 'branch', certificateSubject: ours.subject, ...secure }],
    },
  });
  const branch = await createRuntime({
    workers: 1,
    config: {
      product: { name: 'branch', keyStore: ours.keyStore },
      controllers: [{ number: 1, driver: 'stream', peer: line }],
      targets: [{ name: 'office', certificateSubject: theirs.subject, ...secure }],
    },
  }).catch((error: unknown) => office.close().then(() => Promise.reject(error)));
  return { branch, office, close: () => Promise.all([branch.close(), office.close()]) };
}

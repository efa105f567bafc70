import { station } from '../../support/ipx.js';
import { freeUdpPort } from '../../support/scratch.js';
import { twoOffices } from '../router/sites.js';

export const [BRANCH_LAN, OFFICE_LAN] = [0xb1, 0x0f];

/** Two offices with a LAN each, and a station on it: `client` at the branch, `server` at the office. */
export async function ipxOffices({ both = {}, branch = {}, office = {}, isBridged = false } = {}) {
  const ports = { branch: await freeUdpPort(), office: await freeUdpPort() };
  const site = ({ lan, ...own }, port, network, far, target) => ({
    ...own,
    ipxLans: [{ name: 'lan', listen: port, network: isBridged ? 0 : network, ...lan }],
    ipxWanRoutes: own.ipxWanRoutes ?? (isBridged ? [] : [{ network: far, target }]),
  });
  const sites = await twoOffices({
    both: { ipx: true, ipxBridge: isBridged, shortHold: 20, ...both },
    branch: site(branch, ports.branch, BRANCH_LAN, OFFICE_LAN, 'office'),
    office: site(office, ports.office, OFFICE_LAN, BRANCH_LAN, 'branch'),
  });
  await sites.run(1000);
  const [client, server] = [await station(ports.branch), await station(ports.office)];
  return { ...sites, ports, client, server, calls: () => sites.branch.diallings() + sites.office.diallings() };
}

export const ipxOf = async (runtime) => (await runtime.status()).ipx;

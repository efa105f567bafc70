// What is told about a connection: in its status, and in the log.

import type { Network } from '../../../machines/ppp/contract.js';
import type { Log } from '../../../machines/stage.js';
import { formatAddress } from '../../../wire/ip/address.js';
import type { Connection } from '../connection.js';

export type Milestone = 'dialling' | 'waiting' | 'gave-up' | 'up' | 'suspended' | 'ended' | 'merged';

export function factsOf({
  local,
  remote,
  dns,
  encryption,
  compression,
  mtu,
  hasIpv6,
  ipx,
}: Network): Partial<Connection> {
  const [localAddress, remoteAddress] = [local, remote].map((ip) => (ip === undefined ? ip : formatAddress(ip)));
  const hasIpx = ipx !== undefined;
  return { localAddress, remoteAddress, dns: dns.map(formatAddress), encryption, compression, hasIpv6, hasIpx, mtu };
}

export function logMilestone(log: Log, milestone: Milestone, connection: Connection): void {
  const { id, peer, direction, controller, number, wokenBy, authentication, encryption, end, dropped } = connection;
  const line = { id, peer, direction, controller: controller || undefined };
  const why = { cause: end?.cause, why: end?.detail };
  const seconds = Math.round((Date.now() - connection.startedAt) / 1000);
  if (milestone === 'dialling') log('info', 'dialling', { id, peer, wokenBy });
  if (milestone === 'waiting') log('info', 'waiting to dial again', { id, peer, ...why });
  if (milestone === 'suspended') log('info', 'connection suspended', { id, peer, ...why });
  if (milestone === 'up') {
    log('info', 'connection up', { ...line, address: connection.remoteAddress, authentication, encryption });
  }
  if (milestone === 'ended') {
    log('info', 'connection ended', { ...line, number: number || undefined, seconds, ...why, ...dropped });
  }
}

import type { Tunnel } from '../../actors/ipsec/tunnels.js';

export const TUNNEL_HEADS = ['PEER', 'ROLE', 'STATE', 'HOST', 'USER', 'ADDRESS', 'POLICIES', 'IN', 'OUT', 'PROBLEM'];

export function tunnelRow(tunnel: Tunnel): (string | number)[] {
  const { peer, role, state, remoteHost = '-', user = '-', assignedAddress = '-', policies, problem = '' } = tunnel;
  return [
    peer,
    role,
    state,
    remoteHost,
    user,
    assignedAddress,
    policies.join(',') || '-',
    tunnel.bytesIn,
    tunnel.bytesOut,
    problem,
  ];
}

export function describeTunnel({ peer, user, state, policies, assignedAddress }: Tunnel): string {
  const subject = `the tunnel to ${user ?? peer}`;
  if (state !== 'up') return `${subject} has ended`;
  return `${subject} is up: ${policies.join(', ')}${assignedAddress ? `; ${assignedAddress} here` : ''}`;
}

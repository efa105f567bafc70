// A tunnel's packets never pass through Capitan, and neither IKEv1 nor Linux has selectors for "all ports but these".
// So NetBIOS is dropped by an nftables table of our own.
import { execFile } from 'node:child_process';
import { isIP } from 'node:net';
import { toolEnvironment } from '../../hw/host/tools.js';
import type { Clock } from '../../machines/stage.js';
import type { Peer, Plan, Policy } from './plan.js';

/** Milliseconds after which the table is written again, since a firewall that reloads flushes every table. */
const REFRESH = 30_000;
const NFT_LIMIT = 10_000;
/** Where the kernel-libipsec plugin, which does ESP in user space, has the packets in clear. */
const LIBIPSEC_INTERFACE = 'ipsec0';

export function filtersNetBios({ policies }: Plan): boolean {
  return [...policies.values()].some((policy) => !policy.dontFilterNetBios);
}

export class NetBiosFilter {
  private written: { rules: string; at: number } | undefined;

  constructor(
    private readonly table: string,
    private readonly clock: Clock,
  ) {}

  /** Replaces the table in one step. If no policy filters, there is none. */
  async apply(plans: readonly Plan[]): Promise<void> {
    const rules = plans.some(filtersNetBios) ? chainsOf(plans) : '';
    const { written } = this;
    if (rules === written?.rules && (!rules || this.clock.now() - written.at < REFRESH)) return;
    const table = `table inet ${this.table}`;
    await nft(`add ${table}\ndelete ${table}\n${rules && `${table} {${rules}\n}\n`}`).catch((error: unknown) => {
      // The first removal only clears up after a crash. Where nothing is filtered, nft need not even be there.
      if (rules || written?.rules) throw error;
    });
    this.written = { rules, at: this.clock.now() };
  }

  async remove(): Promise<void> {
    if (this.written) await this.apply([]);
  }
}

/** The chains lie outside any address translation, where packets have the addresses that the policies name. */
function chainsOf(plans: readonly Plan[]): string {
  const ends = plans.flatMap(({ peer, policies }) =>
    [...policies.values()]
      .filter((policy) => !policy.dontFilterNetBios)
      .map((policy) => ({ local: policy.localNetwork, remote: farEndOf(peer, policy) })),
  );
  return `
    chain arriving {
      type filter hook prerouting priority dstnat - 10
      meta ipsec exists goto from_tunnel
      iifname "${LIBIPSEC_INTERFACE}" goto from_tunnel
    }
    chain leaving {
      type filter hook postrouting priority srcnat + 10
      rt ipsec exists goto to_tunnel
      oifname "${LIBIPSEC_INTERFACE}" goto to_tunnel
    }
    chain from_tunnel {
      ${ends.map(({ local, remote }) => ruleFor(remote, local)).join('\n')}
    }
    chain to_tunnel {
      ${ends.map(({ local, remote }) => ruleFor(local, remote)).join('\n')}
    }
    chain netbios {
      th sport 137-139 counter drop
      th dport 137-139 counter drop
    }`;
}

/** An end that is not known beforehand matches any address. */
function ruleFor(source: string | undefined, destination: string | undefined): string {
  const match = (field: string, network: string | undefined): string =>
    network ? `${isIpv6(network) ? 'ip6' : 'ip'} ${field} ${network} ` : '';
  return `${match('saddr', source)}${match('daddr', destination)}meta l4proto { tcp, udp } goto netbios`;
}

/** The addresses at the far end of a policy's tunnel, as far as the configuration tells them. */
function farEndOf({ addressPool, host = '' }: Peer, { localNetwork, remoteNetwork }: Policy): string | undefined {
  const far = remoteNetwork ?? addressPool ?? (isIP(host) ? host : undefined);
  return far && localNetwork && isIpv6(far) !== isIpv6(localNetwork) ? undefined : far;
}

function isIpv6(network: string): boolean {
  return network.includes(':');
}

function nft(script: string): Promise<void> {
  const env = toolEnvironment();
  return new Promise((resolve, reject) => {
    const child = execFile('nft', ['-f', '-'], { env, timeout: NFT_LIMIT }, (error, _, complaint) => {
      if (!error) return resolve();
      const cause = error.code === 'ENOENT' ? 'install nftables' : complaint.split('\n')[0] || error.message;
      reject(new Error(`NetBIOS cannot be filtered (${cause}); dontFilterNetBios does without`));
    });
    child.stdin?.on('error', () => {}).end(script);
  });
}

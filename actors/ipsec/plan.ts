// The configuration in strongSwan's terms. swanctl.conf(5) describes the settings.
import { createHash } from 'node:crypto';
import type { ConfigView } from '../../config/reader.js';
import type { ConfigObject } from '../../config/schema.js';
import type { Tree } from '../../wire/vici.js';

/** Their names fit one VICI packet, and their requests its queue. */
const MAX_PEERS = 4096;

export type Peer = ConfigObject<'ipsecPeers'>;
export type Policy = ConfigObject<'ipsecPolicies'>;

export interface Plan {
  readonly peer: Peer;
  /** By the names of their child SAs. */
  readonly policies: ReadonlyMap<string, Policy>;
  /** The connection's name. It changes with the settings, so what bears an old one is stale, even after a crash. */
  readonly name: string;
  /** Whose key it is. Without one, strongSwan would accept the key from every peer. */
  readonly remoteId: string;
  readonly pool: { readonly name: string; readonly settings: Tree } | undefined;
  /** What keeps it from being loaded. */
  readonly problem: string | undefined;
}

export function digestOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 8);
}

/** Every name in strongSwan begins with `prefix`. */
export function planAll(config: ConfigView, prefix: string): Plan[] {
  const { product } = config;
  const byPeer = new Map<string, Map<string, Policy>>();
  for (const policy of config.list('ipsecPolicies')) {
    byPeer.set(policy.peer, (byPeer.get(policy.peer) ?? new Map<string, Policy>()).set(`policy-${policy.id}`, policy));
  }
  return config.list('ipsecPeers').map((peer, index) => {
    const { addressPool, remoteId = peer.host ?? '' } = peer;
    const dns = [product.primaryDns, product.secondaryDns].flatMap((server) => server ?? []);
    const pool = addressPool
      ? { name: prefix + digestOf(addressPool), settings: { addrs: addressPool, dns } }
      : undefined;
    const parts = { peer, policies: byPeer.get(peer.name) ?? new Map<string, Policy>(), remoteId, pool };
    const name = `${prefix}${peer.id}-${digestOf([peer.role, connectionOf(parts)])}`;
    const problem = index < MAX_PEERS ? problemOf(parts, product) : `at most ${MAX_PEERS} IPsec peers are loaded`;
    return { ...parts, name, problem };
  });
}

type Parts = Omit<Plan, 'name' | 'problem'>;

function problemOf({ peer, policies, remoteId }: Parts, product: ConfigObject<'product'>): string | undefined {
  if (policies.size === 0) return 'it has no policy in ipsecPolicies';
  if (!remoteId) return 'it needs a remoteId or a host, to say whose key it is';
  return checksLogins(peer) && !product.xauthSecret ? "an XAuth gateway needs the product's xauthSecret" : undefined;
}

export function checksLogins({ xauth, role }: Peer): boolean {
  return xauth && role === 'gateway';
}

export function logsIn({ xauth, role }: Peer): boolean {
  return xauth && role === 'client';
}

/** In hex, so that strongSwan reads no address, pattern or distinguished name into it. */
export function xauthIdentity(username: string): string {
  return `keyid:#${Buffer.from(username).toString('hex')}`;
}

/** `username` is the one with which a client logs in. */
export function connectionOf({ peer, policies, remoteId, pool }: Parts, username?: string): Tree {
  const login = { auth: 'xauth', xauth_id: username && xauthIdentity(username) };
  return {
    version: peer.ikeVersion,
    aggressive: peer.aggressiveMode,
    remote_addrs: listOf(peer.host),
    proposals: listOf(peer.ikeProposals),
    vips: peer.requestAddress ? ['0.0.0.0'] : undefined,
    pools: pool && [pool.name],
    dpd_delay: peer.echoInterval,
    'local-1': { auth: 'psk', id: peer.localId },
    'local-2': logsIn(peer) ? login : undefined,
    'remote-1': { auth: 'psk', id: remoteId },
    'remote-2': checksLogins(peer) ? { auth: 'xauth-radius' } : undefined,
    children: Object.fromEntries([...policies].map(([name, policy]) => [name, childOf(policy)])),
  };
}

function childOf({ localNetwork, remoteNetwork, espProposals, rekeyMinutes }: Policy): Tree {
  return {
    local_ts: listOf(localNetwork),
    remote_ts: listOf(remoteNetwork),
    esp_proposals: listOf(espProposals),
    rekey_time: rekeyMinutes * 60,
  };
}

function listOf(text: string | undefined): string[] | undefined {
  return text?.split(',').map((item) => item.trim());
}

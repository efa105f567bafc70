// The options of the IP Control Protocol: addresses (RFC 1332 section 3.3) and name servers (RFC 1877).

import { EMPTY, u32be } from '../../../wire/bytes.js';
import { field } from '../../../wire/ppp/control.js';
import type { AddressPlan, LinkEnd, Network } from '../contract.js';
import type { Agreed, Judgement, OptionRule } from '../options.js';

const ADDRESS = 3;
const NAME_SERVERS = [
  { type: 129, name: 'Primary-DNS-Address' },
  { type: 131, name: 'Secondary-DNS-Address' },
] as const;
/** Asks the peer to suggest an address. */
const UNKNOWN = 0;

/** Not 0/8, loopback, multicast or broadcast. */
function isHostAddress(address: number): boolean {
  const first = address >>> 24;
  return first !== 0 && first !== 127 && first < 224;
}

function insistOn(address: number, value: Uint8Array): Judgement {
  return u32be(value, 0) === address ? 'ack' : field(4, address);
}

function nameServerRule({ type, name }: (typeof NAME_SERVERS)[number], ask: boolean, offer?: number): OptionRule {
  let wanted = UNKNOWN;
  return {
    type,
    name,
    length: 4,
    request: () => (ask ? field(4, wanted) : undefined),
    suggested: (value) => {
      wanted = u32be(value, 0);
    },
    judge: (value) => (offer === undefined ? 'reject' : insistOn(offer, value)),
  };
}

export class IpcpOptions {
  readonly rules: readonly OptionRule[];
  private local: number;

  constructor(
    private readonly plan: AddressPlan,
    private readonly assumeAddress: boolean,
  ) {
    this.local = plan.local ?? UNKNOWN;
    this.rules = [
      this.addressRule(),
      ...NAME_SERVERS.map((server, index) => nameServerRule(server, plan.askDns, plan.dns[index])),
    ];
  }

  /** What an opened negotiation has come to, or why that is of no use. */
  outcome(ours: Agreed, theirs: Agreed): Pick<Network, 'local' | 'remote' | 'dns'> | LinkEnd {
    const { local } = this;
    const stated = theirs.get(ADDRESS);
    const assumed = this.assumeAddress ? this.plan.remote : undefined;
    const remote = stated ? u32be(stated, 0) : assumed;
    if (local === UNKNOWN) return { cause: 'no-address', detail: 'the peer gave us no IP address' };
    if (remote === undefined) return { cause: 'no-address', detail: 'the peer did not agree on its IP address' };
    if (remote === local) return { cause: 'no-address', detail: 'both ends have the same IP address' };
    const servers = NAME_SERVERS.map(({ type }) => u32be(ours.get(type) ?? EMPTY, 0));
    return { local, remote, dns: [...new Set(servers)].filter(isHostAddress) };
  }

  private addressRule(): OptionRule {
    const { local, localFixed, remote } = this.plan;
    return {
      type: ADDRESS,
      name: 'IP-Address',
      length: 4,
      request: () => field(4, this.local),
      suggested: (value) => {
        const address = u32be(value, 0);
        if ((!localFixed || local === undefined) && isHostAddress(address)) this.local = address;
      },
      judge: (value) => {
        if (remote !== undefined) return insistOn(remote, value);
        return isHostAddress(u32be(value, 0)) ? 'ack' : 'reject';
      },
      // A peer whose address we may assume is told it only once: some give up when they are told again.
      prompt: (naksSent) =>
        remote === undefined || (this.assumeAddress && naksSent > 0) ? undefined : field(4, remote),
    };
  }
}

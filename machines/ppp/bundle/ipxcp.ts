// The options of the IPX Control Protocol (RFC 1552 section 3). Header compression is rejected.

import { EMPTY, u16be, u32be } from '../../../wire/bytes.js';
import { BROADCAST, readNode, writeNode } from '../../../wire/ipx/packet.js';
import { field } from '../../../wire/ppp/control.js';
import type { IpxLink, IpxPlan } from '../contract.js';
import type { Agreed, OptionRule } from '../options.js';

const Type = { NETWORK: 1, NODE: 2, ROUTING: 4, ROUTER_NAME: 5, COMPLETE: 6 } as const;
const Routing = { NONE: 0, RIP_AND_SAP: 2 } as const;

/** Section 2.1. */
export const MIN_IPX_MTU = 576;

function nodeField(node: number): Uint8Array {
  const value = new Uint8Array(6);
  writeNode(value, 0, node);
  return value;
}

function isStation(node: number): boolean {
  return node !== 0 && node !== BROADCAST;
}

export class IpxcpOptions {
  readonly rules: readonly OptionRule[];
  private network: number;
  private local: number;

  constructor(private readonly plan: IpxPlan) {
    this.network = plan.network;
    this.local = plan.local;
    this.rules = [
      this.networkRule(),
      this.nodeRule(),
      {
        type: Type.ROUTING,
        name: 'IPX-Routing-Protocol',
        request: () => undefined,
        judge: (value) => (Object.values<number>(Routing).includes(u16be(value, 0)) ? 'ack' : 'reject'),
      },
      { type: Type.ROUTER_NAME, name: 'IPX-Router-Name', request: () => undefined, judge: () => 'ack' },
      { type: Type.COMPLETE, name: 'IPX-Configuration-Complete', length: 0, request: () => EMPTY, judge: () => 'ack' },
    ];
  }

  outcome(theirs: Agreed): IpxLink {
    const [node, routing] = [theirs.get(Type.NODE), theirs.get(Type.ROUTING)];
    return {
      network: this.network,
      local: this.local,
      remote: node ? readNode(node, 0) : this.plan.remote,
      wantsRouting: !routing || u16be(routing, 0) !== Routing.NONE,
    };
  }

  /** The higher number wins (section 3.1), except that nobody may renumber the network of those who dial in. */
  private networkRule(): OptionRule {
    const consider = (value: Uint8Array): void => {
      if (this.plan.network === 0) this.network = Math.max(this.network, u32be(value, 0));
    };
    return {
      type: Type.NETWORK,
      name: 'IPX-Network-Number',
      length: 4,
      request: () => field(4, this.network),
      suggested: consider,
      judge: (value) => {
        consider(value);
        return u32be(value, 0) === this.network ? 'ack' : field(4, this.network);
      },
    };
  }

  private nodeRule(): OptionRule {
    const { network, remote } = this.plan;
    const assigns = network !== 0;
    return {
      type: Type.NODE,
      name: 'IPX-Node-Number',
      length: 6,
      request: () => nodeField(this.local),
      suggested: (value) => {
        if (!assigns && isStation(readNode(value, 0))) this.local = readNode(value, 0);
      },
      judge: (value) => {
        const node = readNode(value, 0);
        return node === remote || (!assigns && isStation(node) && node !== this.local) ? 'ack' : nodeField(remote);
      },
      prompt: (naksSent) => (assigns && naksSent === 0 ? nodeField(remote) : undefined),
    };
  }
}

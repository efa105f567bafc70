// The network-layer phase (RFC 1661 section 3.6): IPCP, and the path for IP packets that it opens and shuts.

import { concat } from '../../wire/bytes.js';
import { parsePacket } from '../../wire/ppp/control.js';
import { type Frame, Protocol } from '../../wire/ppp/frame.js';
import { errorText } from '../stage.js';
import type { AddressPlan, Identity, LinkHost, Peer } from './contract.js';
import { ControlProtocol } from './control.js';
import { IpcpOptions } from './ipcp.js';
import type { Port, UpperLayer } from './port.js';

/** It knows only a `Port`, so it does not care how many lines are below it. */
export class NetworkLayer implements UpperLayer {
  /** Set while the layer below is up. */
  private identity: Identity | undefined;
  private hasAskedForPlan = false;
  private ipcp: ControlProtocol | undefined;
  /** The peer may be ready before we are. Keeping its latest IPCP packet saves it a Restart time. */
  private early: Uint8Array | undefined;
  private isUp = false;

  constructor(
    private readonly port: Port,
    private readonly host: Pick<LinkHost, 'planAddresses' | 'up' | 'down' | 'packet'>,
  ) {}

  lowerUp(identity: Identity): void {
    this.identity = identity;
    this.startIpcp(identity.peer).catch((error: unknown) => this.port.crash(error));
  }

  lowerDown(): void {
    const wasUp = this.identity !== undefined;
    this.identity = undefined;
    this.early = undefined;
    if (wasUp) this.ipcp?.down();
    this.shut();
  }

  receive({ protocol, information }: Frame): boolean {
    if (protocol === Protocol.ip) {
      if (this.isUp) this.host.packet(information);
      return true;
    }
    if (protocol === Protocol.ipcp) this.receiveIpcp(information);
    return protocol === Protocol.ipcp;
  }

  sendPacket(packet: Uint8Array): boolean {
    if (!this.isUp || packet.length > this.port.mtu()) return false;
    this.port.sendData(Protocol.ip, packet);
    return true;
  }

  protocolRejected(protocol: number): void {
    if (this.identity && (protocol === Protocol.ip || protocol === Protocol.ipcp)) this.ipcp?.rejected();
  }

  private async startIpcp(peer: Peer): Promise<void> {
    if (!this.hasAskedForPlan) {
      this.hasAskedForPlan = true;
      const plan = await this.host.planAddresses(peer).catch((error: unknown) => {
        this.port.fail('no-address', errorText(error));
      });
      if (plan) this.openIpcp(peer, plan);
    }
    if (!this.identity || !this.ipcp) return;
    this.ipcp.up();
    const { early } = this;
    this.early = undefined;
    if (early) this.receiveIpcp(early);
  }

  private receiveIpcp(information: Uint8Array): void {
    const packet = parsePacket(information);
    if (!packet) return;
    if (this.identity && this.ipcp) this.ipcp.receive(packet);
    else this.early = concat(information);
  }

  private openIpcp(peer: Peer, plan: AddressPlan): void {
    const options = new IpcpOptions(plan, peer.assumeAddress);
    this.ipcp = new ControlProtocol(this.port, {
      name: 'IPCP',
      protocol: Protocol.ipcp,
      options: options.rules,
      up: (ours, theirs) => {
        const outcome = options.outcome(ours, theirs);
        if ('cause' in outcome) return this.port.fail(outcome.cause, outcome.detail);
        if (!this.identity) return;
        this.isUp = true;
        this.host.up({ ...this.identity, ...outcome, mtu: this.port.mtu() });
      },
      down: () => this.shut(),
      // IP is all that the link carries, so it is of no use without.
      failed: ({ cause, detail }) => this.port.fail(cause, detail),
    });
    this.ipcp.open();
  }

  private shut(): void {
    if (!this.isUp) return;
    this.isUp = false;
    this.host.down();
  }
}

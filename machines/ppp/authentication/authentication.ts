// Both directions of authentication, for as long as LCP stays open (RFC 1661 section 3.5).

import { type Aside, type AuthProtocol, parseAside, parseAuth } from '../../../wire/ppp/authentication.js';
import type { ControlPacket } from '../../../wire/ppp/control.js';
import type { AuthMethod, Identity, Peer } from '../contract.js';
import type { Certified } from '../secure/cep.js';
import { Inbound, type Surroundings } from './inbound.js';
import { Outbound } from './outbound.js';
import { type Methods, protocolOf } from './policy.js';

function speaks(side: Inbound | Outbound | undefined, protocol: AuthProtocol): boolean {
  return side !== undefined && side.method !== 'disabled' && protocolOf(side.method) === protocol;
}

export class Authentication {
  private readonly inbound: Inbound;
  private readonly outbound: Outbound | undefined;
  private certified: Certified | undefined;
  private proven: Peer | undefined;
  private isAccepted: boolean;
  private isComplete = false;

  /** `earlier` is the peer from before LCP renegotiated. `onComplete` is called once, when both sides are content. */
  constructor(
    private readonly around: Surroundings,
    { inbound, outbound }: Methods,
    earlier: Peer | undefined,
    private readonly onComplete: (identity: Identity) => void,
  ) {
    this.inbound = new Inbound(around, inbound, earlier, (peer) => this.peerProven(peer));
    this.isAccepted = outbound === 'disabled';
    if (outbound !== 'disabled')
      this.outbound = new Outbound(around, outbound, (method, name) => this.accepted(method, name));
  }

  /** The peer, once it has proved itself. */
  get peer(): Peer | undefined {
    return this.proven;
  }

  start(certified: Certified | undefined): void {
    const { settings } = this.around;
    this.certified = certified;
    this.inbound.start(certified);
    // A caller knows whom it has dialled. An answerer gives nothing away until the caller has proved itself.
    if (settings.role === 'caller') this.outbound?.release(settings.peer, certified);
  }

  rechallenge(): void {
    this.inbound.rechallenge();
  }

  end(): void {
    this.inbound.end();
    this.outbound?.end();
  }

  receive(protocol: AuthProtocol, packet: ControlPacket): void {
    const aside = protocol === 'eap' ? parseAside(packet) : undefined;
    if (aside) this.receiveAside(aside);
    const message = parseAuth(protocol, packet);
    if (message?.kind === 'proof') {
      if (speaks(this.inbound, protocol)) this.inbound.receive(message);
    } else if (message && this.outbound && speaks(this.outbound, protocol)) {
      if ('text' in message) this.outbound.receiveVerdict(message);
      else if (!this.inbound.isOurChallenge(message.value)) this.outbound.receiveChallenge(message);
      // With one secret for both directions, our answer would be the very proof that the peer owes us.
      else this.around.port.fail('authentication-failed', 'the peer sent our own challenge back');
    }
  }

  protocolRejected(protocol: AuthProtocol): void {
    const detail = `the peer agreed to ${protocol.toUpperCase()}, and then rejected it`;
    if (speaks(this.inbound, protocol)) this.around.port.fail('authentication-failed', detail);
    else if (speaks(this.outbound, protocol)) this.around.port.fail('authentication-refused', detail);
  }

  /** Under certificates each end knows who the other is, and what it can do. */
  private receiveAside(aside: Aside): void {
    const side = aside.kind === 'response' ? this.inbound : this.outbound;
    if (side?.method === 'eapMd5') side.receiveAside(aside);
  }

  private peerProven(peer: Peer): void {
    const method = this.inbound.proofMethod;
    const name = (method === 'eap' ? peer.subject : undefined) ?? peer.inboundName;
    this.proven = peer;
    if (method !== 'disabled') this.around.host.progress({ step: 'authenticated', method, name });
    this.outbound?.release(peer, this.certified);
    this.completeIfContent();
  }

  private accepted(method: AuthMethod, name: string): void {
    this.isAccepted = true;
    this.around.host.progress({ step: 'accepted', method, name });
    this.completeIfContent();
  }

  private completeIfContent(): void {
    if (this.isComplete || !this.proven || !this.isAccepted) return;
    this.isComplete = true;
    this.onComplete({ peer: this.proven, authentication: this.inbound.proofMethod });
  }
}

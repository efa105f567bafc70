// One PPP link: joins the phases, LCP, CEP, authentication and its place in a bundle, and sorts the frames among them.

import { concat } from '../../wire/bytes.js';
import { errorText } from '../../wire/error-text.js';
import { AUTH_PROTOCOLS, type AuthProtocol } from '../../wire/ppp/authentication.js';
import { type ControlPacket, encodeControlFrame, PACKET_HEADER, parsePacket } from '../../wire/ppp/control.js';
import { encodeFrame, type Frame, isControl, Protocol, parseFrame, UNCOMPRESSED } from '../../wire/ppp/frame.js';
import { type Stage } from '../stage.js';
import { Authentication } from './authentication/authentication.js';
import { Attachment } from './bundle/attachment.js';
import type { LinkTerms, Member } from './bundle/membership.js';
import type { Identity, KeySize, LinkEnd, LinkSettings, Peer } from './contract.js';
import type { LinkHost } from './host.js';
import { type Agreement, Lcp } from './lcp.js';
import { LINE_LOST, type PhaseDuties, phases } from './phases.js';
import { Cast, identifiers, type Port, type Send } from './port.js';
import { Cep, type Certified } from './secure/cep.js';
import { modeToOffer, shortfall } from './secure/offer.js';

const DEFAULT_RESTART_TIMER = 3000;
const LOCAL_REQUEST: LinkEnd = { cause: 'local-request', detail: 'closed at this end' };

function authProtocolOf(protocol: number): AuthProtocol | undefined {
  return AUTH_PROTOCOLS.find((name) => Protocol[name] === protocol);
}

/** What exists for as long as LCP stays open. */
interface Established {
  readonly agreement: Agreement;
  readonly cep: Cep | undefined;
  readonly authentication: Authentication;
  readonly attachment: Attachment;
  certified?: Certified;
}

/** Used once: after `ended`, every method does nothing. The host may call any method from inside any callback. */
export class PppLink {
  private readonly settings: LinkSettings;
  private readonly port: Port;
  private readonly lcp: Lcp;
  private raise: Send<typeof phases> | undefined;
  private established: Established | undefined;
  private peer: Peer | undefined;
  /** A link that has been encrypted never again settles for less. */
  private attained: KeySize | undefined;
  private hasEnded = false;
  private missedEchoes = 0;
  /** Calls of `transmit` under way, and frames put off because of them. */
  private busy = 0;

  constructor(
    private readonly stage: Stage,
    private readonly address: string,
    settings: LinkSettings,
    private readonly host: LinkHost,
  ) {
    this.settings = host.crypt ? settings : { ...settings, crypt: undefined };
    this.port = {
      cast: new Cast(stage, address, (error) => this.finish({ cause: 'crashed', detail: errorText(error) })),
      restartTimer: settings.restartTimer ?? DEFAULT_RESTART_TIMER,
      mtu: () => this.lcp.mtu,
      nextId: identifiers(),
      sendControl: (protocol, packet) => this.sendControl(protocol, packet),
      sendData: (protocol, packet) =>
        this.transmit(encodeFrame(protocol, packet, isControl(protocol) ? UNCOMPRESSED : this.lcp.compression)),
      fail: (cause, detail) => this.close({ cause, detail }),
    };
    this.lcp = new Lcp(this.port, this.settings, {
      up: (agreement) => this.raise?.({ type: 'lcp.up', agreement }),
      vendorPacket: (packet) => this.established?.cep?.receive(packet),
      down: () => this.raise?.({ type: 'lcp.down' }),
      failed: (end) => this.close(end),
      finished: () => this.raise?.({ type: 'lcp.finished' }),
      protocolRejected: (protocol) => {
        const method = authProtocolOf(protocol);
        if (method) this.established?.authentication.protocolRejected(method);
        else this.established?.attachment.protocolRejected(protocol);
      },
    });
  }

  open(): void {
    if (this.raise) return;
    this.raise = this.port.cast.start('phases', phases, {
      duties: this.duties(),
      restartTimer: this.port.restartTimer,
    });
    this.raise({ type: 'open' });
  }

  /** The frame is not kept. One that comes before `open` is dropped. */
  receive(frame: Uint8Array): void {
    if (this.busy === 0) return this.dispatch(frame);
    // A line that answers from inside `transmit` would find a machine halfway through a transition.
    const copy = concat(frame);
    this.busy++;
    queueMicrotask(() => {
      this.busy--;
      this.dispatch(copy);
    });
  }

  /** The line's queue has become shorter. */
  sent(): void {
    this.established?.attachment.sent();
  }

  /** Sends a Terminate-Request with the cause, and ends when that is answered or has timed out. The first cause stands. */
  close(end: LinkEnd = LOCAL_REQUEST): void {
    if (this.raise) this.raise({ type: 'close', end });
    else this.finish(end);
  }

  /** Ends at once. A link that was closing already keeps its cause. */
  lineLost(): void {
    if (this.raise) this.raise({ type: 'lineLost' });
    else this.finish(LINE_LOST);
  }

  /** Has a peer that proved itself by CHAP or EAP do so again. Failure closes the link. */
  rechallenge(): void {
    this.established?.authentication.rechallenge();
  }

  private establish(agreement: Agreement): Established {
    const { port, settings, host } = this;
    const onCertified = (certified: Certified): void => {
      established.certified = certified;
      host.progress({ step: 'certificates-exchanged', subject: certified.subject });
      this.raise?.({ type: 'certified' });
    };
    const crypt = agreement.crypt === 'certificates' ? host.crypt : undefined;
    const established: Established = {
      agreement,
      attachment: new Attachment(),
      cep: crypt && new Cep(port, settings, crypt, agreement, onCertified),
      authentication: new Authentication({ port, settings, host }, agreement, this.peer, (identity) =>
        this.raise?.({ type: 'authenticated', identity }),
      ),
    };
    return established;
  }

  private termsOf({ agreement, certified }: Established, identity: Identity): LinkTerms {
    const { settings } = this;
    const { mru, callerMagic, multilink, crypt, inbound } = agreement;
    const { transcript } = certified ?? agreement;
    return {
      identity,
      mru,
      mtu: this.lcp.mtu,
      restartTimer: this.port.restartTimer,
      callerMagic,
      multilink,
      offersSecurity: modeToOffer(settings) !== undefined,
      security: crypt && { role: settings.role, subject: certified?.subject, transcript },
      usedEap: inbound === 'eap',
    };
  }

  private join(established: Established, identity: Identity): void {
    const { port, host, lcp } = this;
    const terms = this.termsOf(established, identity);
    const isCurrent = (): boolean => this.established === established;
    const member: Member = {
      terms,
      get queued() {
        return host.queued();
      },
      send: (protocol, information) => isCurrent() && port.sendData(protocol, information),
      rejectProtocol: (protocol, information) => isCurrent() && lcp.rejectProtocol(protocol, information),
      progress: (step) => host.progress(step),
      up: (encryption) => {
        this.attained = encryption ?? this.attained;
        this.raise?.({ type: 'network.up' });
      },
      down: () => this.raise?.({ type: 'network.down' }),
      close: (end) => this.close(end),
    };
    established.attachment.join(member, host.join(terms)).catch((error: unknown) => this.crash(error));
  }

  /** Closes the link if it cannot give this peer the security that is configured. */
  private admits(peer: Peer): boolean {
    const end = shortfall(this.settings, peer, this.established?.agreement.crypt);
    if (end) this.port.fail(end.cause, end.detail);
    return !end;
  }

  private dispatch(bytes: Uint8Array): void {
    const frame = parseFrame(bytes);
    if (!frame || this.hasEnded || !this.raise) return;
    this.missedEchoes = 0;
    try {
      this.sort(frame);
    } catch (error) {
      this.crash(error);
    }
  }

  /** Sections 3.4 to 3.7: what a phase does not expect is silently discarded. */
  private sort(frame: Frame): void {
    const { protocol, information } = frame;
    const method = authProtocolOf(protocol);
    if (protocol === Protocol.lcp || method) {
      const packet = parsePacket(information);
      if (!packet) this.port.cast.debug('malformed packet discarded', { protocol });
      else if (method) this.established?.authentication.receive(method, packet);
      else this.lcp.control.receive(packet);
    } else this.established?.attachment.receive(frame, this.established.authentication.peer !== undefined);
  }

  private sendControl(protocol: number, packet: ControlPacket): void {
    if (PACKET_HEADER + packet.data.length <= this.lcp.mtu) this.transmit(encodeControlFrame(protocol, packet));
    else this.port.cast.debug("packet above the peer's MRU not sent", { protocol, code: packet.code });
  }

  private transmit(frame: Uint8Array): void {
    if (this.hasEnded) return;
    this.busy++;
    try {
      this.host.transmit(frame);
    } catch (error) {
      this.crash(error);
    }
    this.busy--;
  }

  private duties(): PhaseDuties {
    const { port, settings, host, lcp } = this;
    return {
      openLcp: () => {
        lcp.control.open();
        lcp.control.up();
      },
      // The peer learns the cause, but never the detail.
      closeLcp: ({ cause }) => lcp.control.close(cause),
      prepareUpperLayers: (agreement) => {
        host.progress({ step: 'lcp-open' });
        this.established = this.establish(agreement);
      },
      exchangeCertificates: () => this.established?.cep?.start(),
      startAuthentication: () => {
        // A caller finds out before it has given a password away.
        if (settings.role === 'caller' && !this.admits(settings.peer)) return;
        this.established?.authentication.start(this.established.certified);
      },
      startNetwork: (identity) => {
        const { established, attained } = this;
        const isRaised = attained && attained > (identity.peer.encryption ?? 0);
        const peer = isRaised ? { ...identity.peer, encryption: attained } : identity.peer;
        if (established && this.admits(peer)) this.join(established, { ...identity, peer });
      },
      stopUpperLayers: () => this.stopUpperLayers(),
      sendEcho: () => {
        if (lcp.sendEcho()) this.missedEchoes++;
      },
      missedEchoes: () => this.missedEchoes,
      finish: (end) => this.finish(end),
      unexpected: (event) => port.cast.unexpected('phases', event),
    };
  }

  private stopUpperLayers(): void {
    const { cep, authentication, attachment } = this.established ?? {};
    this.established = undefined;
    this.peer ??= authentication?.peer;
    cep?.end();
    authentication?.end();
    attachment?.leave();
  }

  /** For what throws outside an actor. The stage reports what throws inside one. */
  private crash(error: unknown): void {
    this.stage.log('error', 'PPP link crashed', { link: this.address, error: errorText(error) });
    this.finish({ cause: 'crashed', detail: errorText(error) });
  }

  private finish(end: LinkEnd): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    const attempt = (step: () => void): void => {
      try {
        step();
      } catch (error) {
        this.crash(error);
      }
    };
    this.port.cast.dismiss(() => {
      // A crash of the phase machine skips its exit actions.
      attempt(() => this.stopUpperLayers());
      attempt(() => this.host.ended(end));
    });
  }
}

// One PPP link: joins the phases, LCP, CEP, authentication and the layers above, and sorts the frames among them.

import { concat } from '../../wire/bytes.js';
import { type ControlPacket, encodeControlFrame, PACKET_HEADER, parsePacket } from '../../wire/ppp/control.js';
import { encodeFrame, type Frame, Protocol, parseFrame } from '../../wire/ppp/frame.js';
import { errorText, type Stage } from '../stage.js';
import { Authentication } from './authentication/authentication.js';
import { STRONGEST_FIRST } from './authentication/policy.js';
import type { AuthMethod, DropCounts, LinkEnd, LinkHost, LinkSettings, Peer } from './contract.js';
import { type Agreement, Lcp } from './lcp.js';
import { NetworkLayer } from './network.js';
import { LINE_LOST, type PhaseDuties, phases } from './phases.js';
import { Cast, type Port, type Send, type UpperLayer } from './port.js';
import { Cep, type Certified } from './secure/cep.js';
import { EncryptionLayer } from './secure/encryption.js';
import { modeToOffer, shortfall } from './secure/offer.js';

const DEFAULT_RESTART_TIMER = 3000;
const LOCAL_REQUEST: LinkEnd = { cause: 'local-request', detail: 'closed at this end' };

function authMethodOf(protocol: number): AuthMethod | undefined {
  return STRONGEST_FIRST.find((method) => Protocol[method] === protocol);
}

/** What exists for as long as LCP stays open. */
interface Established {
  readonly agreement: Agreement;
  readonly cep: Cep | undefined;
  readonly authentication: Authentication;
  certified?: Certified;
}

/** Used once: after `ended`, every method does nothing. The host may call any method from inside any callback. */
export class PppLink {
  private readonly settings: LinkSettings;
  private readonly port: Port;
  private readonly lcp: Lcp;
  private readonly network: NetworkLayer;
  /** Only on a link that offers secure PPP. */
  private readonly encryption: EncryptionLayer | undefined;
  /** The lower of those two. */
  private readonly above: UpperLayer;
  private raise: Send<typeof phases> | undefined;
  private established: Established | undefined;
  private peer: Peer | undefined;
  private isInNetworkPhase = false;
  private hasEnded = false;
  private lastId = 0;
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
      nextId: () => (this.lastId = (this.lastId + 1) & 0xff),
      sendControl: (protocol, packet) => this.sendControl(protocol, packet),
      sendData: (protocol, packet) => this.transmit(encodeFrame(protocol, packet, this.lcp.compression)),
      fail: (cause, detail) => this.raise?.({ type: 'close', end: { cause, detail } }),
      crash: (error) => this.crash(error),
    };
    this.lcp = new Lcp(this.port, this.settings, {
      up: (agreement) => this.raise?.({ type: 'lcp.up', agreement }),
      vendorPacket: (packet) => this.established?.cep?.receive(packet),
      down: () => this.raise?.({ type: 'lcp.down' }),
      finished: () => this.raise?.({ type: 'lcp.finished' }),
      protocolRejected: (protocol) => {
        const method = authMethodOf(protocol);
        if (method) this.established?.authentication.protocolRejected(method);
        else this.above.protocolRejected(protocol);
      },
    });
    this.encryption = this.createEncryption();
    this.network = new NetworkLayer(this.encryption?.port ?? this.port, {
      planAddresses: (peer) => host.planAddresses(peer),
      packet: (packet) => host.packet(packet),
      up: (network) => {
        this.raise?.({ type: 'network.up' });
        host.up(network);
      },
      down: () => {
        this.raise?.({ type: 'network.down' });
        host.down();
      },
    });
    this.above = this.encryption ?? this.network;
  }

  get dropped(): DropCounts {
    return { altered: 0, replayed: 0, cleartext: 0, ...this.encryption?.dropped };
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

  /** False if IP is not up, or the packet is above the MTU. */
  sendPacket(packet: Uint8Array): boolean {
    return this.network.sendPacket(packet) && !this.hasEnded;
  }

  /** Sends a Terminate-Request, and ends when that is answered or has timed out. */
  close(): void {
    if (this.raise) this.raise({ type: 'close', end: LOCAL_REQUEST });
    else this.finish(LOCAL_REQUEST);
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

  /** Starts a change of our outgoing key, which loses no packet. Failure closes the link. False if it has no key. */
  rekey(): boolean {
    return this.encryption?.rekey() ?? false;
  }

  private createEncryption(): EncryptionLayer | undefined {
    const { settings, host } = this;
    if (!host.crypt || !modeToOffer(settings)) return undefined;
    return new EncryptionLayer(this.port, {
      crypt: host.crypt,
      progress: (step) => host.progress(step),
      above: () => this.network,
      terms: () => {
        const { agreement, certified } = this.established ?? {};
        if (!agreement?.crypt) return undefined;
        return { role: settings.role, subject: certified?.subject, transcript: (certified ?? agreement).transcript };
      },
    });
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
      cep: crypt && new Cep(port, settings, crypt, agreement, onCertified),
      authentication: new Authentication({ port, settings, host }, agreement, this.peer, (identity) =>
        this.raise?.({ type: 'authenticated', identity }),
      ),
    };
    return established;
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
    const method = authMethodOf(protocol);
    if (protocol === Protocol.lcp || method) {
      const packet = parsePacket(information);
      if (!packet) this.port.cast.debug('malformed packet discarded', { protocol });
      else if (method) this.established?.authentication.receive(method, packet);
      else this.lcp.control.receive(packet);
    } else if (this.established && !this.above.receive(frame) && this.isInNetworkPhase) {
      this.lcp.rejectProtocol(protocol, information);
    }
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
    const { port, settings, host, lcp, above } = this;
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
        if (!this.admits(identity.peer)) return;
        this.isInNetworkPhase = true;
        above.lowerUp(identity);
      },
      stopUpperLayers: () => {
        const { cep, authentication } = this.established ?? {};
        this.peer ??= authentication?.peer;
        cep?.end();
        authentication?.end();
        this.established = undefined;
        this.isInNetworkPhase = false;
        above.lowerDown();
      },
      sendEcho: () => {
        if (lcp.sendEcho()) this.missedEchoes++;
      },
      missedEchoes: () => this.missedEchoes,
      finish: (end) => this.finish(end),
      unexpected: (event) => port.cast.unexpected('phases', event),
    };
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
      attempt(() => this.above.lowerDown());
      attempt(() => this.host.ended(end));
    });
  }
}

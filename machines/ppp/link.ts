// One PPP link: joins the phases, LCP, authentication and the network layer, and sorts the frames among them.

import { concat } from '../../wire/bytes.js';
import { type ControlPacket, encodeControlFrame, PACKET_HEADER, parsePacket } from '../../wire/ppp/control.js';
import { encodeFrame, type Frame, Protocol, parseFrame } from '../../wire/ppp/frame.js';
import { errorText, type Stage } from '../stage.js';
import { Authentication } from './authentication/authentication.js';
import type { AuthMethod, LinkEnd, LinkHost, LinkSettings, Peer } from './contract.js';
import { Lcp } from './lcp.js';
import { NetworkLayer } from './network.js';
import { LINE_LOST, type PhaseDuties, phases } from './phases.js';
import { Cast, type Port, type Send } from './port.js';

const DEFAULT_RESTART_TIMER = 3000;
const LOCAL_REQUEST: LinkEnd = { cause: 'local-request', detail: 'closed at this end' };

function authMethodOf(protocol: number): AuthMethod | undefined {
  if (protocol === Protocol.pap) return 'pap';
  return protocol === Protocol.chap ? 'chap' : undefined;
}

/** Used once: after `ended`, every method does nothing. The host may call any method from inside any callback. */
export class PppLink {
  private readonly port: Port;
  private readonly lcp: Lcp;
  private readonly network: NetworkLayer;
  private raise: Send<typeof phases> | undefined;
  /** Exists while LCP is open. */
  private authentication: Authentication | undefined;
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
    private readonly settings: LinkSettings,
    private readonly host: LinkHost,
  ) {
    this.port = {
      cast: new Cast(stage, address, (error) => this.finish({ cause: 'crashed', detail: errorText(error) })),
      restartTimer: settings.restartTimer ?? DEFAULT_RESTART_TIMER,
      mtu: () => this.lcp.mtu,
      nextId: () => (this.lastId = (this.lastId + 1) & 0xff),
      sendControl: (protocol, packet) => this.sendControl(protocol, packet),
      sendData: (protocol, packet) => this.transmit(encodeFrame(protocol, packet, this.lcp.compression)),
      fail: (cause, detail) => this.raise?.({ type: 'close', end: { cause, detail } }),
    };
    this.lcp = new Lcp(this.port, settings, {
      up: (methods) => this.raise?.({ type: 'lcp.up', methods }),
      down: () => this.raise?.({ type: 'lcp.down' }),
      finished: () => this.raise?.({ type: 'lcp.finished' }),
      protocolRejected: (protocol) => {
        const method = authMethodOf(protocol);
        if (method) this.authentication?.protocolRejected(method);
        else this.network.protocolRejected(protocol);
      },
    });
    this.network = new NetworkLayer(this.port, {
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

  /** Has a peer that proved itself by CHAP do so again. Failure closes the link. */
  rechallenge(): void {
    this.authentication?.rechallenge();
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
      else if (method) this.authentication?.receive(method, packet);
      else this.lcp.control.receive(packet);
    } else if (this.authentication && !this.network.receive(frame) && this.isInNetworkPhase) {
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
    const { port, settings, host, lcp, network } = this;
    return {
      openLcp: () => {
        lcp.control.open();
        lcp.control.up();
      },
      // The peer learns the cause, but never the detail.
      closeLcp: ({ cause }) => lcp.control.close(cause),
      startAuthentication: (methods) => {
        host.progress({ step: 'lcp-open' });
        this.authentication = new Authentication({ port, settings, host }, methods, this.peer, (identity) =>
          this.raise?.({ type: 'authenticated', identity }),
        );
        this.authentication.start();
      },
      startNetwork: (identity) => {
        this.isInNetworkPhase = true;
        network.lowerUp(identity).catch((error: unknown) => this.crash(error));
      },
      stopUpperLayers: () => {
        this.peer ??= this.authentication?.peer;
        this.authentication?.end();
        this.authentication = undefined;
        this.isInNetworkPhase = false;
        network.lowerDown();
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
      attempt(() => this.network.lowerDown());
      attempt(() => this.host.ended(end));
    });
  }
}

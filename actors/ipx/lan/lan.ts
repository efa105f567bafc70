import type { ConfigObject } from '../../../config/schema.js';
import type { Side } from '../../../machines/ipx/side.js';
import { Speaker } from '../../../machines/ipx/speaker.js';
import { errorText } from '../../../wire/error-text.js';
import { type IpxPacket, THIS_NETWORK } from '../../../wire/ipx/packet.js';
import type { Medium, MediumHost } from '../contract.js';
import type { Forwarder, Hop } from '../forwarder.js';
import { openEthernet } from './ethernet.js';
import { serveUdp } from './udp.js';

const RETRY_INTERVAL = 5000;

/** A local network. If its medium cannot be opened, or is lost, it keeps trying. */
export class Lan implements Side {
  readonly isLan = true;
  readonly isSingleHost = false;
  readonly speaker: Speaker<Hop>;
  /** Why it is down. */
  problem: string | undefined;
  /** The latest attempt. It never rejects. */
  opening: Promise<void>;
  private medium: Medium | undefined;
  private lastComplaint: string | undefined;
  private timer: unknown;
  private isClosed = false;

  /** It opens once `before` has resolved, since it may take over another's port. */
  constructor(
    private readonly forwarder: Forwarder,
    public settings: ConfigObject<'ipxLans'>,
    before: Promise<unknown>,
  ) {
    this.speaker = new Speaker(forwarder.stage.clock, forwarder.directory, this);
    this.opening = before.then(() => this.open());
  }

  get name(): string {
    return this.settings.name;
  }

  get network(): number {
    return this.settings.network;
  }

  get node(): number {
    return this.medium?.node ?? 0;
  }

  get isBridged(): boolean {
    return this.network === THIS_NETWORK;
  }

  /** Whether it can take these settings without being opened anew. */
  fits(settings: ConfigObject<'ipxLans'>): boolean {
    const essentials = ['network', 'listen', 'interface', 'frameType'] as const;
    return essentials.every((name) => settings[name] === this.settings[name]);
  }

  transmit(packet: IpxPacket, nextHop: number): void {
    const { medium, forwarder } = this;
    if (!medium) forwarder.drop('lan-down');
    else if (packet.bytes.length > medium.mtu) forwarder.drop('too-big');
    else if (!medium.send(packet, nextHop)) forwarder.drop('queue-full');
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.shut();
    await this.opening;
  }

  private async open(): Promise<void> {
    const { forwarder } = this;
    const { listen, interface: device = '', frameType, network } = this.settings;
    const host: MediumHost = {
      receive: (packet) => {
        this.lastComplaint = undefined;
        forwarder.receive(packet, this);
      },
      drop: (reason) => forwarder.drop(reason),
      lost: (error) => this.fail(error),
    };
    try {
      this.medium = listen
        ? await serveUdp(listen, network, forwarder.stage.clock, host)
        : openEthernet(device, frameType, this.isBridged, host);
    } catch (error) {
      return this.fail(error);
    }
    this.problem = undefined;
    if (this.isClosed) this.shut();
    else if (!this.isBridged) this.speaker.start(true);
  }

  private fail(error: unknown): void {
    const { log, clock } = this.forwarder.stage;
    this.shut();
    if (this.isClosed) return;
    this.problem = errorText(error);
    if (this.problem !== this.lastComplaint) {
      log('warn', 'IPX LAN is down, and keeps trying', { lan: this.name, because: this.problem });
    }
    this.lastComplaint = this.problem;
    this.timer = clock.setTimeout(() => void (this.opening = this.open()), RETRY_INTERVAL);
  }

  private shut(): void {
    this.forwarder.stage.clock.clearTimeout(this.timer);
    this.speaker.stop();
    this.forwarder.directory.forget(this);
    this.medium?.close();
    this.medium = undefined;
  }
}

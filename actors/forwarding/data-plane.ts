import type { ConfigChange, ConfigDatabase } from '../../config/database.js';
import type { Login } from '../../config/reader.js';
import { type Stage } from '../../machines/stage.js';
import { allocate } from '../../wire/bytes.js';
import { errorText } from '../../wire/error-text.js';
import type { PlaneHost, PlaneStatus, Port, PortAddresses } from './contract.js';
import { Forwarder } from './forwarder.js';
import type { OpenPort } from './hop.js';
import { HostNetwork } from './host-network.js';

/** Carries IP packets between the logical connections and the host: its TUN interface, or the embedding code. */
export class DataPlane {
  private readonly forwarder: Forwarder;
  private isRunning = false;
  /** Interfaces come and go one at a time; this is the last change. */
  private switching: Promise<void> = Promise.resolve();

  constructor(
    private readonly config: ConfigDatabase,
    private readonly stage: Stage,
    host: PlaneHost,
  ) {
    this.forwarder = new Forwarder(config, stage.clock, host);
    this.follow();
    config.on('change', this.follow);
  }

  get status(): PlaneStatus {
    const { network, topology, settings, flows, drops } = this.forwarder;
    return {
      interface: network?.name,
      routes: topology.routes.size,
      filters: settings.hits,
      masqueradingEntries: flows.count(),
      drops: { ...drops },
    };
  }

  /** Creates the TUN interface, if the product names one. */
  start(): Promise<void> {
    this.isRunning = true;
    return this.switchInterface();
  }

  close(): Promise<void> {
    this.isRunning = false;
    this.config.off('change', this.follow);
    const { topology } = this.forwarder;
    for (const hop of topology.hops) hop.waiting.take();
    for (const port of topology.ports.values()) topology.detach(port);
    return this.switchInterface();
  }

  /** A packet from the embedding code, which keeps its bytes. True if it was sent or waits for a line. */
  send(packet: Uint8Array, connectionId?: number): boolean {
    const via = connectionId === undefined ? undefined : this.forwarder.topology.ports.get(connectionId);
    if (connectionId !== undefined && !via) return this.forwarder.drop('no-route');
    const copy = allocate(packet.length);
    copy.set(packet);
    return this.forwarder.fromHost(copy, via);
  }

  open(id: number, login: Login, addresses: PortAddresses): Port {
    const { forwarder } = this;
    const { topology } = forwarder;
    const { clock } = this.stage;
    const isOpen = (): boolean => topology.ports.get(id) === port;
    const rearrange = (change: () => void): void => {
      const prefixes = topology.track(port, change);
      forwarder.network?.update(prefixes);
    };
    const port: Port & OpenPort = {
      id,
      hop: topology.hopFor(login),
      addresses,
      line: undefined,
      lineSince: 0,
      masquerade: undefined,
      routes: [],
      lastActive: clock.now(),
      bytesSent: 0,
      bytesReceived: 0,
      setLine(line) {
        if (!isOpen()) return;
        port.line = line;
        port.lineSince = clock.now();
        forwarder.flush(port);
      },
      update(changed) {
        if (!isOpen()) return;
        rearrange(() => {
          port.addresses = changed;
          topology.refresh(port);
        });
        forwarder.flush(port);
      },
      receive(packet) {
        if (!isOpen()) return;
        port.bytesReceived += packet.length;
        forwarder.fromPeer(packet, port);
      },
      close() {
        if (isOpen()) rearrange(() => topology.detach(port));
      },
    };
    rearrange(() => topology.attach(port));
    return port;
  }

  /** Nobody will dial for the packets that wait for this user or target. */
  dialFailed(peer: string): void {
    const hops = [...this.forwarder.awaited].filter(({ login, port }) => login.object.name === peer && !port?.line);
    for (const hop of hops) this.forwarder.abandon(hop);
  }

  private readonly follow = (changes?: readonly ConfigChange[]): void => {
    const { settings, flows, topology, network } = this.forwarder;
    const { tunInterface } = settings.product;
    settings.follow(changes);
    flows.limit = settings.product.maxMasqueradingEntries;
    if (topology.follow(changes)) network?.update();
    if (settings.product.tunInterface !== tunInterface) this.switchInterface().catch(this.complain);
  };

  private readonly complain = (error: unknown): void => {
    this.stage.log('error', 'the TUN interface fails', { error: errorText(error) });
  };

  private switchInterface({ isLost = false } = {}): Promise<void> {
    const switched = this.switching.then(async () => {
      const name = this.isRunning ? this.forwarder.settings.product.tunInterface : undefined;
      if (name === this.forwarder.network?.name && !isLost) return;
      await this.removeInterface();
      if (name !== undefined) await this.createInterface(name);
    });
    this.switching = switched.catch(() => {});
    return switched;
  }

  private async createInterface(name: string): Promise<void> {
    const { forwarder } = this;
    forwarder.network = new HostNetwork(name, this.stage, {
      plan: (prefixes) => forwarder.topology.hostPlan(prefixes),
      receive: (packet) => forwarder.fromHost(packet),
      lost: () => {
        this.stage.log('warn', 'the TUN interface was removed; creating it anew', { interface: name });
        this.switchInterface({ isLost: true }).catch(this.complain);
      },
    });
    try {
      await forwarder.network.start();
    } catch (error) {
      await this.removeInterface();
      throw error;
    }
  }

  private async removeInterface(): Promise<void> {
    await this.forwarder.network?.close();
    this.forwarder.network = undefined;
  }
}

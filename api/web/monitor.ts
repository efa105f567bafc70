import type { ControllerStatus } from '../../actors/capi/services.js';
import type { Status, System } from '../../actors/system.js';
import { isPlci } from '../../wire/capi/header.js';
import { VERSION } from '../version.js';
import { titlesOf } from './forms.js';
import type { Connection, ControllerView, Overview } from './protocol.js';

/** Of PPP, and as many of IPsec. */
const MAX_CONNECTIONS = 500;
const MAX_ENDED = 50;

/** Gathers the overview, and remembers for it the latest connections that have ended. */
export class Monitor {
  private ended: Overview['ended'] = [];

  constructor(private readonly system: System) {
    system.router.on('ended', this.remember);
  }

  /** With the other hosts' connections, as `capitan status` has it. */
  async status(): Promise<Status> {
    const own = await this.system.status();
    return this.system.cluster?.widen(own) ?? own;
  }

  async overview(): Promise<Overview> {
    const { config } = this.system;
    const { workers, controllers, connections, tunnels, budgets, hosts = [] } = await this.status();
    return {
      name: config.product.name,
      version: VERSION,
      now: Date.now(),
      workers,
      controllers: controllers.map((controller) => this.viewOf(controller)),
      hosts,
      connections: connections.toSorted((a, b) => a.startedAt - b.startedAt).slice(-MAX_CONNECTIONS),
      unlisted: Math.max(0, connections.length - MAX_CONNECTIONS),
      tunnels: tunnels.slice(0, MAX_CONNECTIONS),
      unlistedTunnels: Math.max(0, tunnels.length - MAX_CONNECTIONS),
      ended: this.ended,
      budgets,
      targets: titlesOf(config, 'targets'),
    };
  }

  close(): void {
    this.system.router.off('ended', this.remember);
  }

  private readonly remember = (connection: Connection): void => {
    this.ended = [{ ...connection, endedAt: Date.now() }, ...this.ended].slice(0, MAX_ENDED);
  };

  private viewOf({ number, driver, worker, state, connections }: ControllerStatus): ControllerView {
    const { config, host } = this.system;
    const card = config.controller(number);
    const isRunning = host.capi.controllers().includes(number);
    // A call that rings has the same PLCI in each application that listens.
    const calls = new Map(
      connections.filter(({ address }) => isPlci(address)).map((each) => [each.address, each.state]),
    );
    return {
      number,
      driver,
      worker,
      state,
      msn: card?.msn,
      channels: isRunning ? host.capi.getProfile(number).channels : (card?.channels ?? 0),
      calls: [...calls].map(([plci, callState]) => ({ plci, state: callState })),
    };
  }
}

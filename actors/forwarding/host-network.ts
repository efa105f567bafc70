import { execFile } from 'node:child_process';
import type { Descriptor } from '../../hw/host/descriptor.js';
import { toolEnvironment } from '../../hw/host/tools.js';
import { type Route, RouteTable } from '../../machines/forwarding/routes.js';
import { type Stage } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import { type Address, formatAddress, formatPrefix, type Prefix, prefixOf } from '../../wire/ip/address.js';
import { readOtherRoutes } from './kernel-routes.js';
import { openTun } from './tun.js';

/** Of our routes in the kernel: they yield only to a route to the same network that was added without a metric. */
const METRIC = 1;
const REREAD_MS = 10_000;
const MAX_HELD_PACKETS = 1024;
const IP_LIMITS = { timeout: 30_000, maxBuffer: 256 * 2 ** 20 } as const;

/** What the interface should have. A route's source is one of the addresses. */
export interface HostPlan {
  readonly addresses: readonly Address[];
  readonly routes: readonly { readonly prefix: Prefix; readonly source: number | undefined }[];
}

export interface HostNetworkUser {
  /** With `prefixes`, only the routes to those. */
  plan(prefixes?: readonly Prefix[]): HostPlan;
  receive(packet: Uint8Array): void;
  lost(): void;
}

/** A TUN interface, whose addresses and routes iproute2 keeps as planned. */
export class HostNetwork {
  private readonly tun: Descriptor;
  /** What the kernel has, as `ip` takes it. The routes are by prefix. */
  private addresses = new Set<string>();
  private readonly routes = new Map<string, string>();
  /** Whose routes are yet to be compared with the plan; undefined for all. */
  private touched: Prefix[] | undefined;
  private otherRoutes = new RouteTable<Route>();
  /** Packets for the kernel wait while it is being told, since their replies may need a new route. */
  private held: Uint8Array[] | undefined;
  private isStale = false;
  private isClosed = false;
  private work: Promise<void> = Promise.resolve();
  private timer: unknown;

  constructor(
    readonly name: string,
    private readonly stage: Stage,
    private readonly user: HostNetworkUser,
  ) {
    this.tun = openTun(
      name,
      (packet) => user.receive(packet),
      () => user.lost(),
    );
  }

  start(): Promise<void> {
    const started = this.bringUp();
    this.work = started.catch(() => {});
    return started;
  }

  write(packet: Uint8Array): boolean {
    if (!this.held) return this.tun.write(packet);
    return this.held.length < MAX_HELD_PACKETS && this.held.push(new Uint8Array(packet)) > 0;
  }

  /** Whether the host has a better way to `destination` than our route with this prefix. */
  outranks({ length }: Prefix, destination: Address): boolean {
    const other = this.otherRoutes.find(destination);
    return !!other && (other.prefix.length > length || (other.prefix.length === length && other.metric < METRIC));
  }

  /** The plan has changed, for these prefixes or for any. Changes that come while `ip` runs are made together. */
  update(prefixes?: readonly Prefix[]): void {
    this.touched = prefixes && this.touched?.concat(prefixes);
    if (this.isStale) return;
    this.isStale = true;
    const held: Uint8Array[] = [];
    this.held = held;
    this.inTurn(async () => {
      this.isStale = false;
      try {
        await this.apply();
      } finally {
        if (this.held === held) this.held = undefined;
        for (const packet of held) this.tun.write(packet);
      }
    });
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.work;
    this.stage.clock.clearTimeout(this.timer);
    this.tun.close();
  }

  private async bringUp(): Promise<void> {
    await ip(['link', 'set', 'dev', this.name, 'up']);
    await this.apply();
    await this.readOtherRoutes();
  }

  private inTurn(job: () => Promise<void>): void {
    this.work = this.work
      .then(() => (this.isClosed ? undefined : job()))
      .catch((error: unknown) => {
        this.stage.log('warn', 'cannot keep the routes current', { interface: this.name, error: errorText(error) });
      });
  }

  /** Adds before it removes, so that no packet takes another way meanwhile. */
  private async apply(): Promise<void> {
    const { touched } = this;
    this.touched = [];
    const plan = this.user.plan(touched);
    const on = `dev ${this.name}`;
    const addresses = new Set(plan.addresses.map((address) => `${formatPrefix(prefixOf(address))} ${on}`));
    const [before, routes] = [new Set<string>(), new Set<string>()];
    for (const key of touched?.map(formatPrefix) ?? [...this.routes.keys()]) {
      const route = this.routes.get(key);
      if (route) before.add(route);
      this.routes.delete(key);
    }
    for (const { prefix, source } of plan.routes) {
      const key = formatPrefix(prefix);
      const route = `${key} ${on} metric ${METRIC}${source === undefined ? '' : ` src ${formatAddress(source)}`}`;
      routes.add(route);
      this.routes.set(key, route);
    }
    const commands = [
      ...missing('address add', addresses, this.addresses),
      ...missing('route append', routes, before),
      ...missing('route delete', before, routes),
      ...missing('address delete', this.addresses, addresses),
    ];
    // With an interface's last IPv4 address, the kernel removes its IPv4 routes.
    if ([...this.addresses].some(isIpv4) && ![...addresses].some(isIpv4)) {
      for (const route of this.routes.values()) if (isIpv4(route)) commands.push(`route append ${route}`);
    }
    this.addresses = addresses;
    if (commands.length > 0) await ip(['-force', '-batch', '-'], `${commands.join('\n')}\n`);
  }

  private async readOtherRoutes(): Promise<void> {
    this.timer = this.stage.clock.setTimeout(() => this.inTurn(() => this.readOtherRoutes()), REREAD_MS);
    const table = new RouteTable<Route>();
    for (const [family, everywhere] of [
      ['-4', prefixOf(0, 0)],
      ['-6', prefixOf(0n, 0)],
    ] as const) {
      const listing = await ip([family, '-json', 'route', 'show', 'table', 'all']);
      for (const route of readOtherRoutes(listing, everywhere, this.name)) table.add(route);
    }
    this.otherRoutes = table;
  }
}

function isIpv4(entry: string): boolean {
  return !entry.includes(':');
}

function missing(command: string, entries: ReadonlySet<string>, from: ReadonlySet<string>): string[] {
  return [...entries].filter((entry) => !from.has(entry)).map((entry) => `${command} ${entry}`);
}

function ip(parameters: string[], input = ''): Promise<string> {
  const env = toolEnvironment();
  return new Promise((resolve, reject) => {
    const child = execFile('ip', parameters, { ...IP_LIMITS, env }, (error, output, complaint) => {
      if (!error) resolve(output);
      else if (error.code === 'ENOENT') reject(new Error('a TUN interface needs the program "ip"; install iproute2'));
      else reject(new Error(`ip ${parameters.join(' ')}: ${complaint.trim().slice(0, 500) || error.message}`));
    });
    // If it has gone already, its exit says why.
    child.stdin?.on('error', () => {}).end(input);
  });
}

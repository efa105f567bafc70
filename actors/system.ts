import type { ConfigDatabase } from '../config/database.js';
import type { DriverLabel } from '../hw/driver.js';
import type { Budget } from '../machines/accounting/budgets.js';
import { type LogLevel, type Stage } from '../machines/stage.js';
import { errorText } from '../wire/error-text.js';
import type { Accounting } from './accounting/accounting.js';
import { Board } from './capi/board.js';
import { Registry } from './capi/registry.js';
import { APPLICATIONS, type ApplicationStatus, CONTROLLERS, type ControllerStatus } from './capi/services.js';
import { Tracer } from './capi/trace.js';
import { Cards } from './cards.js';
import type { Cluster, HostStatus } from './cluster/cluster.js';
import type { PlaneStatus } from './forwarding/contract.js';
import { HOST, Host } from './host.js';
import { CallBook } from './inspection/call-book.js';
import { Inspector } from './inspection/inspector.js';
import { IpsecLoader } from './ipsec/loader.js';
import type { Tunnel } from './ipsec/tunnels.js';
import type { IpxStatus } from './ipx/contract.js';
import { LOG, type LogRecord } from './log.js';
import { Metrics } from './metrics/metrics.js';
import { type Module, Modules } from './modules.js';
import { Programs } from './programs.js';
import { type KeyAccess, KeyStoreHost } from './providers/key-store.js';
import type { Connection } from './router/connection.js';
import { PppRouter } from './router/router.js';
import { MAIN_THREAD, Mesh } from './threads/mesh.js';
import { Pool, type WorkerStatus } from './threads/pool.js';
import { systemClock, within } from './time.js';
import type { WorkerSettings } from './worker.js';

/** Real milliseconds that each step of the shutdown gets. */
const SHUTDOWN_STEP = 2000;

export interface SystemOptions {
  readonly workers: number;
  readonly config: ConfigDatabase;
  /** Where providers have their sockets. */
  readonly folder: string;
  readonly modules: readonly Module[];
  readonly keys: KeyAccess;
  readonly stage: Stage;
  readonly accounting: Accounting;
  readonly cluster?: Cluster;
  readonly logLevel: LogLevel;
  readonly log: (record: LogRecord) => void;
}

/** How a runtime stands at one moment, as plain data. */
export interface Status {
  readonly modules: Module[];
  readonly workers: WorkerStatus[];
  readonly drivers: DriverLabel[];
  /** Those of a worker that is down are missing until it is back. */
  readonly controllers: ControllerStatus[];
  readonly applications: ApplicationStatus[];
  readonly connections: Connection[];
  readonly tunnels: Tunnel[];
  readonly forwarding: PlaneStatus;
  /** Absent until IPX is configured. */
  readonly ipx?: IpxStatus;
  readonly budgets: Budget[];
  /** Where the command lists the connections of several hosts. */
  readonly hosts?: HostStatus[];
  /** The address of every living actor. */
  readonly actors: string[];
}

/** The main thread: a host like any other, and beside it the registry, the router and the workers' supervisor. */
export class System {
  readonly config: ConfigDatabase;
  readonly cluster: Cluster | undefined;
  readonly host: Host;
  readonly registry: Registry;
  readonly router: PppRouter;
  readonly tunnels: IpsecLoader;
  readonly programs: Programs;
  readonly tracer: Tracer;
  readonly inspection: Inspector;
  readonly history: CallBook;
  readonly modules: Modules;
  private readonly accounting: Accounting;
  private readonly cards: Cards;
  private readonly figures: Metrics;
  private readonly keyStore: KeyStoreHost;
  private readonly pool: Pool<WorkerSettings> | undefined;

  constructor(options: SystemOptions) {
    const { workers, config, folder, stage, accounting, logLevel } = options;
    const { log } = stage;
    const [mesh, board] = [new Mesh(MAIN_THREAD, log), new Board()];
    mesh.services.provide(LOG, { write: options.log });
    this.config = config;
    this.cluster = options.cluster;
    this.accounting = accounting;
    this.host = new Host(stage, mesh, board, folder);
    this.modules = new Modules(options.modules);
    this.registry = new Registry(this.host, workers);
    this.router = new PppRouter(this.host, config, this.modules, accounting, this.cluster);
    this.tunnels = new IpsecLoader({ config, stage, modules: this.modules, folder });
    this.cards = new Cards(config, this.registry, log);
    this.programs = new Programs(this.host);
    const place = { thread: Math.min(workers, 1), sockets: folder, access: options.keys };
    this.keyStore = new KeyStoreHost(config, this.programs, place, log);
    this.tracer = new Tracer(this.host);
    this.inspection = new Inspector(this.host);
    this.history = new CallBook(this.host, (link) => this.router.describeLink(link));
    this.figures = new Metrics(this.host, this.history, this.router, this.inspection);
    this.pool = workers > 0 ? new Pool(mesh, stage, workers, { board: board.memory, logLevel, folder }) : undefined;
    this.pool?.on('restarted', (worker) => {
      this.restore(worker).catch((error: unknown) =>
        log('error', 'worker not restored', { worker, error: errorText(error) }),
      );
    });
  }

  /** `drivers` are the URLs of users' driver modules. */
  async start(drivers: readonly string[]): Promise<void> {
    const { mesh } = this.host;
    this.cluster?.serve(this);
    await this.pool?.start();
    await Promise.all(mesh.threads.map((thread) => mesh.ask(thread, HOST).start()));
    for (const module of drivers) await this.registry.registerDriver(module);
    await this.keyStore.start();
    await this.router.start();
    await this.cards.start();
    this.router.connectPermanent();
    await this.tunnels.start();
  }

  /** Takes and places no more calls. Resolves when the last has ended, or after `grace` milliseconds. */
  async drain(grace: number): Promise<void> {
    const { registry } = this;
    this.cards.close();
    this.router.stopCalls();
    // A controller whose worker has died has no calls.
    const idle = Promise.allSettled(registry.attached.map(({ number }) => registry.hostOf(number).drain(number)));
    await within(this.host.stage.clock, grace, 'draining', idle).catch(() => {});
  }

  async status(): Promise<Status> {
    const { mesh } = this.host;
    const [controllers, applications, actors, tunnels] = await Promise.all([
      mesh.askAll(CONTROLLERS, (host) => host.status()),
      mesh.askAll(APPLICATIONS, (host) => host.status()),
      mesh.askAll(HOST, (host) => host.actors()),
      this.tunnels.status(),
    ]);
    return {
      modules: this.modules.running,
      workers: this.pool?.status ?? [],
      drivers: this.registry.driverLabels,
      controllers: controllers.flat().sort((a, b) => a.number - b.number),
      applications: applications.flat().sort((a, b) => a.id - b.id),
      connections: this.router.connections(),
      tunnels,
      forwarding: this.router.plane.status,
      ipx: this.router.ipx.plane?.status,
      budgets: this.accounting.status,
      actors: actors.flat().sort(),
    };
  }

  /** In Prometheus's text format. */
  metrics(): Promise<string> {
    return this.figures.render(this.pool?.status ?? []);
  }

  /** Ends PPP in order, then takes the controllers away, so that applications see each call end, then the rest. */
  async close(): Promise<void> {
    this.cards.close();
    this.keyStore.close();
    const steps = [
      (): Promise<unknown> => this.tunnels.close(),
      (): Promise<unknown> => this.router.hangUpAll(),
      (): Promise<unknown> => this.router.close(),
      (): Promise<unknown> => Promise.all(this.registry.attached.map(({ number }) => this.registry.detach(number))),
      (): Promise<unknown> => this.programs.stopAll(),
      (): Promise<unknown> => this.host.close(),
      (): Promise<unknown> => this.inspection.close(),
    ];
    for (const step of steps) await within(systemClock, SHUTDOWN_STEP, 'closing', step()).catch(() => {});
    await this.pool?.close();
    this.host.mesh.close();
  }

  private async restore(worker: number): Promise<void> {
    await this.host.mesh.ask(worker, HOST).start();
    await this.registry.restore(worker);
    this.host.stage.log('warn', 'worker restarted', { worker });
    await this.programs.restore(worker);
  }
}

import type { Capi } from '../actors/capi/capi.js';
import type { TraceOptions } from '../actors/capi/trace.js';
import type { Inspect } from '../actors/inspection/stand-ins.js';
import type { Tunnels } from '../actors/ipsec/tunnels.js';
import type { LogRecord } from '../actors/log.js';
import type { KeyAccess } from '../actors/providers/key-store.js';
import type { Router } from '../actors/router/connection.js';
import type { Status } from '../actors/system.js';
import type { Config } from '../config/database.js';
import type { ConfigFile } from '../config/file.js';
import type { CardInput, ConfigDocument } from '../config/schema.js';
import type { DriverLabel } from '../hw/driver.js';
import type { Clock, LogLevel } from '../machines/stage.js';
import type { Providers } from './providers.js';
import type { Call } from './streams/call.js';
import type { DialOptions, Listener, ListenOptions, OfferHandler } from './streams/calls.js';
import type { WebUrls } from './web/protocol.js';

/** For `createRuntime`, which refuses an unknown option, or one of the wrong type. */
export interface RuntimeOptions {
  /** By default one for each processor, up to 4. With 0, everything runs on the calling thread. */
  readonly workers?: number;
  /** Merged into the stored configuration by key. */
  readonly config?: ConfigDocument | ConfigFile;
  /** The folder for the control socket and, without Redis, the configuration. With neither, nothing is stored. */
  readonly stateDir?: string;
  /** The URL of the Redis that holds the configuration. */
  readonly redis?: string;
  /** Which of several hosts this is. Named hosts on one Redis share addresses, budgets and login limits. */
  readonly hostName?: string;
  /** Driver modules, as paths or URLs, to register before the configured controllers are attached. */
  readonly drivers?: readonly (string | URL)[];
  /** Where to serve remote CAPI for libcapi20's module of that name: `HOST:PORT`, or a port on loopback. No login. */
  readonly fritzbox?: string;
  /** The same for the module `rcapi`. */
  readonly rcapi?: string;
  /** Where to serve the admin page, the inspector's WebSocket and the metrics. `runtime.web()` gives their URLs. */
  readonly http?: string;
  /** The token that guards them. By default it is random. */
  readonly httpToken?: string;
  /** What opens the key store that the product's `keyStore` names. */
  readonly keys?: KeyAccess;
  /** By default `warn`. */
  readonly logLevel?: LogLevel;
  /** By default, records go to standard error as lines. */
  readonly log?: (record: LogRecord) => void;
  /** As XState's option of that name, for the actors of every thread. It sees states and event types, never data. */
  readonly inspect?: Inspect;
  /** A simulated clock for tests. It needs `workers: 0`. */
  readonly clock?: Clock;
}

/** CAPI on the main thread, which can also manage drivers and controllers. */
export interface MainCapi extends Capi {
  /** Loads a module that exports a `Driver` by default. Each worker that needs it loads it too. */
  registerDriver(module: string | URL): Promise<DriverLabel>;
  /** Detaches the driver's controllers too. */
  unregisterDriver(name: string): Promise<void>;
  /** Has a driver make a controller on a worker, and gives its number. It is not stored. */
  addCard(card: CardInput): Promise<number>;
  /** For a controller in the state `detected`. Resolves when it runs. */
  loadFirmware(controller: number, firmware: Uint8Array, configuration?: Uint8Array): Promise<void>;
  /** Resolves when the controller is down. */
  reset(controller: number): Promise<void>;
  /** Runs a module that exports a `Program` on a worker, by default the first, and again if that restarts. */
  spawn(module: string | URL, options?: { worker?: number; data?: unknown }): Promise<{ stop(): Promise<void> }>;
  /** Reports each CAPI message and PPP packet as a line, until the returned function is called. */
  trace(options: TraceOptions, onLine: (line: string) => void): () => void;
}

/** A running Capitan, as `createRuntime` gives it. */
export interface Runtime {
  /** Raw CAPI messages, and the drivers and controllers. */
  readonly capi: MainCapi;
  /** PPP connections, and their IP packets. */
  readonly router: Router;
  /** IPsec, through strongSwan. */
  readonly tunnels: Tunnels;
  /** The stored configuration. The runtime follows its changes. */
  readonly config: Config;
  /** Your own sources of passwords and keys. */
  readonly providers: Providers;
  /** Places a call. Rejects with a `CapiError` that names the cause. */
  dial(options?: DialOptions): Promise<Call>;
  /** Takes calls, ahead of the PPP router. Of several listeners that match a call, the oldest gets it. */
  listen(options: ListenOptions, onOffer: OfferHandler): Promise<Listener>;
  /** This host's workers, controllers, applications, connections and actors. */
  status(): Promise<Status>;
  /** The web server's URLs. If there is none yet, it starts: at `address`, or else on a free loopback port. */
  web(address?: string): Promise<WebUrls>;
  /** Takes and places no more calls, for good. Resolves when the last has ended, or after so many seconds. */
  drain(graceSeconds: number): Promise<void>;
  /** Ends every call, worker and socket. Nothing keeps the process alive afterwards. */
  close(): Promise<void>;
}

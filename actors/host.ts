import type { Stage } from '../machines/stage.js';
import { Applications } from './capi/application/applications.js';
import type { Board } from './capi/board.js';
import { type Capi, createCapi } from './capi/capi.js';
import { Controllers } from './capi/controller/controllers.js';
import { Directory } from './capi/directory.js';
import { Dispatcher } from './capi/dispatcher.js';
import type { ThreadContext } from './context.js';
import { CallLog } from './inspection/call-log.js';
import { Probe } from './inspection/probe.js';
import { Meters } from './metrics/meters.js';
import { Links } from './ppp/links.js';
import { hostPrograms } from './programs.js';
import { Providers } from './providers/providers.js';
import type { Mesh } from './threads/mesh.js';
import type { Service } from './threads/rpc.js';

export const HOST: Service<{
  /** Registers the thread's own applications, once the registry can be reached. */
  start(): Promise<void>;
  /** The addresses of the living actors. */
  actors(): string[];
}> = { name: 'host' };

/** All that a thread runs. It is the same on the main thread and on a worker. */
export class Host implements ThreadContext {
  readonly directory: Directory;
  readonly dispatcher: Dispatcher;
  readonly capi: Capi;
  readonly calls: CallLog;
  readonly meters: Meters;
  private readonly applications: Applications;
  private readonly providers: Providers;
  private readonly links: Links;

  constructor(
    readonly stage: Stage,
    readonly mesh: Mesh,
    readonly board: Board,
    /** Where providers have their sockets. */
    readonly folder: string,
  ) {
    this.directory = new Directory(mesh, board);
    this.dispatcher = new Dispatcher(mesh, board, this.directory);
    this.calls = new CallLog(this);
    this.meters = new Meters(stage, mesh);
    new Probe(this).serve();
    this.applications = new Applications(this);
    this.capi = createCapi(this, this.applications, new Controllers(this));
    this.providers = new Providers(stage, mesh.thread, folder);
    this.links = new Links(this, this.capi, this.providers);
    hostPrograms(this, this.capi);
    mesh.services.provide(HOST, { start: () => this.links.client.open(), actors: () => stage.addresses });
  }

  async close(): Promise<void> {
    await this.links.client.close();
    this.providers.close();
    this.meters.close();
    await this.applications.releaseAll();
  }
}

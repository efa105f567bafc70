import type { ApplicationLimits } from '../../../hw/driver.js';
import { CapiError, Info } from '../../../wire/capi/info.js';
import type { ThreadContext } from '../../context.js';
import { checkOptions, FLAG, FUNCTION, type Rules, TEXT, WHOLE_NUMBER } from '../../options.js';
import { MAIN_THREAD } from '../../threads/mesh.js';
import { APPLICATIONS, REGISTRY } from '../services.js';
import { type Application, type ApplicationHandlers, Endpoint } from './endpoint.js';

/** A larger receive window is granted as this one. */
const MAX_BLOCKS = 32;
const BLOCK_LENGTH = { least: 128, most: 0xffff } as const;

/** By default 255 connections, 7 blocks and 2048 bytes. */
export interface RegisterOptions extends ApplicationHandlers, Partial<ApplicationLimits> {}

const RULES: Rules<RegisterOptions> = {
  name: TEXT,
  onMessage: FUNCTION,
  onController: FUNCTION,
  onOverflow: FUNCTION,
  maxConnections: WHOLE_NUMBER,
  maxBlocks: WHOLE_NUMBER,
  maxBlockLength: WHOLE_NUMBER,
  lastResort: FLAG,
};

/** The applications that run on one thread. */
export class Applications {
  private readonly endpoints = new Set<Endpoint>();

  constructor(private readonly context: ThreadContext) {
    context.mesh.services.provide(APPLICATIONS, { status: () => [...this.endpoints].map(({ status }) => status) });
    context.directory.on('up', (controller) => {
      for (const endpoint of this.endpoints) endpoint.controllerUp(controller);
    });
    context.directory.on('down', (controller, reason) => {
      for (const endpoint of this.endpoints) endpoint.controllerDown(controller, reason);
    });
  }

  async register(options: RegisterOptions): Promise<Application> {
    const { mesh, dispatcher } = this.context;
    checkOptions('register', options, RULES);
    if (!options.onMessage) throw new TypeError('register: onMessage must be a function');
    const limits = limitsOf(options);
    const id = await mesh.ask(MAIN_THREAD, REGISTRY).register(mesh.thread, limits);
    const endpoint = new Endpoint(this.context, { id, thread: mesh.thread, limits }, options, () => {
      this.endpoints.delete(endpoint);
      dispatcher.applications.delete(id);
    });
    this.endpoints.add(endpoint);
    dispatcher.applications.set(id, endpoint);
    return { id, putMessage: (message) => endpoint.putMessage(message), release: () => endpoint.release() };
  }

  async releaseAll(): Promise<void> {
    await Promise.all([...this.endpoints].map((endpoint) => endpoint.release()));
  }
}

function limitsOf(options: Partial<ApplicationLimits>): ApplicationLimits {
  const { maxConnections = 255, maxBlocks = 7, maxBlockLength = 2048, lastResort = false } = options;
  if (maxBlockLength < BLOCK_LENGTH.least) throw new CapiError(Info.BLOCK_TOO_SMALL, 'register');
  if (maxBlockLength > BLOCK_LENGTH.most) throw new CapiError(Info.BUFFER_TOO_LARGE, 'register');
  if (maxConnections > 0xffff) throw new CapiError(Info.TOO_MANY_CONNECTIONS, 'register');
  return { maxConnections, maxBlocks: Math.min(Math.max(maxBlocks, 1), MAX_BLOCKS), maxBlockLength, lastResort };
}

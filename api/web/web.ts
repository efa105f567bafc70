import type { Rule } from '../../actors/options.js';
import type { System } from '../../actors/system.js';
import type { WebUrls } from './protocol.js';
import type { WebServer } from './server.js';

export const TOKEN: Rule = [
  '16 to 128 letters, digits, - and _',
  (value) => typeof value === 'string' && /^[\w-]{16,128}$/.test(value),
];

/** A runtime's one web server, whose code is loaded when it is first wanted. */
export class Web {
  private server: Promise<WebServer> | undefined;
  private isClosed = false;

  constructor(private readonly token: string | undefined) {}

  /** Starts it, by default on a free loopback port. One that runs already stays where it is. */
  async open(system: System, address = '0'): Promise<WebUrls> {
    if (this.isClosed) throw new Error('the runtime is closed');
    this.server ??= import('./server.js')
      .then(({ serveWeb }) => serveWeb(system, address, this.token))
      .catch((error: unknown) => {
        this.server = undefined;
        throw error;
      });
    return (await this.server).urls;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await (await this.server?.catch(() => undefined))?.close();
  }
}

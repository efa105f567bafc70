import type { Rule } from '../../actors/options.js';
import type { System } from '../../actors/system.js';

/** Each carries the token. */
export interface WebUrls {
  readonly page: string;
  /** The WebSocket with every actor's events, in Stately's wire format. */
  readonly inspector: string;
  readonly metrics: string;
}

export interface WebServer {
  readonly urls: WebUrls;
  close(): Promise<void>;
}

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

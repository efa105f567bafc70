import { randomBytes } from 'node:crypto';
import { createServer, type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import type { Duplex } from 'node:stream';
import type { System } from '../../actors/system.js';
import { parseEndpoint } from '../../config/endpoint.js';
import { ConfigError } from '../../config/errors.js';
import { isLocal, listenOn } from '../../hw/listen.js';
import { errorText } from '../../wire/error-text.js';
import { Access, Refusal, urlOf } from './access.js';
import { type Content, loadPage } from './files.js';
import { Monitor } from './monitor.js';
import type { Failure, WebUrls } from './protocol.js';
import { responderFor } from './requests.js';
import { Viewers } from './viewers.js';

export interface WebServer {
  readonly urls: WebUrls;
  close(): Promise<void>;
}

export const MAX_BODY = 64 * 1024;
const MAX_CONNECTIONS = 256;
/** Milliseconds in which a request must have arrived. */
const REQUEST_LIMIT = 10_000;

const HEADERS = {
  'cache-control': 'no-store',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'cross-origin-resource-policy': 'same-origin',
};
/** RFC 9110 requires them with these statuses. */
const DUE_HEADERS: Record<number, object> = { 401: { 'www-authenticate': 'Bearer' }, 405: { allow: 'POST' } };

/** Serves the admin page, the actors' stream and the metrics. */
export async function serveWeb(
  system: System,
  address: string,
  token = randomBytes(24).toString('base64url'),
): Promise<WebServer> {
  const { modules, history } = system;
  const { log } = system.host.stage;
  const endpoint = parseEndpoint(address);
  if (!endpoint || 'path' in endpoint) throw new Error(`cannot serve HTTP on "${address}": expected HOST:PORT or PORT`);
  const access = new Access(token, endpoint.host);
  const { files, policy } = await loadPage(token);
  const server = createServer({ requestTimeout: REQUEST_LIMIT, connectionsCheckingInterval: REQUEST_LIMIT });
  server.maxConnections = MAX_CONNECTIONS;
  await listenOn(server, address, log);

  const monitor = new Monitor(system);
  const respond = responderFor(system, monitor);
  const viewers = new Viewers(system.inspection);
  const requireAdmin = (): void => {
    if (!modules.isRunning('admin')) throw new Refusal(503, 'the admin module is stopped');
  };
  const route = async (request: IncomingMessage): Promise<Content> => {
    const url = urlOf(request);
    if (url.pathname === '/healthz') return { type: 'text/plain', body: 'ok\n' };
    const path = access.admit(request, url);
    if (path === '/metrics') return { type: 'text/plain; version=0.0.4', body: await system.metrics() };
    requireAdmin();
    if (path.startsWith('/api/')) return asJson(await respond(path.slice('/api/'.length), await readJson(request)));
    const file = files.get(path);
    if (!file) throw new Refusal(404, 'there is no such page');
    return file;
  };
  server.on('request', (request: IncomingMessage, response: ServerResponse) => {
    const send = (status: number, { type, body }: Content): void => {
      const headers = { ...HEADERS, 'content-security-policy': policy, 'content-type': `${type}; charset=utf-8` };
      response.writeHead(status, { ...headers, ...DUE_HEADERS[status] }).end(body);
    };
    route(request).then(
      (content) => send(200, content),
      (error: unknown) =>
        send(statusOf(error), request.url?.startsWith('/api/') ? asJson(failureOf(error)) : asText(error)),
    );
  });
  server.on('upgrade', (request: IncomingMessage, socket: Duplex, head: Buffer) => {
    socket.on('error', () => socket.destroy());
    try {
      const url = urlOf(request);
      if (access.admit(request, url) !== '/inspect') throw new Refusal(404, 'the WebSocket is at /inspect');
      requireAdmin();
      viewers.accept(request, socket, head, url.searchParams);
    } catch (error) {
      const status = statusOf(error);
      const answer = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\n\r\n${errorText(error)}\n`;
      socket.end(answer, () => socket.destroy());
    }
  });
  const onModuleStopped = (): void => {
    if (!modules.isRunning('admin')) viewers.dismissAll();
  };
  modules.on('stopped', onModuleStopped);
  history.start();

  const site = siteOf(server.address() as AddressInfo);
  log('info', 'serving the admin page', { address: site });
  if (!isLocal(server)) log('warn', 'the admin page has no TLS: whoever reads its traffic gets its token', { address });
  return {
    urls: {
      page: `http://${site}/?token=${token}`,
      inspector: `ws://${site}/inspect?token=${token}`,
      metrics: `http://${site}/metrics?token=${token}`,
    },
    async close() {
      modules.off('stopped', onModuleStopped);
      monitor.close();
      viewers.dismissAll();
      await new Promise((resolve) => server.close(resolve).closeAllConnections());
    },
  };
}

/** A server that listens on every address is named by the loopback one. */
function siteOf({ address, port }: AddressInfo): string {
  const host = { '0.0.0.0': '127.0.0.1', '::': '::1' }[address] ?? address;
  return isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;
}

async function readJson(request: IncomingMessage): Promise<unknown> {
  if (request.method !== 'POST') throw new Refusal(405, 'expected POST');
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_BODY) throw new Refusal(413, `a request has at most ${MAX_BODY} bytes`);
    chunks.push(chunk);
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString() || '{}');
  } catch {
    // The parser's own message quotes the text, which may hold a password.
    throw new Refusal(400, 'the body is not JSON');
  }
}

function statusOf(error: unknown): number {
  return error instanceof Refusal ? error.status : 422;
}

function failureOf(error: unknown): Failure {
  const fault = error instanceof ConfigError && { attribute: error.place.attribute, problem: error.problem };
  return { error: errorText(error), ...fault };
}

function asJson(value: unknown): Content {
  return { type: 'application/json', body: JSON.stringify(value ?? null) };
}

function asText(error: unknown): Content {
  return { type: 'text/plain', body: `Capitan: ${errorText(error)}\n` };
}

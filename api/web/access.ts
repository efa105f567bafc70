import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { hostname } from 'node:os';

/** A request that is answered with this HTTP status. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** Scripts import each other by relative paths, so theirs carry the token. A cookie would reach every other port too. */
const FILE_PATH = /^\/files\/([^/]+)(\/.*)$/;

export function urlOf(request: IncomingMessage): URL {
  const url = URL.parse(`http://capitan${request.url}`);
  if (!url) throw new Refusal(400, 'the path cannot be read');
  return url;
}

/** Who may use the server. */
export class Access {
  private readonly names: ReadonlySet<string>;

  /** `host` is the name or address on which it listens. */
  constructor(
    readonly token: string,
    host: string,
  ) {
    this.names = new Set(['localhost', host, hostname()].map((name) => name.toLowerCase()));
  }

  /** Gives the request's path, without the token, or throws a `Refusal`. */
  admit({ headers }: IncomingMessage, url: URL): string {
    const site = URL.parse(`http://${headers.host ?? ''}`);
    // Another site can point a name of its own at this address, but it cannot pass for an address.
    if (!site || !(this.names.has(site.hostname) || isIP(site.hostname.replace(/^\[|\]$/g, '')))) {
      throw new Refusal(403, 'this server does not go by that host name');
    }
    if (headers.origin !== undefined && URL.parse(headers.origin)?.host !== site.host) {
      throw new Refusal(403, 'requests from other origins are refused');
    }
    const [, inPath, file] = FILE_PATH.exec(url.pathname) ?? [];
    const given = inPath ?? url.searchParams.get('token') ?? /^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
    if (!timingSafeEqual(digest(given ?? ''), digest(this.token))) {
      throw new Refusal(401, 'the token is missing or out of date; "capitan web" prints the whole URL');
    }
    return file === undefined ? url.pathname : `/files${file}`;
  }
}

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
